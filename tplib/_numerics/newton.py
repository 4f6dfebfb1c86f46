"""The roots of a small system, by Newton's method from many starts at once.

`newton` is undamped, since its wild steps carry starts far and wide, and so find more roots. But it
can circle a root for ever, as it does round a focus inside a limit cycle. `descend` finds fewer
roots, but it only goes downhill.
"""

import numpy as np

from . import Array, Columns
from .differences import slopes

_SEARCHING = 60  # iterations; after these, only the slow approach to a multiple root is worth more
_CREEPING = 1e-2  # the longest step of such an approach
_MOST = 200
# At a double root the steps only halve, and stall near the square root of rounding.
_CONVERGED = 1e-7
_DESCENTS = 120  # steps; from afar, each gains only a fifth of the distance on a quintic
_FIRST_DAMPING = 1e-3
_OF_ITSELF = 1e-7  # a descent knows no scale, so its differences are this share of each unknown
_NO_STEP = 1e-12
_RANK = 1e-9  # singular values below this are within the error of a finite difference
_NUDGE = 1.234e-13  # added to the diagonal, so that nearly every singular Jacobian gives a step


def newton(residual: Columns, starts: Array, longest: float, *, singular: bool = False) -> Array:
    """Return, as columns, the roots that Newton's method reaches from the columns of `starts`.

    The unknowns should be scaled so that a change of 1 is large. No step exceeds `longest`. An
    unknown that starts at -inf, the logarithm of zero, stays there. With `singular` the steps are
    by least squares, for a curve of roots or for more equations than unknowns.
    """
    u, roots = starts, [starts[:, :0]]
    last = np.zeros_like(starts)  # the step that led to u
    for count in range(_MOST):
        if not u.size:
            break
        value, slope = slopes(residual, u)
        scale = np.abs(slope).sum(axis=2)
        retreat = ~np.isfinite(value + scale).all(axis=1)  # it has left the residual's domain
        scale[(scale == 0) & (value == 0)] = 1.0
        scaled = value / scale
        step = _step(slope / scale[:, :, None], scaled, singular)
        usable = np.isfinite(step).all(axis=0) & ~retreat
        step[:, ~usable] = 0.0
        length = np.abs(step).max(axis=0)
        step *= longest / np.maximum(length, longest)
        u = u - np.where(retreat, -last / 2, step)
        last = np.where(retreat, last / 2, step)

        done = usable & (length < _CONVERGED) & (np.abs(scaled).max(axis=1) < _CONVERGED)
        roots.append(u[:, done])
        going = (usable | retreat) & ~done
        going &= np.abs(last).max(axis=0) > _NO_STEP
        if count >= _SEARCHING:
            going &= usable & (length < _CREEPING)
        u, last = u[:, going], last[:, going]
    return np.concatenate(roots, axis=1)


def descend(residual: Columns, u: Array, units: Array) -> Array:
    """Return where the method of Levenberg and Marquardt leads from each column. It may be no root.

    It minimises the sum of the squares of the residuals, each measured in its own unit. Each step
    solves (J'J + damping diag(J'J)) step = J'r. The damping falls after a success, and rises after
    a failure, which turns the step from Newton's towards the steepest descent.
    """
    damping = np.full(u.shape[1], _FIRST_DAMPING)
    for _ in range(_DESCENTS):
        value, slope = slopes(residual, u, _OF_ITSELF * np.abs(u))
        value, slope = value / units.T, slope / units.T[:, :, None]
        normal = slope.transpose(0, 2, 1) @ slope
        normal *= 1 + damping[:, None, None] * np.eye(len(u))
        trial = u - _solved(normal, np.einsum("mij,mi->mj", slope, value)).T
        better = np.linalg.norm(residual(trial) / units, axis=0) < np.linalg.norm(value, axis=1)
        u = np.where(better, trial, u)
        damping *= np.where(better, 1 / 3, 4)
        if (damping > 1 / _OF_ITSELF).all():  # each is at a minimum
            break
    return u


def _step(slope: Array, value: Array, singular: bool) -> Array:
    """Return Newton's steps as columns. Where there is none, the column is not finite."""
    if not singular:
        return _solved(slope + _NUDGE * np.eye(slope.shape[1]), value).T
    finite = np.isfinite(value + slope.sum(axis=2)).all(axis=1)
    steps = np.full((slope.shape[2], len(value)), np.nan)
    steps[:, finite] = (np.linalg.pinv(slope[finite], _RANK) @ value[finite, :, None]).T[0]
    return steps


def _solved(slope: Array, value: Array) -> Array:
    """Solve many linear systems. One that is singular gives NaN or infinity."""
    if slope.shape[1] == 1:
        return np.divide(value, slope[:, 0])
    if slope.shape[1] == 2:  # Cramer's rule, far quicker than LAPACK at this size
        (a, c), (b, d), (x, y) = *slope.T, value.T
        return (np.array([d * x - b * y, a * y - c * x]) / (a * d - b * c)).T
    try:
        return np.asarray(np.linalg.solve(slope, value[:, :, None])[:, :, 0], float)
    except np.linalg.LinAlgError:
        regular, steps = np.abs(np.linalg.slogdet(slope)[1]) < np.inf, np.full_like(value, np.nan)
        steps[regular] = np.linalg.solve(slope[regular], value[regular, :, None])[:, :, 0]
        return steps
