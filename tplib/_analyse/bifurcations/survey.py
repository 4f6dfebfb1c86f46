"""Look for what is on no branch, by solving for equilibria and by simulating."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._define.policies.base import NAMES, OFF
from ..._solve.single.entry import simulate
from ..._solve.single.run import SimulationError
from ..._solve.system import TITLES, System
from ..cycles.entry import find_cycle
from ..cycles.laps import NEUTRAL
from ..cycles.result import Cycle
from ..cycles.search import NoCycle, reversed_in_time
from ..equilibria import Equilibrium
from ..equilibria.entry import _inside
from ..equilibria.equations import Equations
from ..equilibria.isolated import isolated
from ..equilibria.search import hints, snapped, solve, starts, typical
from .atlas import Atlas
from .continuation import correct
from .family import HUGE
from .loop import Loop
from .rest import Rest
from .seeds import from_run
from .tracer import Tracer

_FIRST = (0.4927, 0.0041, 0.9957, 0.1583, 0.8361, 0.3251, 0.6673)  # not round, so not special
_BETWEEN = 4  # further values between each two of those, at which to look for equilibria
_MAX_VALUES = 40
_STARTS = 3  # at random, besides those next to equilibria


class Survey:
    """The search of one family. `show` is told what share of the work is done."""

    def __init__(self, atlas: Atlas, show: Any) -> None:
        self.atlas, self.family, self.done = atlas, atlas.family, 0.0
        self.tracer = Tracer(atlas, lambda: show(self.done))
        self.rng, self.method, self.steps = np.random.default_rng(0), "DOP853", 1000
        # The attractors last asked for
        self.known: tuple[Any, list[tuple[Array, float]]] = None, []

    def run(self) -> None:
        extra = [
            x for ends in pairwise(sorted(_FIRST)) for x in np.linspace(*ends, _BETWEEN + 2)[1:-1]
        ]
        found = {q: self.equilibria(q) for q in _FIRST}
        self.measure(found)
        self.check_build()
        found |= {q: self.glance(q) for q in extra}
        self.measure(found)
        self.tracer.trace(*(x for q, points in found.items() for x in self.nodes(q, points)))
        for q in (0.0, 1.0):
            self.lone_folds(q)
        todo, probed = list(_FIRST), []
        seen: list[float] = []
        while todo and len(seen) < _MAX_VALUES:
            seen.append(q := todo.pop(0))
            self.check(q, found[q] if q in found else self.equilibria(q))
            for mark in self.atlas.marks:  # a cycle born at a corner may not live long
                if mark.kind in ("boundary equilibrium", "double tangency") and mark not in probed:
                    probed.append(mark)
                    self.probe(mark.node)
            cuts = sorted({0.0, 1.0, *(mark.node.q for mark in self.atlas.marks)})
            for a, b in pairwise(cuts):
                if b - a > 1e-4 and not any(a < q < b for q in seen + todo):
                    todo.append(a + 0.4927 * (b - a))
            self.done = len(seen) / min(len(seen) + len(todo), _MAX_VALUES)
        for q in todo:
            self.atlas.note("the limit on work left a stretch unchecked by simulation", q)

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
                size = np.maximum(self.family.scale, np.abs(point.z))
                guess = self.guess(q, point)
                inside = [x.z for x in self.rests(abs(q - 1e-5)) if x.mode == guess.mode]
                if all((np.abs(z - point.z) > 0.1 * size).any() for z in inside):
                    self.tracer.fold(guess)

    def choose_solver(self, points: list[Equilibrium]) -> None:
        rates = [np.abs(x.eigenvalues) for x in points if x.kind != "virtual"]
        stiff = any(each.max() > 1e3 * each.min() > 0 for each in rates if len(each))
        self.method, self.steps = ("LSODA", 4000) if stiff else ("DOP853", 1000)

    def measure(self, found: dict[float, list[Equilibrium]]) -> None:
        """Set the usual size of each species."""
        family, box = self.family, self.family.box
        points = [point for each in found.values() for point in each]
        z = np.reshape([point.z for point in points], (-1, family.species())).T
        system = System(family.model, family.policy, np.ones(len(z)))
        otherwise = typical(z.reshape(1, -1), hints(system)[-1] if system.rule._edges else 1.0)
        family.scale = typical(z, otherwise if box is None else np.abs(box).max(axis=1) / 3)

    def check_build(self) -> None:
        """Refuse systems that depend on time, or that a later call of `build` changes."""
        family, z, readings = self.family, np.array([self.start() for _ in range(8)]).T, []

        def read(system: System) -> bytes:
            each = Equations(system, OFF).system
            guards = [x for mode in each.policy._modes for x in each.guards(mode, 0.0, z)]
            return np.vstack([each.f(0.0, z), each.h(0.0, z), *guards]).tobytes()

        for q in _FIRST[:3]:
            system = System(*family.pair(q), family.scale)
            for name in system.timed(z):
                raise ValueError(
                    f"the {TITLES[name]} must not depend on time, and it does. Use sweep"
                )
            readings.append(read(system))
            family.pair(1 - q)
            if read(system) != readings[-1]:
                raise ValueError(
                    "calling build again changes the system that it gave before, as when it writes "
                    "to a shared dict or a global that the rates read. Give each system its own "
                    "value: define the function inside build, or use Model(..., parameters={...})"
                )
        if len(set(readings)) == 1:
            for q in (0, 1):
                self.atlas.note(
                    "the system seems the same; check that build uses its argument", q, doubt=False
                )

    def start(self) -> Array:
        family, box = self.family, self.family.box
        if box is None:
            return family.scale * 10 ** self.rng.uniform(-1.3, 0.5, len(family.scale))
        low = box[:, 0].clip(0) if family.model.positive else box[:, 0]
        return self.rng.uniform(low, box[:, 1])

    def guess(self, q: float, point: Equilibrium) -> Rest:
        return Rest.guess(self.family, q, NAMES.index(point.mode), point.z, point.control)

    def nodes(self, q: float, points: list[Equilibrium]) -> list[Rest]:
        found = []
        for point in points:
            guess = self.guess(q, point)
            if node := correct(guess, guess.axis(-1)):
                found.append(node)
            elif point.kind != "virtual":
                self.atlas.note("a degenerate equilibrium could not be followed", q)
        return found

    def check(self, q: float, points: list[Equilibrium]) -> None:
        """Simulate from starts at random, and from beside each equilibrium and unstable cycle."""
        self.tracer.trace(*self.nodes(q, points))
        self.choose_solver(points)
        starts = [(self.start(), False) for _ in range(_STARTS)]
        for _, loop in self.atlas.at(q, lambda a, _: isinstance(a, Loop) and not a.attracts()):
            z = loop.place(0, 0.5)
            starts += [
                (z * (1 + x) + 1e-3 * self.family.scale * (z == 0), False) for x in (-1e-2, 1e-2)
            ]
        for z, backwards in starts + self.beside(points[:12], 1e-2):
            if not self.simulate(q, z, backwards):
                break

    def rests(self, q: float) -> list[Rest]:
        return [x for _, x in self.atlas.at(q, lambda a, _: isinstance(a, Rest)) if x.margin >= 0]

    def probe(self, node: Rest) -> None:
        for q in (node.q - 2e-3, node.q + 2e-3):
            near = [
                x for x in self.rests(q) if (np.abs(x.z - node.z) < 0.1 * self.family.scale).all()
            ]
            self.choose_solver(points := [x.result() for x in near])
            for z, backwards in self.beside(points, 1e-4):
                self.simulate(q, z, backwards)

    def beside(self, points: list[Equilibrium], distance: float) -> list[tuple[Array, bool]]:
        """Return starts that leave equilibria, and whether to run them backwards.

        In the plane, the way back from a stable equilibrium leads to any unstable cycle round it.
        """
        scale, starts = self.family.scale, []
        reversible = len(scale) == 2 and not self.family.policy._remembers
        for point in points:
            present = (point.z > 0) | (not self.family.model.positive)
            if point.kind != "virtual" and (
                reversible and present.all() if point.stable else present.any()
            ):
                move = distance * self.rng.uniform(0.3, 1, len(scale))
                starts.append(
                    (point.z + move * np.where(point.z > 0, point.z, scale), point.stable)
                )
        return starts

    def simulate(self, q: float, z: Any, backwards: bool) -> bool:
        """Follow the branch of whatever an orbit goes to. Return whether that could be told."""
        model, policy = self.family.pair(q)
        if backwards:
            model, policy = reversed_in_time(System(model, policy, self.family.scale))
        mode = self.rng.choice(["off", "on"]).item() if policy._remembers else None
        for share in (0.3,) if backwards else (2, 4):
            self.tracer.tick()
            if not backwards and (z := self.roughly(q, z, mode)) is None:
                return True
            if not backwards and (np.abs(z) > HUGE * self.family.scale).any():
                self.atlas.note("some orbits diverge", q, doubt=False)
                return True
            try:
                cycle = find_cycle(
                    model, policy, z, mode=mode, rtol=1e-7, stable_only=True, method=self.method,
                    max_steps=int(share * self.steps),
                )  # fmt: skip
            except (NoCycle, SimulationError) as error:
                z = error.z if isinstance(error, NoCycle) else error.run(error.run.t[-1])
                if backwards or not isinstance(error, NoCycle) or error.reason == "undecided":
                    continue  # from where it has got to
                self.no_cycle(q, error)
            except (ArithmeticError, ValueError):  # it has left the domain of a user's function
                break
            else:
                self.cycle(q, cycle, backwards)
            return True
        if not backwards:
            self.atlas.note("an orbit failed or did not settle: it may be chaotic or unbounded", q)
        return backwards

    def roughly(self, q: float, z: Array, mode: str | None) -> Array | None:
        """Return where a rough run ends, or None if it settles on a known attractor."""
        if self.known[0] != (key := (q, self.tracer.steps)):
            nodes = [x for _, x in self.atlas.at(q, lambda a, b: b.attracts() or a.attracts())]
            self.known = key, [x.outline() for x in nodes if x.attracts()]
        span, scale = 3 * min((time for _, time in self.known[1]), default=0), self.family.scale
        pair, steps = self.family.pair(q), self.steps
        for _ in range(5 if span else 0):
            try:
                run = simulate(*pair, z, (0, span), 1e-5, mode, self.method, 200, max_steps=steps)
            except SimulationError as error:
                z = error.run(error.run.t[-1])
                break
            except (ArithmeticError, ValueError):
                break
            tail = run(span * np.linspace(0.6, 1, 9))
            for states, _ in self.known[1]:
                gaps = np.abs(tail.T[:, None] - states.T) / (np.abs(states.T) + 0.1 * scale)
                if gaps.max(axis=2).min(axis=1).max() < 1e-2:
                    return None
            z, mode, span = tail[:, -1], mode and run.mode(span), 2 * span
        # On a threshold at zero, rounding must not pass for the size of a species.
        return np.where((np.abs(z) > 1e-12 * scale) | self.family.model.positive, z, 0.0)

    def cycle(self, q: float, cycle: Cycle, backwards: bool) -> None:
        # Orbits creep so slowly up to such a rim that `find_cycle` may stop a little short of it.
        touches = max(cycle.durations.values()) > 0.98 * cycle.period
        creeps = abs(cycle.multiplier - 1) < 0.01
        if _neutral(cycle) or (cycle.switches and (touches or creeps) and _rings_closed(cycle)):
            self.atlas.note("a family of closed orbits is not followed", q, doubt=False)
        elif backwards and "slide" in cycle.durations:
            self.atlas.note("a cycle along a repelling segment is not followed", q)
        elif node := from_run(self.family, q, cycle.run, backwards=backwards):
            self.tracer.trace(node)
        else:
            self.atlas.note("simulation found a cycle that could not be followed", q)

    def no_cycle(self, q: float, error: NoCycle) -> None:
        if error.equilibrium:
            self.tracer.trace(*(nodes := self.nodes(q, [error.equilibrium])))
            if any(node.limits[-1] < 0 for node in nodes):
                self.atlas.note("some orbits come to rest outside the box", q, doubt=False)
        elif error.reason == "diverges":
            self.atlas.note("some orbits diverge", q, doubt=False)
        elif any(np.abs((x.z - error.z) / self.family.scale).max() < 1e-3 for x in self.rests(q)):
            return
        elif self.family.model.positive and not error.z.all():
            self.atlas.note("some orbits end with a stock exhausted", q, doubt=False)
        else:
            self.atlas.note(
                "an orbit comes to rest on no branch. Rounding can do that to a rare stock: "
                "write 1 - exp(-x) as -expm1(-x)",
                q,
            )


def _neutral(cycle: Cycle) -> bool:
    return bool(abs(abs(cycle.multiplier) - 1) < 100 * NEUTRAL)


def _rings_closed(cycle: Cycle) -> bool:
    """Return whether the orbits just inside a cycle are closed, so that it is only their rim."""
    run = cycle.run
    inside = 0.8 * run(0.0) + 0.2 * run(np.linspace(0, cycle.period, 50)).mean(axis=1)
    try:
        inner = find_cycle(run.model, run.policy, inside, rtol=1e-7, max_steps=300)
    except (NoCycle, SimulationError, ValueError):
        return False
    return _neutral(inner) and not inner.switches
