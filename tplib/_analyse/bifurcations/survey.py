"""Look for what is on no branch, by solving for equilibria and by simulating."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._define.models import Model
from ..._define.policies.base import NAMES, SLIDE, Policy
from ..._numerics.differences import STEP, slopes
from ..._solve.single.entry import simulate
from ..._solve.single.run import SimulationError
from ..._solve.system import TITLES, System
from ..cycles.entry import find_cycle
from ..cycles.laps import NEUTRAL
from ..cycles.result import Cycle
from ..cycles.search import NoCycle, reversed_in_time
from ..cycles.solution import solve_for_cycle
from ..equilibria import Equilibrium
from ..equilibria.entry import _inside
from ..equilibria.equations import Equations
from ..equilibria.isolated import isolated
from ..equilibria.search import hints, snapped, solve, starts
from .atlas import Atlas, Mark
from .axis import LONGEST_STEP, fitted
from .continuation import correct
from .family import HUGE
from .loop import Loop
from .rest import Rest
from .scales import measured
from .seeds import from_run
from .tracer import Tracer

_FIRST = (0.4927, 0.0041, 0.9957, 0.1583, 0.8361, 0.3251, 0.6673)  # not round, so not special
_BETWEEN = 4  # further values between each two of those, at which to look for equilibria
_MAX_VALUES = 40  # that are checked by simulation, for each unit of q in the range
_USUAL, _STIFF = ("DOP853", 1000), ("LSODA", 4000)  # a solver, and the steps that a run may take
_CASCADE = 3  # so many checks within one step, each of which finds new points, are a cascade
_MOST_SWITCHES = 24  # a cycle with more is slow to solve, and gains or loses one at the least move
_STIFFNESS = 30.0  # from this ratio of rates on, stability and not accuracy limits the usual solver
_PROBES = 40  # the states at which a system is read, to tell later whether it is still the same
_STARTS = 3  # at random, besides those next to equilibria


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
        self.rng = np.random.default_rng(0)
        self.method, self.steps = _USUAL
        # The attractors last asked for
        self.known: tuple[Any, list[tuple[Array, float]]] = None, []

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
        self.tracer.trace(*(x for q, points in found.items() for x in self.nodes(q, points)))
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
            self.check(q, found[q] if q in found else self.equilibria(q))
            if len(self.atlas.marks) > known and q not in found:
                fruitful.append(q)
            for mark in self.atlas.marks:  # a cycle born at a corner may not live long
                if mark.kind in ("boundary equilibrium", "double tangency") and mark not in probed:
                    probed.append(mark)
                    self.probe(mark.node)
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
                guess = self.guess(q, point)
                inside = [x.z for x in self.rests(abs(q - 1e-5)) if x.mode == guess.mode]
                if all(self.family.scales.gap(point.z, z) > 0.1 for z in inside):
                    self.tracer.fold(guess)

    def choose_solver(self, points: list[Equilibrium]) -> None:
        rates = [np.abs(x.eigenvalues) for x in points if x.kind != "virtual"]
        stiff = any(each.max() > 1e3 * each.min() > 0 for each in rates if len(each))
        self.method, self.steps = _STIFF if stiff else _USUAL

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
        family.probes = np.array([self.start() for _ in range(8)]).T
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

    def start(self) -> Array:
        family, box = self.family, self.family.box
        if box is None:
            return family.scales.centre + family.scale * 10 ** self.rng.uniform(
                -1.3, 0.5, len(family.scale)
            )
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
            # Each species moves by its own share, or the start might stay in an invariant plane.
            move = 1e-2 * self.room(z) * self.rng.uniform(0.3, 1, len(z))
            outwards = np.where(z < loop.outline()[0].mean(axis=1), -move, move)
            starts += [(np.where(z == 0, move, z + side * outwards), False) for side in (1, -1)]
        for z, backwards in starts + self.beside(points[:12], 1e-2):
            if not self.simulate(q, z, backwards):
                break

    def room(self, z: Array) -> Array:
        """Return the length against which a move from z is small: for a stock, its own size."""
        scales = self.family.scales
        return np.where(self.family.model.positive & (z > 0) & (scales.centre == 0), z, scales.size)

    def rests(self, q: float) -> list[Rest]:
        return [x for _, x in self.atlas.at(q, lambda a, _: isinstance(a, Rest)) if x.margin >= 0]

    def probe(self, node: Rest) -> None:
        for q in (node.q - 2e-3, node.q + 2e-3):
            near = [x for x in self.rests(q) if self.family.scales.gap(node.z, x.z) < 0.1]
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
                move = distance * self.room(point.z) * self.rng.uniform(0.3, 1, len(scale))
                starts.append((point.z + move, point.stable))
        return starts

    def simulate(self, q: float, z: Any, backwards: bool) -> bool:
        """Follow the branch of whatever an orbit goes to. Return whether that could be told."""
        model, policy = self.family.pair(q)
        if backwards:
            model, policy = reversed_in_time(System(model, policy, self.family.scale))
        mode = self.rng.choice(["off", "on"]).item() if policy._remembers else None
        for share in (0.3,) if backwards else (2, 4):
            self.tracer.tick()
            if share == 4 and self.is_stiff(q, z):  # it may be so only far from the equilibria
                self.method, self.steps = _STIFF
            if not backwards and (z := self.roughly(q, z, mode)) is None:
                return True
            if not backwards and self.family.scales.excess(z) > HUGE:
                self.atlas.note("some orbits diverge", q, doubt=False)
                return True
            try:
                cycle = self.find_cycle(model, policy, z, mode, int(share * self.steps))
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

    def is_stiff(self, q: float, z: Array) -> bool:
        """Return whether an orbit at z is far slower than the fastest rate that acts on it."""
        room = self.family.scales.at(z)
        steps = STEP * np.minimum(room, self.room(z))[:, None]
        for mode in set(self.family.policy._modes) - {SLIDE}:
            rates, jacobian = slopes(self.family.equations(q, mode), z[:, None], steps)
            fastest = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian[0]))).max()
            if fastest > _STIFFNESS * np.abs(rates[0] / room).max():
                return True
        return False

    def find_cycle(
        self, model: Model, policy: Policy, z: Array, mode: str | None, steps: int
    ) -> Cycle:
        """Return the stable cycle that an orbit goes to, well enough to start a branch from."""
        scales = self.family.scales
        rtol = scales.tightened(1e-7)
        options: dict[str, Any] = {"mode": mode, "method": self.method, "max_steps": steps}
        options["ceiling"] = (np.abs(scales.centre) + HUGE * scales.greatest).max()
        return solve_for_cycle(model, policy, z, None, rtol, stable_only=True, **options)

    def roughly(self, q: float, z: Array, mode: str | None) -> Array | None:
        """Return where a rough run ends, or None if it settles on a known attractor."""
        if self.known[0] != (key := (q, self.tracer.steps)):
            nodes = [x for _, x in self.atlas.at(q, lambda a, b: b.attracts() or a.attracts())]
            self.known = key, [x.outline() for x in nodes if x.attracts()]
        span, scale = 3 * min((time for _, time in self.known[1]), default=0), self.family.scale
        pair, steps, rtol = self.family.pair(q), self.steps, self.family.scales.tightened(1e-5)
        for _ in range(5 if span else 0):
            try:
                with warnings.catch_warnings(action="ignore"):  # of a start that is too rare
                    run = simulate(
                        *pair, z, (0, span), rtol, mode, self.method, 200, max_steps=steps
                    )
            except SimulationError as error:
                z = error.run(error.run.t[-1])
                break
            except (ArithmeticError, ValueError):
                break
            tail = run(span * np.linspace(0.6, 1, 9))
            for states, _ in self.known[1]:
                sizes = np.abs(states.T - self.family.scales.centre) + 0.1 * scale
                gaps = np.abs(tail.T[:, None] - states.T) / sizes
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
        elif len(cycle.switches) > _MOST_SWITCHES:
            self.atlas.note(
                f"a cycle with over {_MOST_SWITCHES} switches is not followed, nor is the cascade "
                "of grazings by which it gains them",
                q,
            )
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
        elif any(self.family.scales.gap(x.z, error.z) < 1e-3 for x in self.rests(q)):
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
