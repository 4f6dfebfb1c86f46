"""How large an error a step may make. Every scale comes from the run, so units do not matter."""

import numpy as np

from .._define.checks import EPS, Array, Value
from .._numerics.rounding import unequal_weights
from .problem import Problem
from .system import System

SMALLEST_STOCK = 1e-290  # stocks keep their relative accuracy down to here
# While sliding, growth and removal cancel, which leaves this share of the harvest as rounding
# error in the state. A state that slides at zero has no other scale for its tolerance.
CANCELLATION = 16 * EPS
# The relative change in the state that the rounding of a step's stages can make.
_LAST_BITS = 64 * EPS


def absolute_tolerance(problem: Problem, z: Array, size: Array, guessed: Value) -> Array:
    """Return that of each state. Its `size` is `guessed` until it has first left zero."""
    if problem.atol is not None:
        return (problem.atol + 0 * z.T).T
    if problem.model.positive and z.min() > 0:
        return np.full(z.shape, SMALLEST_STOCK)
    atol = 1e-3 * problem.rtol * np.where(guessed, 1e-3 * size, size)
    return np.where(z > 0, SMALLEST_STOCK, 1e-3 * atol) if problem.model.positive else atol


def rounding_in_rates(system: System, mode: int, t: Array, z: Array) -> Array:
    """Return how much each rate changes with the last bits of the states z.

    A velocity near an equilibrium is tiny, but its rate carries the rounding error of the position,
    which is not. No step, however short, can be more accurate than that.
    """
    nudge = _LAST_BITS * unequal_weights(len(z))[:, None] * z
    below, rates, above = (system.field(mode, t, z + side * nudge)[0] for side in (-1, 0, 1))
    # If a rate jumps here, it does so on one side only.
    change = np.minimum(np.abs(above - rates), np.abs(below - rates))
    return np.where(np.isfinite(change), change, 0.0)


def error(squares: Value, n: int) -> Value:
    """Return the square of a step's error, as a share of what is allowed. NaN counts as too much.

    `squares` holds three sums, over n states and n harvests, of such shares squared: the
    method's two estimates of the error at the end, and the error of the interpolant.
    """
    fifth, third, defect = squares
    at_end = fifth * fifth / (fifth + 0.01 * third + 1e-300)
    return np.maximum(at_end, defect) / (2 * n)


def growth(error: Value) -> Value:
    """Return the factor by which the step size changes, given that square.

    SciPy aims at 0.9 of the longest step. At 0.8, fewer rejections pay for the shorter steps.
    Square roots round alike for any number of runs, which a power does not.
    """
    if isinstance(error, float):  # ten times as fast
        return min(max(0.2, 0.8 / (error + 1e-300) ** (1 / 16)), 10.0)
    return np.fmin(np.fmax(0.8 / np.sqrt(np.sqrt(np.sqrt(np.sqrt(error)))), 0.2), 10.0)


def stays_clear(least: Value, greatest: Value) -> Value:
    """Return whether a sliding guard needs no search, given its range over a step's stages.

    These guards fix the harvest, which the step has resolved, so they cannot dip far in between.
    """
    return 3 * least > greatest
