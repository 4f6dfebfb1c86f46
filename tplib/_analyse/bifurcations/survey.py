"""The plan of a diagram: find its scales, start its branches, and check it across the range."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np

from ..._define.policies.base import NAMES
from ..._solve.system import TITLES, System
from ..equilibria import Equilibrium
from ..equilibria.entry import _inside
from ..equilibria.equations import Equations
from ..equilibria.isolated import isolated
from ..equilibria.search import hints, snapped, solve, starts
from .atlas import Atlas, Mark
from .axis import LONGEST_STEP, fitted
from .orbits import Orbits
from .rest import Rest
from .scales import measured
from .tracer import Tracer

_FIRST = (0.4927, 0.0041, 0.9957, 0.1583, 0.8361, 0.3251, 0.6673)  # not round, so not special
_BETWEEN = 4  # further values between each two of those, at which to look for equilibria
_MAX_VALUES = 40  # that are checked by simulation, for each unit of q in the range
_CASCADE = 3  # so many checks within one step, each of which finds new points, are a cascade
_PROBES = 40  # the states at which a system is read, to tell later whether it is still the same


def _spread(length: float) -> list[float]:
    """Return values of q across a range, as far apart as `_FIRST`, which is for a length of 1."""
    parts = max(1, round(length + 0.3))
    shares = [part + x for x in _FIRST for part in range(parts) if part == 0 or x > min(_FIRST)]
    return [length * share / parts for share in shares]


class Survey:
    """The search of one family. `show` is told what share of the work is done."""

    def __init__(self, atlas: Atlas, show: Any) -> None:
        self.atlas, self.family, self.done = atlas, atlas.family, 0.0
        self.tracer = Tracer(atlas, lambda: show(self.done))
        self.orbits = Orbits(atlas, self.tracer)

    def run(self) -> None:
        family, axis = self.family, self.family.axis
        family.axis = axis = fitted(axis.low, axis.high, self.quietly)
        todo = _spread(axis.length)
        extra = [
            x for ends in pairwise(sorted(todo)) for x in np.linspace(*ends, _BETWEEN + 2)[1:-1]
        ]
        found = {q: self.equilibria(q) for q in todo}
        self.measure(found)
        self.check_build(todo[:3])
        found |= {q: self.glance(q) for q in extra}
        self.measure(found)
        self.tracer.trace(*(x for q, points in found.items() for x in self.tracer.nodes(q, points)))
        for q in (0.0, axis.length):
            self.lone_folds(q)
        seen = self.check_throughout(todo, found)
        states = [mark.z for mark in self.atlas.marks] + [x.z for q in found for x in found[q]]
        family.probes = np.column_stack([family.probes, *states[:: len(states) // _PROBES + 1]])
        family.remember([0.0, *found, *seen, axis.length])

    def check_throughout(
        self, todo: list[float], found: dict[float, list[Equilibrium]]
    ) -> list[float]:
        """Check some values by simulation, and one between any two points. Return all of them.

        In a cascade each check finds new points, and so asks for more checks, without end.
        """
        length = self.family.axis.length
        seen: list[float] = []
        fruitful: list[float] = []  # the values between points at which a new branch was found
        probed: list[Mark] = []
        while todo and len(seen) < _MAX_VALUES * length:
            q = todo.pop(0)
            seen.append(q)
            if sum(abs(q - other) < LONGEST_STEP for other in fruitful) >= _CASCADE:
                self.atlas.note("changes crowd together in a cascade, which is not all listed", q)
                continue
            known = len(self.atlas.marks)
            self.orbits.check(q, found[q] if q in found else self.equilibria(q))
            if len(self.atlas.marks) > known and q not in found:
                fruitful.append(q)
            for mark in self.atlas.marks:  # a cycle born at a corner may not live long
                if mark.kind in ("boundary equilibrium", "double tangency") and mark not in probed:
                    probed.append(mark)
                    self.orbits.probe(mark.node)
            cuts = sorted({0.0, length, *(mark.node.q for mark in self.atlas.marks)})
            for a, b in pairwise(cuts):
                if b - a > 1e-4 and not any(a < q < b for q in seen + todo):
                    todo.append(a + _FIRST[0] * (b - a))
            self.done = len(seen) / min(len(seen) + len(todo), _MAX_VALUES * length)
        for q in todo:
            self.atlas.note("the limit on work left a stretch unchecked by simulation", q)
        return seen

    def quietly(self, value: float) -> list[Equilibrium]:
        """Return the equilibria at a value of the parameter, with no note of any doubt."""
        self.tracer.tick()
        with warnings.catch_warnings(action="ignore"):
            return self.family.equilibria(value)

    def equilibria(self, q: float) -> list[Equilibrium]:
        self.tracer.tick()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            points = self.family.equilibria(self.family.value(q))
        for warning in caught:
            self.atlas.note(str(warning.message), q)
        return points

    def glance(self, q: float) -> list[Equilibrium]:
        """Return the equilibria that a few starts lead to, some near and some of any size."""
        self.tracer.tick()
        family, rng, points = self.family, np.random.default_rng(int(1e6 * q)), []
        scale, positive = family.scale[:, None], family.model.positive
        near = scale * 10 ** rng.uniform(-1.3, 0.7, (len(scale), 24))
        near *= rng.choice([0, 1, 1] if positive else [-1, 1], near.shape)
        near += family.scales.centre[:, None]
        z = np.hstack([near, starts(family.system(q), family.box, rng)[:, ::3]])
        for mode in family.policy._modes:
            each, unit = family.equations(q, mode), 0.1 * scale
            roots = (
                solve(each, z.clip(0)) if positive else snapped(each, solve(each, z, unit), unit)
            )
            points += isolated(each, _inside(roots, family.box), family.scale)[0]
        return points

    def lone_folds(self, q: float) -> None:
        """Mark the folds at an end of the range whose branches lie wholly outside it."""
        for point in self.glance(q):
            if point.kind != "virtual" and point._smooth and (point.eigenvalues == 0).sum() == 1:
                guess = Rest.at(self.family, q, point)
                inside = [x.z for x in self.tracer.rests(abs(q - 1e-5)) if x.mode == guess.mode]
                if all(self.family.scales.gap(point.z, z) > 0.1 for z in inside):
                    self.tracer.fold(guess)

    def measure(self, found: dict[float, list[Equilibrium]]) -> None:
        """Set the scale of each species."""
        family, box = self.family, self.family.box
        ones = np.ones(family.species())
        system = System(family.model, family.policy, ones)
        guess = hints(system)[-1] * ones if system.rule._edges else ones
        guess = guess if box is None else np.ptp(box, axis=1) / 3
        points = []
        for q, each in found.items():
            system = System(*family.pair(q), guess)
            points += [(Equations(system, NAMES.index(x.mode)), x.z) for x in each]
        family.scales = measured(points, guess, family.model.positive)

    def check_build(self, places: list[float]) -> None:
        """Refuse systems that depend on time, or that a later call of `build` changes."""
        family, readings = self.family, []
        family.probes = np.array([self.orbits.start() for _ in range(8)]).T
        for q in places:
            system = System(*family.pair(q), family.scale)
            for name in system.timed(family.probes):
                raise ValueError(
                    f"the {TITLES[name]} must not depend on time, and it does. Use sweep"
                )
            readings.append(family.reading(system).tobytes())
            family.pair(family.axis.length - q)
            if family.reading(system).tobytes() != readings[-1]:
                raise ValueError(
                    "calling build again changes the system that it gave before, as when it writes "
                    "to a shared dict or a global that the rates read. Give each system its own "
                    "value: define the function inside build, or use Model(..., parameters={...})"
                )
        if len(set(readings)) == 1:
            for q in (0, family.axis.length):
                self.atlas.note(
                    "the system seems the same; check that build uses its argument", q, doubt=False
                )
