"""A cycle as a node of a branch: its multipliers, and the ways in which its modes can change."""

from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..._define.checks import Array, Value
from ..._define.policies.base import NAMES, OFF, ON, SLIDE, UNDECIDED, Kind
from ..._numerics import Mask, differences
from ..._numerics.differences import STEP
from ..._solve.events import Event
from ..._solve.single.path import Path, Piece
from ..._solve.single.run import Run
from ..._solve.system import System
from ..cycles.result import Cycle
from ..cycles.solution import _FIRST
from .collocation import Collocation, stage_changes
from .continuation import advance, correct
from .mesh import INTEGRALS, STAGES, basis, lowest
from .scales import Chart

_LEAST_ERROR = 1e-9  # in the logarithm of a multiplier; the cycle itself is solved to about this
_DOUBTFUL = 1e-4  # a logarithm above this is far beyond any error of the differences


class Change(NamedTuple):
    """What happens when `margin` falls to zero, after a share s of interval i."""

    margin: float
    kind: str
    i: int
    s: float
    insert: int = UNDECIDED  # the mode of an arc that appears there
    remove: slice | None = None  # an arc that goes; with neither, the cycle is no more


def _name(before: int, arc: int, after: int) -> str:
    """Return the name for the birth or death of an arc between two others."""
    if before == after:
        return "adding-sliding" if before == SLIDE else "grazing"
    if arc == SLIDE:
        return "crossing-sliding"
    return "switching-sliding" if after == SLIDE else "unnamed change"


