"""Read a user's function at many states, wherever a search or an inspection may stray."""

from contextlib import suppress
from functools import partial

import numpy as np

from .checks import Array, Function, Value
from .functions import UserFunction

_WORTH_A_CHECK = 8  # with fewer states than this, checking one call costs as much as a loop
_SAME_BITS = 1e-13  # NumPy's functions round arrays and single numbers a little differently
_SAME_NEAR_A_ROOT = 1e-12
_MIXED_UP = 1e-3  # a difference that no rounding explains
_TRACES = (1e-90, 1e-120)  # two stocks that stand for zero; a cube of either is still a float


def anywhere(function: Function, shape: tuple[int, ...]) -> Function:
    """Return a function of many states that gives NaN for an error, and a limit for 0/0."""
    if isinstance(function, UserFunction):
        function = _SpotChecked(function)
    return partial(_with_limits, partial(_or_nan, function, shape))


def _or_nan(function: Function, shape: tuple[int, ...], t: Value, z: Array) -> Array:
    try:
        return function(t, z)
    except (ArithmeticError, ValueError):
        if z.shape[1] == 1:
            return np.full((*shape, 1), np.nan)
        return np.hstack([_or_nan(function, shape, t, z[:, [i]]) for i in range(z.shape[1])])


def _with_limits(function: Function, t: Value, z: Array) -> Array:
    values = function(t, z)
    if not (undefined := np.isnan(values)).any():
        return values
    again = np.atleast_2d(undefined).any(axis=0) & (z == 0).any(axis=0)
    if not again.any():
        return values
    some, values = z[:, again], values.copy()
    near, nearer = (function(t, np.where(some == 0, trace, some)) for trace in _TRACES)
    vanishes = (np.abs(nearer) < np.abs(near) / 2) | (near == 0)
    limits = np.where(vanishes, 0.0, nearer)
    values[..., again] = np.where(undefined[..., again], limits, values[..., again])
    return values


class _SpotChecked:
    """A user's function, given many states in one call whenever three of them bear that out.

    Once they have shown that it mixes the states, it takes them singly for good.
    """

    def __init__(self, function: UserFunction) -> None:
        self.function, self.mixes = function, False

    def __call__(self, t: Value, z: Array) -> Array:
        if z.shape[1] > _WORTH_A_CHECK and not self.mixes:
            with suppress(Exception):  # a true error comes again below
                values = self.function.together(t, z)
                if self._agrees(t, z, values):
                    return values
        return self.function(t, z)

    def _agrees(self, t: Value, z: Array, values: Array) -> bool:
        some = [0, z.shape[1] // 2, -1]
        got, wanted = values[..., some], self.function(t, z[:, some])
        alike = (got == wanted) | (np.isnan(got) & np.isnan(wanted))
        error = np.abs(np.where(alike, 0, got - wanted))
        if (error <= _SAME_BITS * np.abs(np.nan_to_num(wanted))).all():
            return True
        # Near a root the rates are all rounding, so measure by those a little way off.
        size = np.abs(self.function(t, 1.25 * z[:, some])) + np.abs(wanted)
        self.mixes = bool((error > _MIXED_UP * np.atleast_2d(size).max(axis=0)).any())
        return bool((error <= _SAME_NEAR_A_ROOT * np.nan_to_num(size)).all())
