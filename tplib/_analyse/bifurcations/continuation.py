"""Follow a curve of solutions by its length, and locate the zeros of functions along it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from ..._define.checks import Array
from .axis import LONGEST_STEP
from .family import Family
from .scales import Chart

_SHORTEST = 1e-8  # a step; its length counts the move in the state as well as that in q
_SHORTEST_AT_LIMIT, _SHORTEST_AT_SIGN = 2e-3, 3e-5  # in the approach to a zero of either
_AIMED_BEND, _MOST_BEND = 0.08, 0.2  # the angle between a step and the tangent at its start
_STRAIGHT = 1e-3  # a step this short departs from its chord by about the square of that
_SOLVED = 1e-6  # Newton's method may leave this error, so a shorter chord has no direction
_FOUND = 1e-4  # a zero is found if the test has fallen to this share of its change over the step
_MAX_STEPS = 600  # of one branch, for each unit of q in the range


@dataclass(eq=False)
class Node(ABC):
    """A solution x of some equations that have one unknown to spare. The last unknown is q."""

    family: Family
    chart: Chart
    x: Array
    tangent: Array = field(init=False)

    @property
    def q(self) -> float:
        return float(self.x[-1])

    def axis(self, i: int) -> Array:
        return np.eye(1, len(self.x), i % len(self.x))[0]

    def moved(self, x: Array) -> Self:
        return replace(self, x=x)

    def turned(self) -> Self:
        node = self.moved(self.x)
        node.tangent = -self.tangent
        return node

    @abstractmethod
    def newton(self, row: Array) -> tuple[Array, Array]:
        """Return Newton's step, with row . step = 0, and the tangent, with row . tangent = 1."""

    @abstractmethod
    def weights(self) -> Array:
        """Return how much each unknown counts in the length of a step."""

    @cached_property
    @abstractmethod
    def limits(self) -> Array:
        """Numbers that are positive for as long as these equations apply."""

    @cached_property
    @abstractmethod
    def signs(self) -> Array:
        """Numbers that change sign at a bifurcation, and are 0 if too small to tell."""

    @cached_property
    @abstractmethod
    def identity(self) -> tuple[Any, Array]:
        """What tells it from other solutions at the same q: a label, and some numbers."""

    def rebased(self) -> Self:
        """Return the same solution, in the form that best suits the next step."""
        return self

    def stride(self, tangent: Array) -> float:
        """Return the longest safe step along a tangent."""
        return np.inf

    def accurate(self) -> bool:
        return True


N = TypeVar("N", bound=Node)


def correct(node: N, row: Array) -> N | None:
    """Return the solution near a guess, moving only at right angles to `row`."""
    last = np.inf
    for count in range(10):
        if not -1e-12 <= node.q <= node.family.axis.length + 1e-12:
            return None
        try:
            step, tangent = node.newton(row)
        except np.linalg.LinAlgError:
            return None
        size = np.abs(step).max()
        if not (size < (last if count > 2 else 30) or size < 1e-6) or np.isnan(tangent).any():
            return None
        node = node.moved(node.x + step)
        if size < 1e-9 or (count and size * size < 1e-11 * last) or 0.4 * last < size < 1e-6:
            node.tangent = tangent / np.linalg.norm(tangent * node.weights())
            return node
        last = size
    return None


def advance(a: N, length: float) -> N | None:
    """Return the solution one step along the tangent, or at the end of the range if nearer."""
    x, row = a.x + length * a.tangent, a.tangent * a.weights() ** 2
    end = a.family.axis.length
    if not 0 <= x[-1] <= end:
        x = a.x + (np.clip(x[-1], 0, end) - a.q) / a.tangent[-1] * a.tangent
        row = a.axis(-1) * np.sign(a.tangent[-1])
    return correct(a.moved(x), row)


def follow(a: N) -> Iterator[tuple[N, N]]:
    """Yield the two ends of each step, until no step succeeds or too many have been tried."""
    length, a = LONGEST_STEP / 8, a.rebased()
    for _ in range(int(_MAX_STEPS * a.family.axis.length)):
        length = min(length, a.stride(a.tangent))
        if not length > _SHORTEST:
            return
        b, bend = advance(a, length), np.inf
        if b and b.accurate():
            bend = _bend(a, b)
            if bend > _AIMED_BEND and length < _STRAIGHT and (start := advance(a, 0.0)):
                # A new mesh moves the solution a little, however short the step. That is no bend.
                bend = min(bend, _bend(start, b))
        if not (b and bend < _MOST_BEND):
            length /= 2.5
            continue
        yield a, b
        # A limit may be passed, but not by far, since it might turn positive again within the step.
        to_limit = max(1.5 * _steps_to_zero(a.limits, b.limits) * length, _SHORTEST_AT_LIMIT)
        # A sign is approached by ever shorter steps. Another branch may cross there, and a step
        # past the tip of a pitchfork would land on the handle, with no sign changed.
        to_sign = max(0.75 * _steps_to_zero(a.signs, b.signs) * length, _SHORTEST_AT_SIGN)
        straight = length * min(2, _AIMED_BEND / (bend + 1e-9))
        length = min(straight, to_limit, to_sign, LONGEST_STEP)
        a = b.rebased()


def _bend(a: Node, b: Node) -> float:
    """Return the angle between the chord from a to b and the tangent at a."""
    chord, along = (b.x - a.x) * a.weights(), a.tangent * a.weights()
    off = np.linalg.norm(chord - along * chord.dot(along) / along.dot(along))
    return float(off / (np.linalg.norm(chord) + _SOLVED))


def _steps_to_zero(old: Array, new: Array) -> float:
    """Return how many more steps like the last would bring the first of some numbers to zero."""
    return np.min(new / (old - new), where=(old - new) * new > 0, initial=np.inf)


def between(a: N, b: N, share: float) -> N | None:
    """Return the solution part of the way through a step."""
    return correct(a.moved(a.x + share * (b.x - a.x)), (b.x - a.x) * a.weights() ** 2)


def locate(a: N, b: N, test: Callable[[N], float]) -> N:
    """Return the solution within a step at which `test` is zero, by the Illinois method.

    Where two curves cross, Newton's method may fail or change curves. The step is short there, so
    a straight line between its ends may then do better.
    """
    at_a, at_b = test(a), test(b)
    height, straight = abs(at_a - at_b), []
    if at_a * at_b < 0 and np.abs(b.x - a.x).max() < _STRAIGHT:
        straight.append(a.moved(a.x + (b.x - a.x) * at_a / (at_a - at_b)))
        straight[0].tangent = a.tangent
    for _ in range(60):
        if not at_a * at_b < 0 or np.abs(b.x - a.x).max() < 1e-10:
            break
        share = at_a / (at_a - at_b)
        if min(share, 1 - share) * np.abs(b.x - a.x).max() < 1e-12:
            break
        if not (c := between(a, b, share) or between(a, b, 0.5)):
            break
        a, at_a = (b, at_b) if test(c) * at_b < 0 else (a, at_a / 2)
        b, at_b = c, test(c)
    best = min(a, b, key=lambda node: abs(test(node)))
    if abs(test(best)) > _FOUND * height:
        return min([best, *straight], key=lambda node: abs(test(node)))
    return best
