"""The user's systems, one for each value of the parameter, and coordinates that suit them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..._define.checks import Array, box_limits
from ..._define.models import Model
from ..._define.policies.base import OFF, Policy
from ..._solve.system import System, check_one_run, check_pair
from ..equilibria import Equilibrium, equilibria
from ..equilibria.entry import _dimension
from ..equilibria.equations import Equations

Build = Callable[[float], tuple[Model, Policy | None]]
TRACE = 1e-9  # of its usual size: a stock that falls to this has vanished
HUGE = 1e4  # and one that rises to this has run away


class Family:
    """The systems that `build` gives. They are asked for by q, which runs from 0 to 1.

    Attributes:
        scale: The usual size of each species, to be set once some equilibria are known.
    """

    scale: Array

    def __init__(self, build: Build, low: float, high: float, box: Any) -> None:
        self.build, self.low, self.high = build, low, high
        self.shape: Any = None
        self.model, self.policy = self.pair(0.5)
        self.box = None if box is None else box_limits(box, names=self.model.names)

    def value(self, q: float) -> float:
        return float(np.clip(self.low * (1 - q) + self.high * q, self.low, self.high))

    def pair(self, q: float) -> tuple[Model, Policy]:
        """Return the model and the policy, if a diagram can cover them."""
        try:
            pair = self.build(value := self.value(q))
        except Exception as error:
            error.add_note(f"build was called with {self.value(q)!r}")
            raise
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise TypeError(f"build must return (model, policy), got {pair!r}")
        model, policy = pair[0], check_pair(*pair)
        check_one_run(model, policy)
        if model._clocks() or policy._clocks() or policy._jumps or policy._rule._delay:
            raise ValueError(
                "build must give None, Constant, OnOff, Ramp or Hysteresis, with no delay, and a "
                f"model that does not depend on time; got {model!r} and {policy!r}. Use sweep"
            )
        shape = (model.names, model.positive, policy._modes)
        self.shape = self.shape or shape
        if shape != self.shape:
            raise ValueError(
                "build must give the same species and the same kind of policy at every value, "
                f"but they change at {value:g}"
            )
        return model._snapshot(), policy._snapshot()

    def species(self) -> int:
        return len(self.box) if self.box is not None else _dimension(self.model, self.policy) or 0

    def equilibria(self, value: float) -> list[Equilibrium]:
        points = equilibria(*self.build(value), self.box, t=0)
        return [x for x in points if not self.model.positive or (x.z >= 0).all()]

    def equations(self, q: float, mode: int) -> Equations:
        return _equations(self, q, mode, tuple(self.scale))

    def system(self, q: float) -> System:
        """Return a system that takes columns of states, and gives NaN where it is undefined."""
        return self.equations(q, OFF).system


@lru_cache(maxsize=16)
def _equations(family: Family, q: float, mode: int, scale: tuple[float, ...]) -> Equations:
    return Equations(System(*family.pair(q), np.array(scale)), mode)


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates u without units, as columns, for the species that are `present`.

    Where `stocks` says that one cannot change sign, z = scale * exp(u), so it keeps its digits
    however small it gets. Otherwise z = scale * sinh(u).
    """

    scale: Array
    present: Any
    stocks: Any  # a column, with a row for each species present

    def of(self, z: Array) -> Array:
        z = (z / self.scale[:, None])[self.present]
        return np.where(self.stocks, np.log(z), np.arcsinh(z))

    def state(self, u: Array) -> Array:
        z = np.zeros((len(self.scale), u.shape[1]))
        z[self.present] = np.where(self.stocks, np.exp(u), np.sinh(u))
        return z * self.scale[:, None]

    def slope(self, u: Array) -> Array:
        """Return dz/du."""
        return np.where(self.stocks, np.exp(u), np.cosh(u)) * self.scale[self.present, None]


def at_an_end(q: float) -> bool:
    return not 1e-6 < q < 1 - 1e-6


def weight(u: Array) -> Array:
    """Return how much a change in u counts in a step's length: little, far from the usual size."""
    return 0.02 + 0.5 / np.cosh(u)


def differences(function: Callable[[float, Array], Array], q: float, u: Array) -> list[Array]:
    """Return a function of columns u, and its slopes by u and by q, with the columns first."""
    k, m = u.shape
    shifts = 1e-5 * np.hstack([np.zeros((k, 1)), np.eye(k), -np.eye(k)])
    values = function(q, (u[:, None] + shifts[:, :, None]).reshape(k, (2 * k + 1) * m))
    values = values.reshape(len(values), 2 * k + 1, m).transpose(2, 0, 1)
    dq = 1e-7 if q < 0.5 else -1e-7  # `build` is never called outside the range
    by_u = (values[..., 1 : k + 1] - values[..., k + 1 :]) / 2e-5
    return [values[..., 0], by_u, (function(q + dq, u).T - values[..., 0]) / dq]
