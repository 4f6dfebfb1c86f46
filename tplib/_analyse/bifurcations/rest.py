"""An equilibrium of one mode as a node of a branch: its equations, and what may happen to it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._define.policies.base import NAMES, OFF, ON, RAMP, SLIDE
from ..._numerics.differences import linearise
from ..equilibria import Equilibrium
from ..equilibria.stability import classify, spectrum
from .continuation import Node, advance, correct
from .family import HUGE, TRACE, Family
from .scales import Chart

BOUNDARY, PULL = range(2)  # the first of `signs`, and BOUNDARY of `limits` too
VANISHES, RUNS_AWAY = 1, 2  # the next of `limits`
_CORNER = 1e-4  # how far to either side of a kink its two slopes are read
_FURTHER = 10  # they are read again so many times further out
_ROUNDING = 1e-12  # of its scale; a state of either sign that is this close to zero is zero
# An invader's branch is picked up at the first of these shares of its scale that is close by in q.
_NEWCOMERS, _CLOSE = (1e-4, 1e-6, 1e-8), 1e-3


@dataclass(eq=False)
class Rest(Node):
    """The unknowns are the coordinates of the species present, phi if it slides, and q."""

    mode: int

    @staticmethod
    def guess(family: Family, q: float, mode: int, z: Array, phi: float) -> "Rest":
        positive = family.model.positive
        present = (z > 0) | (family.scales.centre != 0) if positive else np.ones(len(z), bool)
        chart = Chart.of_species(family.scales, present, np.full(len(z), 1.0 * positive))
        x = np.r_[chart.of(z[:, None])[:, 0], [phi] * (mode == SLIDE), q]
        return Rest(family, chart, x, mode)

    @staticmethod
    def at(family: Family, q: float, point: Equilibrium) -> "Rest":
        return Rest.guess(family, q, NAMES.index(point.mode), point.z, point.control)

    @property
    def u(self) -> Array:
        return self.x[: len(self.chart.stocks)]

    @cached_property
    def z(self) -> Array:
        z = self.chart.state(self.u[:, None])[:, 0]
        rounding = np.abs(z) < _ROUNDING * self.chart.scale
        return z if self.family.model.positive else np.where(rounding, 0.0, z)

    @property
    def w(self) -> Array:
        """The state, and phi if it slides, as `Equations` takes them."""
        return np.r_[self.z, self.x[len(self.u) : -1]]

    def newton(self, row: Array) -> tuple[Array, Array]:
        chart, k, n = self.chart, len(self.u), len(self.chart.scale)

        def residual(q: float, x: Array) -> Array:
            rows = self.family.equations(q, self.mode)(np.vstack([chart.state(x[:k]), x[k:]]))
            return np.vstack([rows[:n][chart.present] / chart.slope(x[:k]), rows[n:]])

        value, by_x, by_q = (
            each[0] for each in self.family.differences(residual, self.q, self.x[:-1, None])
        )
        matrix = np.vstack([np.c_[by_x, by_q], row])
        step, tangent = np.linalg.solve(matrix, np.c_[np.r_[-value, 0], self.axis(-1)]).T
        return step, tangent

    def weights(self) -> Array:
        return np.r_[self.chart.weight(self.u), [0.3] * (self.mode == SLIDE), 1]

    @cached_property
    def linear(self) -> tuple[Array, Any, bool]:
        """The Jacobian, the eigenvalues, and whether the field is smooth here."""
        equations, w = self.family.equations(self.q, self.mode), self.w
        scale = np.append(self.chart.scale, 1.0)[: len(w)]
        jacobian, error, smooth, _ = linearise(equations, w, scale, positive=equations.positive)
        return jacobian, spectrum(jacobian, error, sliding=self.mode == SLIDE), smooth

    @cached_property
    def margin(self) -> float:
        """How far it is inside its mode. It is virtual where this is negative."""
        if self.mode == SLIDE:
            return float(min(self.x[-2], 1 - self.x[-2]))
        system, z = self.family.system(self.q), self.z[:, None]
        if not (guards := system.guards(self.mode, 0.0, z)):
            return 1.0
        return float(np.min(guards) / np.max(system.tau_scale(*system.slopes(0.0, z))))

    @cached_property
    def limits(self) -> Array:
        """Beyond its mode, an equilibrium of sliding or of a ramp would need an impossible phi."""
        scales, box = self.family.scales, self.family.box
        stocks = self.chart.present & self.family.model.positive
        least = np.arcsinh(self.z / (TRACE * scales.least))[stocks].min(initial=np.inf)
        least = min(least - np.arcsinh(1), -np.log(TRACE))
        inside = 1.0 if box is None else ((box.T - self.z) * [[-1], [1]] / np.ptp(box, axis=1))
        edge = self.margin if self.mode in (SLIDE, RAMP) else 1.0
        return np.array([edge, least, 1 - scales.excess(self.z) / HUGE, np.min(inside) + 1e-9])

    @cached_property
    def signs(self) -> Array:
        """The margin, the harvest's pull on tau, and the real part of each eigenvalue.

        A sliding eigenvalue has a pole where the pull is zero, so it is multiplied by that.
        """
        jacobian, values, _ = self.linear
        margin, pull = self.margin * (abs(self.margin) > 1e-13), 1.0
        if self.mode == SLIDE:
            normal, h = jacobian[-1, :-1] * self.chart.scale, -jacobian[:-1, -1] / self.chart.scale
            margin, pull = 1.0, normal.dot(h) / np.linalg.norm(normal) / np.linalg.norm(h)
            pull *= abs(pull) > 1e-11
        rates = np.sort(np.nan_to_num(values.real * pull).clip(-1e30, 1e30))
        return np.r_[1.0 if self.mode == RAMP else margin, pull, rates]

    @cached_property
    def identity(self) -> tuple[Any, Array]:
        return (self.mode, *self.chart.present), self.u

    def result(self) -> Equilibrium:
        equations, w = self.family.equations(self.q, self.mode), self.w
        if point := classify(equations, w, np.append(self.chart.scale, 1.0)[: len(w)])[0]:
            return point
        # It slides, but at the very end of a segment, or on one that has no length.
        return Equilibrium(
            self.z, "sliding", False, np.full(len(self.z) - 1, np.nan), NAMES[SLIDE], float(w[-1]),
            self.sample()[2], boundary=True, undecided=True,
        )  # fmt: skip

    def sample(self) -> tuple[Array, Array, Array, float]:
        """Return the least and the greatest stocks, the yield and the period."""
        removal = self.family.equations(self.q, self.mode).terms(self.w[:, None])[2]
        return self.z, self.z, removal[:, 0], np.nan

    def attracts(self) -> bool:
        return bool(self.margin > 0 and self.signs[PULL] > 0 and (self.signs[2:] < 0).all())

    def outline(self) -> tuple[Array, float]:
        """Return its states as columns, and the time that an orbit takes to come much closer."""
        jacobian, values, _ = self.linear
        rates = -values.real if len(values) else np.abs(jacobian[0, 1:] / self.chart.scale)
        return self.z[:, None], 2 / rates.min()

    def on_a_line(self) -> bool:
        """Return whether it is one of a continuum of equilibria, all at the same q."""
        return abs(self.tangent[-1]) < 1e-9 and not self.signs[2:].all()

    def at_rest(self) -> bool:
        """Return whether the species that are absent stay so."""
        rates = self.family.equations(self.q, self.mode)(self.w[:, None])
        return not rates[: len(self.z)][~self.chart.present].any()

    def critical(self) -> tuple[complex, Any]:
        """Return the eigenvalue nearest the imaginary axis, and how it moves the state and phi."""
        jacobian, values, _ = self.linear
        value = complex(values[np.lexsort((-values.imag, np.abs(values.real)))[0]])
        units = np.append(self.chart.scale, 1.0)[: len(jacobian)]
        matrix = jacobian - value * np.diag(np.arange(len(jacobian)) < len(self.z))
        matrix = matrix * units / units[:, None]
        return value, np.linalg.svd(matrix if value.imag else matrix.real)[2][-1].conj() * units

    def invaders(self) -> Any:
        """Return which absent species the critical eigenvalue moves."""
        move = self.critical()[1][: len(self.z)] / self.chart.scale
        return ~self.chart.present & (np.abs(move) > 1e-6)

    def crossing(self, along: Array) -> list["Rest"]:
        """Return nodes of the branch that crosses this one, whose direction is `along`."""
        move = self.critical()[1][: len(self.z)] / self.chart.scale
        if (invaders := self.invaders()).any():
            found = [self._invaded(np.abs(move) * self.chart.scale * invaders)]
        else:
            row = np.zeros_like(self.x)
            row[: len(self.u)] = (move * self.chart.scale)[self.chart.present]
            row[: len(self.u)] /= self.chart.slope(self.u[:, None])[:, 0]
            row -= along * row.dot(along) / along.dot(along)
            row /= np.linalg.norm(row)
            found = [correct(self.moved(self.x + side * row), row) for side in (3e-3, -3e-3)]
        return [node for node in found if node]

    def _invaded(self, newcomers: Array) -> "Rest | None":
        """Return the equilibrium close by that has a few newcomers, in the proportions given."""
        found = None
        for share in _NEWCOMERS:
            z = self.z + share * newcomers
            guess = Rest.guess(self.family, self.q, self.mode, z, self.x[-2:][0])
            held = int(guess.chart.present[: newcomers.astype(bool).argmax()].sum())
            found = correct(guess, guess.axis(held)) or found
            if found and abs(found.q - self.q) < _CLOSE:
                break
        return found

    def neighbours(self) -> list["Rest"]:
        """Return nodes of the other modes' branches that meet this one on the edge of its mode."""
        phi, found = float(self.mode == ON) if self.mode != SLIDE else self.x[-2], []
        for mode in self.family.policy._modes:
            guess = Rest.guess(self.family, self.q, mode, self.z, phi)
            if mode != self.mode and (node := correct(guess, guess.axis(-1 - (mode == SLIDE)))):
                same = np.abs(np.r_[node.u - self.u, node.q - self.q]).max() < 1e-6
                found += [advance(node, side) for side in (1e-4, -1e-4) if same]
        inside = [node for node in found if node and node.margin > 0]
        return [node for node in inside if node.mode != SLIDE or node.sample()[2].any()]

    def corner(self, along: Array) -> list["Rest"]:
        """If the branch turns back at a kink here, return that, and a node on each side."""
        row = np.r_[along[:-1], 0] / np.abs(along[:-1]).max(initial=1e-300)
        sides = _CORNER * np.array([1, -1, _FURTHER, -_FURTHER])
        a, b, *further = (correct(self.moved(self.x + side * row), row) for side in sides)
        if not (a and b and (turn := -a.tangent[-1] * b.tangent[-1]) > 0):
            return []
        # Round a smooth fold the slopes grow with the distance, and beside a kink they do not.
        slopes = [x.tangent[-1] for x in further if x]
        if turn < (abs(np.prod(slopes)) / _FURTHER if len(slopes) == 2 else _CORNER):
            return []
        x = a.x + a.tangent * np.linalg.lstsq(np.c_[a.tangent, b.tangent], b.x - a.x, None)[0][0]
        return [self.moved(x), a, b] if np.abs(x - self.x).max() < 1e-4 else []

    def is_focus_of_switching(self) -> bool:
        """Return whether, at a double tangency in the plane, both fields curve back to it."""
        system, h = self.family.system(self.q), -self.linear[0][:-1, -1]
        move = 1e-5 * h / np.abs(h / self.chart.scale).max()  # the fields are phi h and (phi - 1) h
        rates = system.rates(0.0, self.z[:, None] + np.c_[-move, move])
        return len(h) == 2 and all(np.diff(rates[mode])[0] > 0 for mode in (OFF, ON))
