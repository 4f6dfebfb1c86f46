"""Quotas and stocking that are fixed in advance."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, labels
from ..checks import Array, Function, Value
from ..clocks import Clock, Orders
from .base import OFF, ON, Policy


class Schedule(Policy, Clock):
    """Inputs fixed in advance: z' = f + inputs[k] from times[k] up to, not at, times[k + 1].

    A negative input is a quota, and a positive one is stocking. The mode is "on" from the first
    time to the last, and "off", with no input, outside them.

    Args:
        times: The p + 1 increasing times that bound p periods.
        inputs: A row for each period, with a rate for each species. For one species, a flat
            list of p rates will do.
    """

    _modes = (OFF, ON)
    _holds_phi = _acts_at_end = True

    def __init__(self, times: ArrayLike, inputs: ArrayLike) -> None:
        self.times = checks.increasing("times", times, least=2)
        self.inputs = self._keep_by_species("inputs", inputs)

    def _read_by_species(self, name: str, value: Any, names: labels.Names) -> Array:
        if names is None:
            value = labels.unlabelled(name, value, axis=1)
        else:
            value = labels.in_order(name, value, names, default=0.0, axis=1)
        rows = np.atleast_1d(checks.numbers(name, value))
        if rows.ndim > 2 or len(rows) != len(self.times) - 1:
            raise ValueError(
                f"inputs must have {len(self.times) - 1} rows, one for each period between "
                f"times; got shape {rows.shape}"
            )
        return rows.reshape(len(rows), -1)

    @property
    def _padded(self) -> Array:
        """The inputs, with a row of zeros for the time before them and one for the time after."""
        none = np.zeros_like(self.inputs[:1])
        return np.concatenate([none, self.inputs, none])

    def __call__(self, t: ArrayLike) -> Array:
        """Return the input at t: shape (n,), or (n, len(t))."""
        return self._padded[np.searchsorted(self.times, checks.numbers("t", t), "right")].T.copy()

    def _removal(self, n: int, *, sweep: bool) -> Function:
        if self.inputs.shape[1] != n:
            raise ValueError(
                f"inputs must have {n} columns, one for each species; got {self.inputs.shape[1]}"
            )
        return super()._removal(n, sweep=sweep)

    def _inputs(self, t: Value) -> Array:
        return self(t)

    def _clocks(self) -> list[Clock]:
        return [self]

    def _first(self, start: float) -> Value:
        return np.searchsorted(self.times, start, "right")

    def _date(self, k: Value, start: float) -> Value:
        return np.concatenate([[-np.inf], self.times, [np.inf]])[k]

    def _orders(self, system: Any, k: Value, start: float, z: Array, mode: Value) -> Orders:
        on = (k > 0) & (k < len(self.times))
        return Orders(np.where(on, ON, OFF), 1.0 * on, -self._padded[k].T, announced=True)
