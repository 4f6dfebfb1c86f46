"""Derivatives by finite differences.

`slopes` is the quick way, for iterations that correct their own errors. `linearise` is for
verdicts, such as stability. It assumes no step size, and says how accurate each entry is.

It takes difference quotients on a ladder of ever shorter steps. Each quotient gets an error: its
change to the next rung, which is truncation, plus the function's rounding error over the step. The
smallest error is not always to be believed, since x / (1 + x) looks flat and well converged over
long steps. So a rung counts only if it agrees with all the shorter ones, to within their errors.
Among those rungs, the one with the least error gives the slope.
"""

from typing import NamedTuple

import numpy as np

from . import EPS, Array, Columns, Mask
from .rounding import rounding_error

STEP = 1e-5  # about the cube root of EPS, where a central difference's two errors are equal
INFINITE = 1e100  # stands for a slope without bound, which LAPACK would refuse

# The ratio is not a power of two, since then every rung would round alike and hide its error.
_RATIO = 7.3
_LADDER = 0.2 * _RATIO ** -np.arange(70.0)  # 60 decades, which x ** 1.15 needs to show its slope
_RELATIVE_RUNGS = 15  # these reach 1e-13, below which a step is lost beside a coordinate of 1
_LAST_RUNGS = 10  # their scatter shows any rounding error that shrinks along with the step
_AGREEMENT = 4.0  # how many times their errors two rungs may differ, and still agree
_STILL_GROWING = 0.999  # changes that shrink no faster than this have no limit within reach
_KINK = 100.0  # how many times their errors two slopes must differ to prove a kink
_KINK_FLOOR = 1e-8  # nor does a relative difference below this prove one


class Linearisation(NamedTuple):
    """A function's derivative at a point.

    Attributes:
        jacobian: Shape (rows, k).
        error: A bound on the error of each entry.
        smooth: False if the slopes along the axes do not give those in other directions.
        noise: The rounding error of each row of the function.
    """

    jacobian: Array
    error: Array
    smooth: bool
    noise: Array


def slopes(function: Columns, u: Array, steps: Array | float = STEP) -> tuple[Array, Array]:
    """Return the values, (m, rows), and the Jacobians, (m, rows, k), at the columns of u.

    They come from central differences, in one call. A coordinate is left alone, and has slopes of
    zero, where its step is zero or it is infinite.
    """
    k, m = u.shape
    steps = np.broadcast_to(steps, u.shape)
    coordinate, column = (np.isfinite(u) & (steps != 0)).nonzero()
    step = steps[coordinate, column]
    copies = u[:, column]
    shifts = np.eye(k)[:, coordinate] * step
    values = function(np.concatenate([u, copies + shifts, copies - shifts], axis=1)).T
    above, below = values[m : m + len(step)], values[m + len(step) :]
    jacobians = np.zeros((m, values.shape[1], k))
    jacobians[column, :, coordinate] = (above - below) / (2 * step[:, None])
    return values[:m], jacobians


def linearise(
    function: Columns, w: Array, scale: Array, *, positive: bool, noise: Array | None = None
) -> Linearisation:
    """Return the derivative of a function at the point w.

    Args:
        scale: A typical magnitude for each coordinate, which need only be right to within several
            powers of ten.
        positive: Whether the function must not be read below zero.
        noise: Its rounding error, if that is already known.
    """
    if noise is None:
        noise = rounding_error(function, w, scale)
    zero = w == 0
    size = np.where(positive & ~zero, np.abs(w), np.maximum(np.abs(w), scale))
    jacobian, error = np.empty((2, len(noise), len(w)))
    smooth = True
    if not zero.all():
        jacobian[:, ~zero], error[:, ~zero] = _two_sided(function, w, size, ~zero, noise)
    if zero.any():
        axes = np.diag(size)[:, zero]
        by_size, its_error, smooth = _at_zeros(function, w, axes, noise, positive=positive)
        jacobian[:, zero] = by_size / size[zero]
        error[:, zero] = its_error / size[zero]
    return Linearisation(np.clip(jacobian, -INFINITE, INFINITE), error, smooth, noise)


