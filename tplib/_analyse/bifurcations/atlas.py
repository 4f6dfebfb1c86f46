"""All that has been found: branches, cut at each change, and the points at which they are cut."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._define.checks import Array
from .continuation import Node, locate
from .family import Family


@dataclass(eq=False)
class Mark:
    """A point of the diagram. At a boundary, `sides` gives each mode's side of q."""

    kind: str
    node: Any
    z: Array
    detail: str = ""
    saddle: Any = None
    ends_cycle: bool = False
    sides: dict[int, float] = field(default_factory=dict)


@dataclass(eq=False)
class Stretch:
    """A branch from one change to the next. It may end in `tips`, which are on other branches."""

    steps: list[tuple[Any, Any]] = field(default_factory=list)
    tips: list[Node] = field(default_factory=list)

    def covers(self, other: "Stretch") -> bool:
        """Return whether it shares more values of q with another than one of their steps has."""
        mine, theirs = ([node.q for step in x.steps for node in step] for x in (self, other))
        shared = min(max(mine), max(theirs)) - max(min(mine), min(theirs))
        return shared > max(abs(a.q - b.q) for a, b in self.steps + other.steps)


class Atlas:
    """The stretches, marks and notes of one family."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.stretches: list[Stretch] = []
        self.marks: list[Mark] = []
        self.notes: dict[tuple[str, bool], list[float]] = {}

    def begin(self) -> Stretch:
        self.stretches.append(Stretch())
        return self.stretches[-1]

    def note(self, text: str, q: float, *, doubt: bool = True) -> None:
        self.notes.setdefault((text, doubt), []).append(self.family.value(q))

    def mark(self, kind: str, node: Any, z: Array, detail: str = "") -> Mark:
        """Record a point, or return the record that it has."""
        for mark in self.marks:
            if mark.kind != kind or abs(mark.node.q - node.q) >= 1e-7:
                continue
            if self.family.scales.gap(z, mark.z) < 1e-4 or _alike(mark.node, node):
                return mark
        self.marks.append(Mark(kind, node, z, detail))
        return self.marks[-1]

    def near(self, q: float, z: Array, in_q: float, in_z: float) -> list[Mark]:
        """Return the points close to a value and to any of some states, nearest first."""
        found = []
        for mark in self.marks:
            if abs(mark.node.q - q) < in_q and self.family.scales.gap(mark.z, z) < in_z:
                found.append(mark)
        return sorted(found, key=lambda mark: abs(mark.node.q - q))

    def at(
        self, q: float, wanted: Callable[[Any, Any], bool], slack: float = 0.0
    ) -> Iterator[tuple[Stretch, Any]]:
        """Yield the solution at q within each step that is `wanted`, or within `slack` of it."""
        for stretch in self.stretches:
            for a, b in stretch.steps:
                if min(a.q, b.q) - slack <= q <= max(a.q, b.q) + slack and wanted(a, b):
                    yield stretch, locate(a, b, lambda node: node.q - q)

    def holding(self, node: Node) -> Stretch | None:
        """Return the stretch on which a node lies, if there is one."""
        label, numbers = node.identity

        def close(a: Node, b: Node) -> bool:
            if a.identity[0] != label or node is b:
                return False
            first, last = a.identity[1], b.identity[1]
            return _gap(numbers, (first + last) / 2) <= _gap(first, last) + 1e-3

        return next((each for each, other in self.at(node.q, close) if _same(node, other)), None)


def _alike(a: Node, b: Node) -> bool:
    return a.identity[0] == b.identity[0] and _gap(a.identity[1], b.identity[1]) < 1e-5


def _same(a: Node, b: Node) -> bool:
    """Return whether two nodes at one q are one solution, and not the two sides of a fold."""
    return _alike(a, b) and bool((a.signs * b.signs >= 0).all())


def _gap(a: Array, b: Array) -> float:
    return float(np.abs(a - b).max(initial=0))
