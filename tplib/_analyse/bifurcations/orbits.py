"""Look for attractors that are on no branch, by following orbits to see where they go."""

import warnings
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._define.models import Model
from ..._define.policies.base import SLIDE, Policy
from ..._numerics.differences import STEP, slopes
from ..._solve.accuracy import SMALLEST_STOCK
from ..._solve.single.entry import simulate
from ..._solve.single.run import SimulationError
from ..._solve.system import System
from ..cycles.entry import find_cycle
from ..cycles.laps import NEUTRAL
from ..cycles.result import Cycle
from ..cycles.search import NoCycle, reversed_in_time
from ..cycles.solution import solve_for_cycle
from ..equilibria import Equilibrium
from .atlas import Atlas
from .family import HUGE
from .loop import Loop
from .rest import Rest
from .seeds import from_run
from .tracer import Tracer

_USUAL, _STIFF = ("DOP853", 1000), ("LSODA", 4000)  # a solver, and the steps that a run may take
_MOST_SWITCHES = 24  # a cycle with more is slow to solve, and gains or loses one at the least move
_STIFFNESS = 30.0  # from this ratio of rates on, stability and not accuracy limits the usual solver
_DEAD = 1e-30  # of its scale; a stock that some attractor lacks is not followed below this
_STARTS = 3  # at random, besides those next to equilibria


class Orbits:
    """The simulations of one family. Whatever they find that is new goes to the tracer."""

    def __init__(self, atlas: Atlas, tracer: Tracer) -> None:
        self.atlas, self.family, self.tracer = atlas, atlas.family, tracer
        self.rng = np.random.default_rng(0)
        self.method, self.steps = _USUAL
        # The attractors last asked for
        self.known: tuple[Any, list[tuple[Array, float]]] = None, []

    def check(self, q: float, points: list[Equilibrium]) -> None:
        """Simulate from starts at random, and from beside each equilibrium and unstable cycle."""
        self.tracer.trace(*self.tracer.nodes(q, points))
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

    def probe(self, node: Rest) -> None:
        for q in (node.q - 2e-3, node.q + 2e-3):
            near = [x for x in self.tracer.rests(q) if self.family.scales.gap(node.z, x.z) < 0.1]
            self.choose_solver(points := [x.result() for x in near])
            for z, backwards in self.beside(points, 1e-4):
                self.simulate(q, z, backwards)

    def choose_solver(self, points: list[Equilibrium]) -> None:
        rates = [np.abs(x.eigenvalues) for x in points if x.kind != "virtual"]
        stiff = any(each.max() > 1e3 * each.min() > 0 for each in rates if len(each))
        self.method, self.steps = _STIFF if stiff else _USUAL

    def start(self) -> Array:
        family, box = self.family, self.family.box
        if box is None:
            return family.scales.centre + family.scale * 10 ** self.rng.uniform(
                -1.3, 0.5, len(family.scale)
            )
        low = box[:, 0].clip(0) if family.model.positive else box[:, 0]
        return self.rng.uniform(low, box[:, 1])

    def room(self, z: Array) -> Array:
        """Return the length against which a move from z is small: for a stock, its own size."""
        scales = self.family.scales
        return np.where(self.family.model.positive & (z > 0) & (scales.centre == 0), z, scales.size)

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
                self.method = _STIFF[0]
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
        options: dict[str, Any] = {"max_steps": steps}
        absent = np.any([~states.any(axis=1) for states, _ in self.known[1]], axis=0)
        if self.family.model.positive and absent.any():  # or its death would use up all the steps
            options["atol"] = np.where(absent, _DEAD * scale, SMALLEST_STOCK)
        for _ in range(5 if span else 0):
            try:
                with warnings.catch_warnings(action="ignore"):  # of a start that is too rare
                    run = simulate(*pair, z, (0, span), rtol, mode, self.method, 200, **options)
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
            self.tracer.trace(*(nodes := self.tracer.nodes(q, [error.equilibrium])))
            if any(node.limits[-1] < 0 for node in nodes):
                self.atlas.note("some orbits come to rest outside the box", q, doubt=False)
        elif error.reason == "diverges":
            self.atlas.note("some orbits diverge", q, doubt=False)
        elif any(self.family.scales.gap(x.z, error.z) < 1e-3 for x in self.tracer.rests(q)):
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
