"""The functions of (t, z) that users write: how they are checked, and how they are called."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .checks import Array, Function, Value
from .labels import Names, in_order
from .warning import warn

_TIMES = {"t", "_t", "t_", "tt", "t0", "time", "_time", "times", "year", "day"}
_STATES = {"x", "y", "z", "u", "n", "N", "X", "Y", "B", "state", "stock"}


class WrongShape(ValueError):
    """A user's function has returned something other than what it must."""


def check_function(name: str, value: Any) -> Function:
    """Return `value` if it can be called. Warn if it seems to want the state first."""
    if not callable(value):
        raise TypeError(f"{name} must be a function of (t, z), got {value!r}")
    first = second = ""
    with suppress(TypeError, ValueError):  # it has no signature, or fewer than two arguments
        first, second, *_ = inspect.signature(value).parameters
    if first not in _TIMES and (second in _TIMES or (first in _STATES and second == "_")):
        warn(
            f"{name} takes ({first}, {second}), which looks like odeint's order, but it is called "
            f"as (t, z), time first. Swap them: ({second}, {first})"
        )
    return value


class UserFunction:
    """A user's function, made to return `shape` for each state.

    It takes many states by looping, or in one call if `at_once`, which is right only if the
    function broadcasts. A result that has labels is matched to the species' `names`.
    """

    names: Names = None

    def __init__(
        self, name: str, given: Callable[..., Any], shape: tuple[int, ...], at_once: bool = False
    ) -> None:
        self.name, self.given, self.shape, self.at_once = name, given, shape, at_once

    def __call__(self, t: Value, z: Array) -> Array:
        if z.ndim == 1:
            return self.one(t, z)
        if self.at_once:
            return self.together(t, z)
        times = (t + np.zeros(z.shape[1])).tolist()
        columns = [self.one(time, state) for time, state in zip(times, z.T, strict=True)]
        return np.array(columns).reshape(len(columns), *self.shape).T

    def one(self, t: Value, z: Array) -> Array:
        try:
            result = self.given(t, z.copy())  # a function may write into its argument
        except (TypeError, LookupError, ValueError) as error:
            error.add_note(
                f"{self.name} was called as (t, z), time first, with t = {t} and z = {z}"
            )
            raise
        result = self.by_name(result)
        try:
            array = np.array(result)
            if array.dtype.kind == "O" and None not in array:  # such as SymPy's numbers
                array = array.astype(float)
            if array.dtype.kind in "iuf":
                if array.shape == self.shape:
                    return array.astype(float, copy=False)
                if array.size == 1 or array.squeeze().shape == self.shape:  # a column, or a row
                    return array.astype(float).reshape(self.shape)
        except (TypeError, ValueError):
            pass
        each = f"one number for each species, shape {self.shape}"
        raise WrongShape(
            f"{self.name} must return {each if self.shape else 'a single number'}; "
            f"it returned {result!r}"
        )

    def by_name(self, result: Any) -> Any:
        if type(result) in (list, tuple, np.ndarray) or not self.shape:  # by far the usual case
            return result
        try:
            return in_order(f"the result of {self.name}", result, self.names)
        except ValueError as error:
            raise WrongShape(*error.args) from None

    def together(self, t: Value, z: Array) -> Array:
        result = self.by_name(self.given(np.array(t), z.copy()))
        out = np.empty((*self.shape, z.shape[1]))
        if self.shape in ((), (1,)):
            out[...] = result
        else:
            for i, row in zip(range(len(out)), result, strict=True):
                out[i] = row  # a rate that is constant may be one number
        return out
