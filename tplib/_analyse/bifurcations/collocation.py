"""The equations of a cycle that goes through a given ring of modes, and Newton's step for them.

Each arc obeys its own mode's field, continued past the threshold, and ends where a guard is zero.
So the equations stay smooth through a change of modes, which can then be located as a simple zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..._define.checks import Array
from ..._define.policies.base import SLIDE, Guard, Kind
from ..._define.thresholds import dot
from .continuation import Node
from .mesh import INTEGRALS, NODES, STAGES, START_SLOPE, Mesh, basis

_DEFECT = 1e-8  # the aim for an interval's slope at its start; its values are far better
_MAX_INTERVALS = 250
_SLOPES = basis(NODES, 1)


def stage_changes(h: Array, slopes: Array, forcing: Array | None = None) -> Array:
    """Return how each interval's stages answer a change in its start, and any `forcing`."""
    count, k = len(h), slopes.shape[-1]
    blocks = np.einsum("i,jl,ilab->ijalb", h, INTEGRALS, slopes).reshape(count, STAGES * k, -1)
    right = np.tile(np.eye(k), (count, STAGES, 1))
    right = right if forcing is None else np.concatenate([right, forcing], axis=2)
    return np.asarray(np.linalg.solve(np.eye(STAGES * k) - blocks, right), float)