class Loop(Collocation):
    """A cycle, at one value of the parameter."""

    def place(self, i: int, s: float) -> Array:
        return self.chart.state(self.mesh.inside(i, np.array([s])).T)[:, 0]

    @cached_property
    def states(self) -> Array:
        """The state at each interval's start and stages, shape (n, intervals, STAGES + 1)."""
        u = self.mesh.closed
        return self.chart.state(u.reshape(-1, u.shape[2]).T).reshape(-1, *u.shape[:2])

    @cached_property
    def changes(self) -> list[Change]:
        """Arcs that may go come first: other margins can reach zero at the same time."""
        system, mesh, modes = self.family.system(self.q), self.mesh, self.modes
        if not system.rule._edges:
            return []
        unit = np.max(system.tau_scale(*system.slopes(0.0, self.states[:, :1, 0])))
        units = {Kind.LEVEL: unit, Kind.RATE: unit / self.period}
        going, others = [], []
        for k, arc in enumerate(self.base.arcs):
            before, mode, after = modes[k - 1], modes[k], modes[(k + 1) % len(modes)]
            z, guards = self.states[:, arc].reshape(system.n, -1), system.rule._guards(mode)
            for guard, values in zip(guards, system.guards(mode, 0.0, z), strict=True):
                values = values.reshape(-1, STAGES + 1) / units[guard.kind]
                least, s = lowest(values)
                if len(modes) > 1:  # at an arc's ends, other margins speak
                    s[0], s[-1] = s[0] * (s[0] > 1e-3), s[-1] * (s[-1] < 1 - 1e-3)
                least = np.where((s > 0) & ((s < 1) | (np.roll(s, -1) == 0)), least, 1.0)
                i, name = int(least.argmin()), _name(mode, guard.then, mode)
                others.append(Change(least[i], name, arc.start + i, s[i], guard.then))
                if mode == SLIDE != before and guard.then != before:
                    name = _name(before, guard.then, SLIDE)
                    others.append(Change(values[0, 0], name, arc.start, 0.0, guard.then))
            if len(modes) == 1:
                break
            share = mesh.h[arc].sum() / self.period
            going.append(Change(share, _name(before, mode, after), arc.start, 0.0, remove=arc))
            if mode != SLIDE and not system.rule._continuous:
                rates = system.rates(0.0, z[:, [0, -1]])
                leaving, arriving = guards[0].sign * rates[mode == ON] * [1, -1] / units[Kind.RATE]
                slides = system.may_slide and not np.array_equal(*rates)
                if before != SLIDE:
                    margin = leaving if slides else 1.0
                    others.append(Change(margin, "crossing-sliding", arc.start, 0.0, SLIDE))
                if after != SLIDE:
                    name = "crossing-sliding" if slides else "grazing"
                    others.append(Change(arriving, name, arc.stop - 1, 1.0))
        return going + others

    def change(self, limit: int) -> Change:
        """Return the change that comes at a limit, with what follows a graze worked out."""
        change, system = self.changes[limit], self.family.system(self.q)
        if change.kind != "grazing" or change.insert == UNDECIDED or system.rule._continuous:
            return change
        z = self.place(change.i, change.s)[:, None]
        off, on = system.rates(0.0, z)
        if system.may_slide and off != on:
            return change._replace(insert=SLIDE if off > on else UNDECIDED)
        # If the harvest does not move tau, the other field must curve back to the threshold.
        ahead = z + 1e-5 * self.period * system.field(change.insert, 0.0, z)[0]
        back = (system.rates(0.0, ahead)[0] < off) == (change.insert == ON)
        return change if system.may_slide and back else change._replace(insert=UNDECIDED)

    @cached_property
    def limits(self) -> Array:
        return np.array([change.margin for change in self.changes])

    def beyond(self, change: Change) -> "tuple[Loop, Loop] | None":
        """Return the first step with the modes that follow a change, on the side that suits."""
        mesh, i = self.mesh, -1
        if change.remove:
            mesh = mesh.take(np.delete(np.arange(len(mesh.h)), change.remove))
        else:
            mesh = mesh.inserted(change.i, change.s, change.insert)
            i = mesh.values.size + int(np.argmin([mesh.h[arc].sum() for arc in mesh.arcs]))
        guess = Loop.on(self.family, self.chart, self.q, mesh)
        if start := correct(guess, guess.axis(i)):
            for length in (1e-4, 1e-6):
                for each in (start, start.turned()):
                    if (node := advance(each, length)) and node.limits.min() > -1e-11:
                        return start, node
        return None

    @cached_property
    def invasion(self) -> Any:
        """The multipliers of the species that are absent."""
        return np.linalg.eigvals(self._invasion) if self._invasion.size else np.zeros(0)

    def invaders(self) -> Mask:
        """Return which absent species the multiplier nearest to 1 belongs to."""
        values, vectors = np.linalg.eig(self._invasion)
        moved = ~self.chart.present
        moved[~self.chart.present] = np.abs(vectors[:, np.abs(values - 1).argmin()]) > 1e-6
        return moved

    @cached_property
    def _invasion(self) -> Array:
        """The monodromy matrix of the species that are absent."""
        absent, scale = ~self.chart.present, self.chart.scale
        if not absent.any():
            return np.zeros((0, 0))
        system, slopes = self.family.system(self.q), []
        for arc, mode in zip(self.base.arcs, self.modes, strict=True):
            z = self.states[:, arc, 1:].reshape(system.n, -1)
            rates = [
                system.field(mode, 0.0, z + x[:, None])[0] for x in np.diag(1e-10 * scale)[absent]
            ]
            slopes.append(1e10 * np.array(rates).T[:, absent] / scale[absent, None])
        k = absent.sum()
        steps = stage_changes(self.mesh.h, np.concatenate(slopes).reshape(-1, STAGES, k, k))
        return _product(steps[:, -k:])

    @cached_property
    def multipliers(self) -> Any:
        """Those of `Cycle`."""
        return self._multipliers(STEP)

    def _multipliers(self, step: float) -> Any:
        """At each switch a departure is multiplied by the saltation matrix."""
        mesh, (count, _, k) = self.mesh, self.mesh.values.shape
        system, flow = self.family.system(self.q), self.velocities
        slopes, jumps = np.empty((count, STAGES, k, k)), np.tile(np.eye(k), (count, 1, 1))
        for j, (arc, mode) in enumerate(zip(self.base.arcs, self.modes, strict=True)):
            u, i = mesh.values[arc].reshape(-1, k).T, arc.start
            jacobians = differences.slopes(partial(self.field, mode, self.q), u, step)[1]
            slopes[arc] = jacobians.reshape(-1, STAGES, k, k)
            u, before = mesh.closed[i, :1].T, flow[i - 1, -1]
            if mode == SLIDE:  # in a form that holds at a tangency too
                before = self.field(OFF, self.q, u)[:, 0] - self.field(ON, self.q, u)[:, 0]
            elif self.modes[j - 1] in (SLIDE, mode) or system.rule._continuous:
                continue
            normal = self.rise(self.q, u.repeat(k, axis=1), np.eye(k))
            jumps[i] += np.outer(flow[i, 0] * (mode != SLIDE) - before, normal) / normal.dot(before)
        if k == 2:  # Liouville's formula, which holds however hard the cycle attracts or repels
            growth = self.period * mesh.mean(slopes.trace(axis1=2, axis2=3))
            values = np.linalg.det(jumps).prod(keepdims=True) * np.exp(growth.clip(-600, 600))
        else:  # leave out the direction of the flow, interval by interval
            across = np.linalg.svd(np.nan_to_num(flow[:, -1:]))[2][:, 1:]
            steps = stage_changes(mesh.h, slopes)[:, -k:] @ jumps
            steps = across @ steps @ np.roll(across, 1, axis=0).transpose(0, 2, 1)
            values = np.linalg.eigvals(_product(steps))
        if SLIDE in self.modes:
            values[np.abs(values).argmin()] = 0.0
        values = np.r_[values, self.invasion]
        return values[np.lexsort((-values.imag, -np.abs(values)))]

    @cached_property
    def signs(self) -> Array:
        """The logarithm of each multiplier's magnitude, or 0 if its error could explain that."""
        growth = _growth(self.multipliers)
        error = np.full(len(growth), _LEAST_ERROR)
        if (np.abs(growth) < _DOUBTFUL).any():  # the error shows when the step is changed
            error += np.abs(_growth(self._multipliers(3 * STEP)) - growth)
        return growth * (np.abs(growth) > error)

    @cached_property
    def identity(self) -> tuple[Any, Array]:
        mean = self.mesh.mean(self.mesh.values)
        spread = np.sqrt(self.mesh.mean((self.mesh.values - mean) ** 2))
        label = ("cycle", *sorted(self.modes), *self.chart.present, *self.chart.signs.flat)
        return label, np.r_[mean, spread, np.log(self.period)]

    def coincides(self, other: "Loop") -> bool:
        """Return whether it is the same orbit, but perhaps for an arc of no length."""
        a, b = self.identity[1], other.identity[1]
        return np.array_equal(self.chart.signs, other.chart.signs) and bool(
            np.abs(a - b).max() < 3e-5
        )

    def attracts(self) -> bool:
        return bool((self.signs < 0).all())

    def outline(self) -> tuple[Array, float]:
        """Return many of its states as columns, and its period."""
        u = basis(np.linspace(0, 1, 64)) @ self.mesh.closed
        return self.chart.state(u.reshape(-1, u.shape[2]).T), self.period

    def _removals(self) -> Array:
        """Return the rate of removal at the stages, shape (intervals, STAGES, n)."""
        system = self.family.system(self.q)
        rates = [
            system.field(mode, 0.0, self.states[:, arc, 1:].reshape(system.n, -1))[1].T
            for arc, mode in zip(self.base.arcs, self.modes, strict=True)
        ]
        return np.concatenate(rates).reshape(-1, STAGES, system.n)

    def sample(self) -> tuple[Array, Array, Array, float]:
        """Return the least and the greatest stocks, the yield and the period."""
        rows = self.mesh.closed.transpose(2, 0, 1)
        ends = [[side * lowest(side * row)[0].min() for side in (1, -1)] for row in rows]
        least, greatest = self.chart.state(np.array(ends)).T
        return least, greatest, self.mesh.mean(self._removals()), self.period

    def result(self) -> Cycle:
        """Return it with a run made of its own polynomials, which no instability can spoil."""
        kept = np.flatnonzero(self.mesh.h > 1e-9 * self.period)
        first = min(self.mesh.modes[kept], key=lambda mode: _FIRST.index(NAMES[mode]))
        loop = Loop.on(self.family, self.chart, self.q, self.mesh.take(kept, first))
        mesh, system = loop.mesh, System(*self.family.pair(self.q), self.chart.scale)
        path, events, total = Path(0.0, loop.states[:, 0, 0]), [], np.zeros((1, system.n))
        path.begin(system, first, first)
        for i, removal in enumerate(loop._removals()):
            h, mode, following = mesh.h[i], int(mesh.modes[i]), mesh.modes[(i + 1) % len(mesh.h)]
            total = total[-1] + np.vstack([0 * total[-1], h * INTEGRALS @ removal])
            curve = partial(_interpolate, self.chart, path.end, h, np.c_[mesh.closed[i], total])
            path.append(Piece(curve, system, mode, mode), float(path.end + h))
            if following != mode:
                events.append(Event(path.end, loop.states[:, i, -1], NAMES[following]))
        values = self.multipliers
        return Cycle(path.end, values if values.imag.any() else values.real, Run(path, events))


def _interpolate(chart: Chart, start: float, h: float, values: Array, t: Value) -> Array:
    rows, k = (basis((t - start) / h) @ values).T, len(chart.stocks)
    return np.vstack([chart.state(rows[:k]), rows[k:]]).reshape(-1, *np.shape(t))


def _growth(multipliers: Any) -> Array:
    return np.log(np.abs(multipliers)).clip(-30, 30)


def _product(steps: Array) -> Array:
    """Return the product of some matrices, of which the first acts first."""
    return np.nan_to_num(reduce(np.matmul, steps[::-1])).clip(-1e150, 1e150)