def _two_sided(
    function: Columns, w: Array, size: Array, which: Mask, noise: Array
) -> tuple[Array, Array]:
    """Return the slopes along the axes `which`, where w is not zero, and their errors."""
    # A coordinate that is far below its typical size may have detail on its own scale too.
    extra = int(np.log((size / np.abs(w))[which].max()) / np.log(_RATIO))
    ladder = _LADDER[: _RELATIVE_RUNGS + min(extra, _RELATIVE_RUNGS)]
    values = _along(function, w, np.diag(size)[:, which], np.concatenate([ladder, -ladder]))
    above, below = np.split(values, 2, axis=2)
    centre, steps = w[which, None], size[which, None] * ladder
    widths = (centre + steps) - (centre - steps)  # as they are after rounding
    rounding = noise[:, None, None] + EPS * (np.abs(above) + np.abs(below))
    return _limit((above - below) / widths, rounding / widths, order=2)


def _at_zeros(
    function: Columns, w: Array, axes: Array, noise: Array, *, positive: bool
) -> tuple[Array, Array, bool]:
    """Return the slopes along axes on which w is zero, their errors, and whether they are linear.

    Rates are often not smooth at zero. The slopes along the axes make a Jacobian only if they also
    give the slopes between the axes, and backwards along them where that is allowed.
    """
    count = axes.shape[1]
    mixes = [np.eye(count)]
    if count > 1:
        mixes += [np.ones(count), np.linspace(0.3, 0.05, count)]
    if not positive:
        mixes.append(-np.eye(count))
    directions = np.column_stack(mixes)
    found, errors = _one_sided(function, w, axes @ directions, noise)
    jacobian, error = found[:, :count], errors[:, :count]

    allowed = _KINK * (errors + (error + _KINK_FLOOR * np.abs(jacobian)) @ np.abs(directions))
    kinked = np.abs(found - jacobian @ directions) > allowed
    return jacobian, error, not kinked[np.isfinite(jacobian).all(axis=1)].any()


def _one_sided(function: Columns, w: Array, directions: Array, noise: Array) -> tuple[Array, Array]:
    """Return the slopes in some directions, forwards only, and their errors."""
    values = _along(function, w, directions, np.append(_LADDER, 0.0))
    ahead, here = values[..., :-1], values[..., -1:]
    quotients = (ahead - here) / _LADDER
    rounding = (noise[:, None, None] + EPS * (np.abs(ahead) + np.abs(here))) / _LADDER

    changes = np.diff(quotients[..., -_LAST_RUNGS:])
    scatter = np.abs(changes).max(axis=2)
    slope, error = _limit(quotients, rounding + scatter[..., None], order=1)

    # Under Gompertz's law, or a square root, the quotients grow to the very end of the ladder.
    unbounded = (changes[..., 1:] / changes[..., :-1] > _STILL_GROWING).all(axis=2)
    return np.where(unbounded, np.inf * changes[..., -1], slope), np.where(unbounded, 0.0, error)


def _along(function: Columns, w: Array, directions: Array, steps: Array) -> Array:
    """Return the function at each step in each direction, shape (rows, directions, steps)."""
    points = w[:, None, None] + directions[:, :, None] * steps
    return function(points.reshape(len(w), -1)).reshape(-1, *points.shape[1:])


def _limit(quotients: Array, rounding: Array, order: int) -> tuple[Array, Array]:
    """Return the limit of quotients along their last axis, and its error.

    Their truncation error goes as the step to the power `order`, and `rounding` bounds the rest.
    """
    extrapolated = quotients[..., 1:] + np.diff(quotients) / (_RATIO**order - 1)  # Richardson
    values = extrapolated[..., :-1]
    errors = np.abs(np.diff(extrapolated)) + rounding[..., 1:-1]
    errors[~np.isfinite(errors)] = np.inf

    # From the shortest step up, intersect the ranges that the rungs allow, until nothing is left.
    lowest = np.fmax.accumulate((values - _AGREEMENT * errors)[..., ::-1], axis=2)[..., ::-1]
    highest = np.fmin.accumulate((values + _AGREEMENT * errors)[..., ::-1], axis=2)[..., ::-1]
    errors[lowest > highest] = np.inf
    best = (*np.indices(errors.shape[:2]), errors.argmin(axis=2))

    # If no step changes a row at all, it does not depend on that coordinate, and 0 is exact.
    depends = np.nan_to_num(quotients).any(axis=2) | np.isnan(values[best])
    return values[best], np.where(depends, errors[best], 0.0)