@dataclass(eq=False)
class Collocation(Node):
    """The unknowns are the stages, each arc's duration as a share of the period of `base`, and q.

    Attributes:
        base: The mesh from which the step began.
        stretch: The share of a change in its arc's duration that each interval takes.
    """

    base: Mesh
    stretch: Array

    @classmethod
    def on(cls, family: Any, chart: Any, q: float, mesh: Mesh) -> Self:
        speed = np.abs(mesh.values[:, -1] - mesh.closed[:, 0]).max(axis=1) / mesh.h
        stretch = mesh.h.copy()
        for arc in mesh.arcs:  # near a saddle, it is the wait there that grows
            slow = mesh.h[arc] / (1 + 30 * speed[arc] / speed[arc].max())
            stretch[arc] = slow if slow.sum() > 0.4 * mesh.h.sum() else mesh.h[arc]
            stretch[arc] /= stretch[arc].sum()
        shares = [mesh.h[arc].sum() / mesh.h.sum() for arc in mesh.arcs]
        return cls(family, chart, np.r_[mesh.values.ravel(), shares, q], mesh, stretch)

    def _mesh(self, x: Array, *, change: bool = False) -> Mesh:
        base, size = self.base, self.base.values.size
        h = base.h * (not change)
        for arc, share in zip(base.arcs, x[size:-1], strict=True):
            h[arc] += (share * base.h.sum() - h[arc].sum()) * self.stretch[arc]
        return Mesh(base.modes, h, x[:size].reshape(base.values.shape))

    @cached_property
    def mesh(self) -> Mesh:
        return self._mesh(self.x)

    @property
    def period(self) -> float:
        return float(self.mesh.h.sum())

    @cached_property
    def modes(self) -> list[int]:
        return [int(self.base.modes[arc.start]) for arc in self.base.arcs]

    def exit(self, k: int) -> Guard:
        """Return the guard that ends arc k."""
        guards = self.family.system(self.q).rule._guards(self.modes[k])
        following = self.modes[(k + 1) % len(self.modes)]
        return next((guard for guard in guards if guard.then == following), guards[0])

    def field(self, mode: int, q: float, u: Array) -> Array:
        system, z = self.family.system(q), self.chart.state(u)
        rates = system.field(mode, 0.0, z)[0]
        if self.modes == [SLIDE]:  # no other arc puts it on the threshold, so draw it there
            h = system.h(0.0, z)
            rates -= h * system.tau(0.0, z) / dot(system.slopes(0.0, z)[0], h) / self.base.h.sum()
        return rates[self.chart.present] / self.chart.slope(u)

    def rise(self, q: float, u: Array, field: Array) -> Array:
        """Return the rate of change of tau in a field."""
        normal = self.family.system(q).slopes(0.0, self.chart.state(u))[0]
        return dot(normal[self.chart.present], field * self.chart.slope(u))

    def _level(self, k: int, q: float, u: Array) -> Array:
        system = self.family.system(q)
        guard = system.rule._guards(self.modes[k])[self._exits[k]]
        return system.measure([guard], self.modes[k], 0.0, self.chart.state(u))[0][None]

    def _field_and_rise(self, mode: int, q: float, u: Array) -> Array:
        return np.vstack([field := self.field(mode, q, u), self.rise(q, u, field)])

    @cached_property
    def _exits(self) -> list[int]:
        guards = self.family.system(self.q).rule._guards
        return [guards(mode).index(self.exit(k)) for k, mode in enumerate(self.modes)]

    def _returns(self, k: int) -> bool:
        """Return whether arc k ends on the level where it began, and another arc fixes that level.

        Its condition is then that tau rises by nothing on average, which holds at no duration.
        """
        if len(self.modes) == 1 or self.exit(k).kind is not Kind.LEVEL:
            return False
        spans = [self.base.h[a].sum() * (self.base.modes[a][0] != SLIDE) for a in self.base.arcs]
        began = 0.0 if self.modes[k - 1] == SLIDE else self.exit(k - 1).at
        return bool(k != np.argmax(spans) and self.exit(k).at == began)

    def newton(self, row: Array) -> tuple[Array, Array]:
        mesh, arcs, (count, _, k) = self.mesh, self.base.arcs, self.base.values.shape
        f, f_q = np.empty((2, count, STAGES, k))
        f_u = np.empty((count, STAGES, k, k))
        rows = np.zeros((len(arcs) + 1, count, STAGES, k))  # the arcs' conditions, and then `row`
        rest = np.zeros((len(arcs) + 1, len(arcs) + 2))  # by duration, by q, and their values
        rows[-1].flat, rest[-1, :-1] = row[: f.size], row[f.size :]
        for j, arc in enumerate(arcs):
            returns, u = self._returns(j), mesh.values[arc].reshape(-1, k).T
            function = partial(self._field_and_rise if returns else self.field, self.modes[j])
            found = self.family.differences(function, self.q, u)
            found = [each.reshape(-1, STAGES, *each.shape[1:]) for each in found]
            f[arc], f_u[arc], f_q[arc] = (each[:, :, :k] for each in found)
            if returns:
                shares = np.outer(self.base.h[arc] / self.base.h[arc].sum(), INTEGRALS[-1])
                value, by_u, by_q = (each[:, :, k] for each in found)
                rows[j, arc] = shares[..., None] * by_u
                rest[j, -2:] = (shares * by_q).sum(), (shares * value).sum()
            elif len(arcs) > 1:
                value, by_u, by_q = self.family.differences(
                    partial(self._level, j), self.q, u[:, -1:]
                )
                rows[j, arc.stop - 1, -1], rest[j, -2:] = by_u[0, 0], (by_q.item(), value.item())
            else:  # nothing marks its start, so keep it in step with the last cycle
                rows[0] = INTEGRALS[-1][:, None] * (_SLOPES @ self.base.closed)
                rest[0, -1] = (rows[0] * (mesh.values - self.base.values)).sum()

        # Eliminate the stages, which leaves the intervals' ends, the durations, q and a constant.
        h, moves = mesh.h[:, None, None], INTEGRALS @ f
        forcing = [
            self.base.h.sum() * self.stretch[:, None, None] * moves,
            h * (INTEGRALS @ f_q),
            mesh.closed[:, :1] + h * moves - mesh.values,
        ]
        local = stage_changes(mesh.h, f_u, np.stack(forcing, axis=-1).reshape(count, -1, 3))
        ends, size = np.arange(count * k).reshape(count, k), count * k + len(arcs) + 1
        arc_of = np.repeat(np.arange(len(arcs)), [arc.stop - arc.start for arc in arcs])
        columns = np.c_[
            np.roll(ends, 1, 0), ends.size + arc_of, np.tile([size - 1, size], (count, 1))
        ]
        matrix = -np.eye(size, size + 1)
        matrix[ends[:, :, None], columns[:, None]] += local[:, -k:]
        matrix[ends.size :, ends.size :] = rest
        for line, each in zip(matrix[ends.size :], rows, strict=True):
            np.add.at(line, columns, (each.reshape(count, 1, -1) @ local)[:, 0])
        y = np.linalg.solve(matrix[:, :-1], np.c_[-matrix[:, -1], np.arange(size) == size - 1])
        stages = (local @ np.vstack([y, [1, 0]])[columns]).reshape(-1, 2)
        step, tangent = np.vstack([stages, y[ends.size :]]).T
        return step, tangent

    def weights(self) -> Array:
        shares = np.outer(self.base.h / self.base.h.sum(), INTEGRALS[-1])
        stages = self.chart.weight(self.base.values) * np.sqrt(shares)[..., None]
        return np.r_[stages.ravel(), [0.08] * len(self.modes), 1]

    @cached_property
    def velocities(self) -> Array:
        """The field at each interval's start and stages."""
        u, found = self.mesh.closed, []
        for arc, mode in zip(self.base.arcs, self.modes, strict=True):
            found.append(self.field(mode, self.q, u[arc].reshape(-1, u.shape[2]).T).T)
        return np.concatenate(found).reshape(u.shape)

    @cached_property
    def amplitude(self) -> float:
        return float(np.ptp(self.mesh.values, axis=(0, 1)).max())

    @cached_property
    def need(self) -> Array:
        """Into how many intervals each should be cut."""
        mesh = self.mesh
        defect = START_SLOPE @ mesh.closed - mesh.h[:, None] * self.velocities[:, 0]
        allowed = _DEFECT * np.clip(self.amplitude, 1e-3, 1)
        return (np.abs(defect).max(axis=1) / allowed) ** (1 / (STAGES + 1))

    def accurate(self) -> bool:
        return bool(self.need.max() < 1.7 and self.need.sum() < _MAX_INTERVALS and self.period > 0)

    def stride(self, tangent: Array) -> float:
        """A cycle must not shrink through a point in one step."""
        values = self.mesh.values.reshape(-1, self.mesh.values.shape[2])
        rates, widest = (
            tangent[: values.size].reshape(values.shape),
            np.ptp(values, axis=0).argmax(),
        )
        ends = values[:, widest].argmin(), values[:, widest].argmax()
        shrinking = rates[ends[0], widest] - rates[ends[1], widest]
        return 0.6 * self.amplitude / shrinking if shrinking > 0 else np.inf

    def rebased(self) -> Self:
        mesh, change = self.mesh, self._mesh(self.tangent, change=True)
        both = replace(mesh, values=np.concatenate([mesh.values, change.values], axis=2))
        need = np.nan_to_num(self.need).clip(0.3, 4)
        # An interval's estimate may be small by chance, so its neighbours have a say.
        need = np.maximum(need, 0.8 * np.minimum(np.roll(need, 1), np.roll(need, -1)))
        values = (both := both.spread(np.maximum(need, 4 * mesh.h / self.period))).values
        values, rates = np.split(values, 2, axis=2)
        node = self.on(self.family, self.chart, self.q, replace(both, values=values))
        shares = [change.h[arc].sum() / self.period for arc in mesh.arcs]
        tangent = np.r_[rates.ravel(), shares, self.tangent[-1]]
        node.tangent = tangent / np.linalg.norm(tangent * node.weights())
        vars(node).update({k: v for k, v in vars(self).items() if k in ("signs", "identity")})
        return node
