"""The coordinate q along the range of the parameter, in which steps and tolerances are measured.

A range may be far wider than the stretch in which anything happens, as an effort from 0 to 1e7 is.
That stretch then lies at the range's `anchor`, its point nearest to zero. So q is proportional to
the parameter p over most of the range, and near the anchor to the logarithm of the distance:

    p - anchor = coarse * asinh((fine / coarse) * sinh(angle)),  where angle = 4 (q - q at anchor).

The slope dp/d(angle) is `fine` at the anchor, and `coarse`, a quarter of the range, far from it. If
the two are equal, q simply runs from 0 to 1. Each factor of e between them adds 1/4 to that.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations

import numpy as np

from ..equilibria import Equilibrium

Equilibria = Callable[[float], list[Equilibrium]]  # at a value of the parameter

LONGEST_STEP = 0.03  # in q; near the anchor, that is about 12% of the distance from it
_TURNS = 4.0  # the angle in one unit of q
_DECADES = 12  # of distance from the anchor that are tried; beyond those, rounding takes over
_OF_ANCHOR = 1e-2  # a step need not be shorter than this share of the parameter's own value
_APART = 1e-3  # relatively; a search merges roots that are some decades closer than this
_HALF_A_DECADE = 3.0  # the longest step that will do is between a value tried and the one before
_ALIKE = 0.5  # the relative change in a state or a rate that one step may make


class Axis:
    """The map between the parameter and q, which runs from 0 to `length`.

    Args:
        finest: The longest step in the parameter that may be taken at the anchor.
    """

    def __init__(self, low: float, high: float, finest: float = math.inf) -> None:
        self.low, self.high, self.anchor = low, high, min(max(0.0, low), high)
        self.coarse = (high - low) / _TURNS
        self.ratio = min(finest / (LONGEST_STEP * (high - low)), 1.0)  # fine / coarse
        self.finest_unit = self.ratio * (high - low)  # of the parameter, for one of q at the anchor
        self.length = self.place(high)

    def _angle(self, value: float) -> float:
        return math.asinh(math.sinh((value - self.anchor) / self.coarse) / self.ratio)

    def place(self, value: float) -> float:
        """Return q at a value of the parameter."""
        return (self._angle(value) - self._angle(self.low)) / _TURNS

    def value(self, q: float) -> float:
        """Return the parameter at q. It is never outside the range, and is exact at the ends."""
        if not 0 < q < self.length:
            return self.low if q <= 0 else self.high
        angle = _TURNS * q + self._angle(self.low)
        value = self.anchor + self.coarse * math.asinh(self.ratio * math.sinh(angle))
        return min(max(value, self.low), self.high)

    def nearest_end(self, q: float) -> float:
        return 0.0 if q < self.length / 2 else self.length

    def at_an_end(self, q: float, within: float = 1e-6) -> bool:
        return not within < q < self.length - within


def fitted(low: float, high: float, equilibria: Equilibria) -> Axis:
    """Return an axis on which the equilibria change little in the first step from the anchor."""
    anchor = Axis(low, high).anchor
    at_anchor = []
    with suppress(ArithmeticError, ValueError):  # within a range, zero may be no valid value
        at_anchor = equilibria(anchor)
    usual = LONGEST_STEP * (high - low)
    steps = usual * 0.1 ** np.arange(_DECADES)
    steps = steps[steps >= min(usual, _OF_ANCHOR * abs(anchor))]
    finest = usual
    for side in (1, -1):
        values = [value for value in (anchor + side * steps).tolist() if low <= value <= high]
        value = _last_to_matter(values, equilibria, at_anchor)
        if value is not None and value != values[0]:  # or else the longest step that fits will do
            finest = min(finest, _HALF_A_DECADE * abs(value - anchor))
    return Axis(low, high, finest)


def _last_to_matter(
    values: list[float], equilibria: Equilibria, at_anchor: list[Equilibrium]
) -> float | None:
    """Approach the anchor through some values, and return the one beyond which little changes.

    That is the first at which the equilibria are like the anchor's own. They may never be, if the
    anchor is singular. It is then the last value at which their number or their stability changes.
    """
    simple = [point for point in at_anchor if _is_simple(point)]
    regular = len(simple) == len(at_anchor)
    last, before, settled, visible = None, None, False, True
    for value in values:
        points = equilibria(value)
        if not settled and (simple or not points):
            settled = all(any(_alike(a, b) for b in points) for a in simple)
            last = value if settled else last
        # Close to a singular anchor, equilibria merge and lose their rates through rounding alone.
        census = sorted((x.mode, x.kind, x.stable) for x in points if _is_simple(x))
        visible &= before is None or len(census) >= min(len(before), len(points))
        if at_anchor and not regular and before is not None:
            visible &= len(census) >= len(before)
        if visible and before is not None and census != before:
            last = value
        before = census
        visible &= _are_apart(points)
        if settled and (not visible or (regular and not _has_larger(points, simple))):
            break
    return last


def _are_apart(points: list[Equilibrium]) -> bool:
    """Return whether a search could still tell the equilibria apart if they came closer."""
    pairs = [(a.z, b.z) for a, b in combinations(points, 2) if a.mode == b.mode]
    return all((np.abs(a - b) > _APART * np.abs(a)).any() for a, b in pairs)


def _is_simple(point: Equilibrium) -> bool:
    rates = point.eigenvalues
    return bool(point._smooth and rates.all() and np.isfinite(rates).all())


def _alike(a: Equilibrium, b: Equilibrium) -> bool:
    """Return whether b is the equilibrium a, after a small change in the parameter."""
    if a.mode != b.mode or (a.kind != b.kind and not a.boundary):
        return False
    old, new = (np.r_[x.z[a.z != 0], np.sort(np.abs(x.eigenvalues))] for x in (a, b))
    return bool((np.abs(new - old) <= _ALIKE * np.abs(old)).all())


def _has_larger(points: list[Equilibrium], others: list[Equilibrium]) -> bool:
    """Return whether there is an extra point far beyond the others, which comes from infinity."""
    largest = np.abs([point.z for point in others]).max(axis=0, initial=0.0)
    extra = [b for b in points if b.kind != "virtual" and not any(_alike(a, b) for a in others)]
    return any((np.abs(point.z) > largest / _ALIKE).any() for point in extra)
