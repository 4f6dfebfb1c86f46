"""Notice when a stock is too rare to be followed, and that matters to the result.

There are two ways to be too rare. A stock may fall below the smallest floating-point numbers. That
is harmless while it goes on dying, but if its fortunes turn, the true stock comes back and the
computed one does not. So its logarithm is carried on roughly, by summing its growth per head.

Or a stock may start so low that its rate is lost in rounding, as that of 1 - exp(-x) is.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from .._define.checks import Array, Index, Value
from .._define.models import Model
from .._define.policies.base import Policy
from .._define.reading import anywhere
from .._define.warning import warn
from .._numerics.rounding import rounding_error
from .accuracy import SMALLEST_STOCK
from .system import RATES, System, typical_size

_LOST = 1e6 * SMALLEST_STOCK  # below this a stock has under six digits left
_BACK = 1e-250  # a lost stock whose true size passes this has recovered
_TRACE = 1e-200  # rare enough for its growth per head to be that of any rarer stock
_GAUSS = legendre.leggauss(3)  # steps grow long once a stock is zero, so one sample is too few
_ANY_UNIT = 1e24  # a start may be this far below the natural size of its stock
_DIGITS = 1e-4  # a start is too low if rounding is more than this share of its growth

RECOVERS = (
    "a stock fell below 1e-284, where floating-point numbers run out, and would since have grown "
    "back. The result has lost it. If such a stock is extinct for your purposes, set atol; "
    "otherwise make its logarithm the state"
)


class Underflow:
    """For each stock of each run, the logarithm of its true size if it is lost, or else NaN."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.logs = np.full(shape, np.nan)
        self.any_lost = False

    def matters(self, z: Array) -> bool:
        """Return whether states that have been reached need to be followed. It is quick."""
        return self.any_lost or (z.min() < _LOST and bool(((z > 0) & (z < _LOST)).any()))

    def step(self, runs: Index, field: Callable[..., Array], t: Array, h: Array, z: Array) -> Index:
        """Follow steps of length h that reached z at t, and return the runs that went wrong."""
        lost = self._lost(runs, z)
        if lost.any():
            for place, weight in zip(*_GAUSS, strict=True):
                then = t - h * (1 - place) / 2
                self.logs[:, runs] += h * weight / 2 * _growth(partial(field, then), z, lost)
        fresh = ~lost & (z > 0) & (z < _LOST)
        self.logs[:, runs] = np.where(fresh, np.log(z), self.logs[:, runs])
        self.any_lost |= bool(fresh.any())
        return runs[(self.logs[:, runs] > np.log(_BACK)).any(axis=0)]

    def pulse(self, runs: Index, reset: Callable[[Array], Array], z: Array) -> None:
        """Follow a pulse, which multiplies each lost stock by some factor."""
        if self.any_lost:
            self.logs[:, runs] += np.log(_growth(reset, z, self._lost(runs, z)).clip(0))

    def _lost(self, runs: Index, z: Array) -> Value:
        """Return which stocks are still lost. An inflow may have restored some, accurately."""
        self.logs[:, runs] = np.where(z > _TRACE, np.nan, self.logs[:, runs])
        return ~np.isnan(self.logs[:, runs])


def _growth(function: Callable[[Array], Array], z: Array, lost: Value) -> Array:
    """Return the slope of a function of each lost stock by that stock, shape (n, runs).

    Stocks that feed one another, as the stages of a life do, share their leading eigenvalue.
    """
    n, without = len(z), np.where(lost, 0.0, z)
    at_zero = function(without)
    slopes = np.zeros((z.shape[1], n, n))
    for j in np.flatnonzero(lost.any(axis=1)):
        with_trace = without + _TRACE * (lost & (np.arange(n) == j)[:, None])
        slopes[:, :, j] = np.nan_to_num(lost * (function(with_trace) - at_zero) / _TRACE).T
    own = slopes.diagonal(axis1=1, axis2=2)
    fed = (slopes * (1 - np.eye(n))).any(axis=2)
    if not fed.any():
        return own.T
    lowest = own.min(axis=1, keepdims=True)  # for the other stocks, so that they never lead
    slopes[:, range(n), range(n)] = np.where(lost.T, own, lowest)
    leading = np.linalg.eigvals(slopes).real.max(axis=1, keepdims=True)
    return np.where(fed, leading, own).T


def check_starts(model: Model, policy: Policy, z0: Array, t: float) -> None:
    """Warn if the lowest start of some stock is too low for the arithmetic of a user's function."""
    if not model.positive:
        return
    lowest = np.where(z0 > 0, z0, np.inf).argmin(axis=1)
    for i, run in enumerate(lowest.tolist()):
        z = z0[:, run]
        system = System(model._select(run)._between_dates, policy._select(run), typical_size(z))
        if not RATES & system.own.keys():
            return
        if z[i] and _lost_in_rounding(system, t, z, i):
            warn(
                f"z0 has {system.model._labels(len(z))[i]} at {z[i]:.3g}, where its rate is lost "
                "in rounding, so the run may be wrong. Write 1 - exp(-x) as -np.expm1(-x), and "
                "log(1 + x) as np.log1p(x), or start higher"
            )


def _lost_in_rounding(system: System, t: float, z: Array, i: int) -> bool:
    """Return whether the rates of stock i, which is not zero, are mostly rounding error at z."""
    functions = [system.f]
    edge = system.rule._spares_below
    if edge is None or system.tau(t, z) > edge:
        functions.append(system.h)
    readers = [anywhere(function, z.shape) for function in functions]

    def rates(x: Array) -> Array:
        states = np.repeat(z[:, None], x.shape[1], axis=1)
        states[i] = x[0]
        return np.array([read(t, states)[i] for read in readers])

    # These stocks are far from any that the user has in mind, so a function may fail in any way.
    with suppress(Exception), np.errstate(all="ignore"):
        noise = rounding_error(rates, np.zeros(1), z[[i]], _ANY_UNIT).sum()
        # The rate at the start itself may be zero for a good reason, so take a second stock too.
        return bool(noise and noise > _DIGITS * np.abs(rates(z[i] * np.array([[1, 2]]))).max())
    return False
