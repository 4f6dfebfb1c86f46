"""Laps: stretches of a run that come back near their start, and the return map that they give."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

from ..._define.checks import EPS, Array
from ..._solve.single.run import Run
from ..._solve.system import typical_size
from .variation import sensitivity, step_at, switches_between, velocity

NEUTRAL = 1e-6  # at the usual tolerances, a multiplier this close to 1 cannot be told from 1
_SLOWEST = 1e4  # laps; a species that would need more to reach zero is settling elsewhere
_FAR = 0.8  # a return further away than this, in units of the lap's own range, is not a return


class Accuracy(Protocol):
    """The error allowed in a solver's step, and how close to 1 a multiplier is taken for 1."""

    rtol: float
    neutral: float


def window(run: Run, start: float, end: float) -> tuple[Array, Array]:
    """Return the run's times and states from `start` to `end`."""
    inside = (run.t > start) & (run.t < end)
    return np.r_[start, run.t[inside], end], np.c_[run(start), run.z[:, inside], run(end)]


def ranges(z: Array, peak: Array) -> Array:
    """Return the range of each row, or a small stand-in for a species that hardly moves."""
    span, peak = np.ptp(z, axis=1), typical_size(np.maximum(peak, np.abs(z).max(axis=1)))
    # The range of a species that only falls is what it has left to lose, unless it is far too slow.
    dying = (np.diff(np.abs(z)) <= 0).all(axis=1)
    span = np.where(dying, np.minimum(np.abs(z[:, 0]), _SLOWEST * span), span)
    return np.maximum(span, 1e-3 * peak * max((span / peak).max(), EPS))


def free_of_the_past(run: Run, t: Array) -> Array:
    """Return the times at which no delayed switch is pending, so that z and the mode say all."""
    delay = step_at(run, 0.0).system.delay
    switches = np.array([e.t for e in run.events if e.species is None] + [np.inf])
    following = switches[np.searchsorted(switches, t, "right")]
    return t[(following > t + delay) & (t + delay <= run.t[-1])]


def clearance(run: Run, t: Array, longest: float) -> Array:
    """Return how long it is from each time to the nearest switch or its cause, up to `longest`."""
    delay = step_at(run, 0.0).system.delay
    switches = np.array([-np.inf] + [e.t for e in run.events] + [np.inf])
    k = np.searchsorted(switches, t, "right")
    return np.minimum(t - switches[k - 1], switches[k] - delay - t).clip(0, longest)


def returns(run: Run, at: float, scale: Array) -> list[tuple[float, float]]:
    """Return the other times when the run passes the point run(at), each with its distance.

    To pass it is to cross, in the same direction, the plane through it at right angles to the flow.
    """
    z, step = run(at), step_at(run, at)
    normal = velocity(step, z) / scale / scale
    height = normal.dot(run.z - z[:, None])
    remembers = step.system.rule._remembers or step.system.delayed
    found = []
    for k in np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0)):
        a, b = run.t[k : k + 2]
        if a <= at <= b:
            continue
        t = b
        if normal.dot(run(a) - z) < 0 < normal.dot(run(b) - z):
            t = brentq(lambda t: normal.dot(run(t) - z), a, b, xtol=EPS * b, disp=False)
        elif normal.dot(run(a) - z) >= 0:
            t = a
        distance = np.abs((run(t) - z) / scale).max()
        if distance < _FAR and (not remembers or step_at(run, t).mode == step.mode):
            found.append((float(t), float(distance)))
    return found


class Lap:
    """The part of a run from `start` to its return at `end`.

    Vectors and matrices are in units of `scale`, the range of each species, so that a length of 1
    is the size of the lap whatever the units.
    """

    def __init__(
        self, run: Run, start: float, end: float, scale: Array, accuracy: Accuracy
    ) -> None:
        self.run, self.start, self.end, self.scale = run, start, end, scale
        self.period = end - start
        self.t, self.z = window(run, start, end)
        self.extent = np.ptp(self.z, axis=1)
        self.gap = (self.z[:, -1] - self.z[:, 0]) / scale
        # Stocks that swing, unlike those that are dying out, are also measured against themselves.
        rises = (np.diff(self.z) > 0).any(axis=1)
        self.swinging = run.model.positive & rises & (self.extent >= 0.99 * scale)
        self.neutral = accuracy.neutral
        self.noise = accuracy.rtol * max((np.abs(self.z[:, 0]) / scale).max(), 1.0)
        self.switches = switches_between(run, start, end, self.noise * scale)

    @cached_property
    def onto_section(self) -> Array:
        """The projection, along the flow at the lap's end, on the plane through its start."""
        first, last = (
            velocity(step_at(self.run, t), self.run(t)) / self.scale for t in (self.start, self.end)
        )
        return np.eye(len(first)) - np.outer(last, first) / last.dot(first)

    @cached_property
    def basis(self) -> Array:
        """Orthonormal columns that span that plane."""
        flow = velocity(step_at(self.run, self.start), self.z[:, 0]) / self.scale
        return null_space(flow[None, :])

    @cached_property
    def slope(self) -> Array:
        """The derivative of the return map, in `basis`."""
        matrix = sensitivity(self.run, self.start, self.end, self.scale, self.switches, parts=1)
        matrix = self.onto_section @ (matrix * self.scale / self.scale[:, None])
        return np.nan_to_num(
            self.basis.T @ matrix @ self.basis, nan=1e30, posinf=1e30, neginf=-1e30
        )

    @cached_property
    def multipliers(self) -> Any:
        """The eigenvalues of `slope`, largest first."""
        return ordered(np.linalg.eigvals(self.slope))

    @property
    def repels(self) -> bool:
        return bool((np.abs(self.multipliers) > 1 + self.neutral).any())

    @cached_property
    def drift(self) -> Array:
        """The gap in `basis`, less what the solver's error explains in a neutral direction."""
        gap = self.basis.T @ self.onto_section @ self.gap
        left, values, _ = np.linalg.svd(np.eye(len(gap)) - self.slope)
        neutral = left[:, values < self.neutral]
        part = neutral @ (neutral.T @ gap)
        return gap - part if length(part) < 300 * self.noise else gap

    def newton(self) -> Array:
        """Return the move to the fixed point of the linearised return map."""
        left, values, right = np.linalg.svd(np.eye(len(self.drift)) - self.slope)
        return (
            self.basis @ right.T @ (left.T @ self.drift / np.maximum(values, 1e-3 * self.neutral))
        )

    def leap(self, radius: float) -> Array:
        """Return the move that 1, 2, 4, ... linearised laps make: the most that fit in `radius`.

        Towards a stable cycle the moves tend to Newton's. Unlike Newton's, they leave an unstable
        one, as the orbit does.
        """

        def fits(move: Array) -> bool:
            return length(self.basis @ move) <= radius and self.has_room(self.basis @ move)

        return self.basis @ doubled(self.drift, self.slope, fits, 24)

    def has_room(self, move: Array) -> bool:
        """Whether a move keeps the start well clear of zero, and of a threshold that it crosses."""
        z, step = self.z[:, 0], step_at(self.run, self.start)
        moved = z + move * self.scale
        if (moved < 0.4 * z)[self.swinging].any():
            return False
        if not self.switches or step.system.delayed:
            return True
        old, new = (np.array(step.system.guards(step.mode, 0.0, x)) for x in (z, moved))
        return bool((new >= 0.25 * old).all())

    def surprise(self, move: Array, moved: "Lap") -> float:
        """Return the error of the linearised map over `move`, relative to the gap."""
        if self.switches and not moved.switches and moved.closed:
            return np.inf  # it has jumped the rim of a family of closed orbits
        expected = (
            self.onto_section @ self.gap + self.basis @ self.slope @ self.basis.T @ move - move
        )
        found = self.onto_section @ (moved.gap * moved.scale / self.scale)
        return length(found - expected) / max(length(self.gap), length(expected), 30 * self.noise)

    @property
    def closed(self) -> bool:
        """Whether the gap is no more than the solver's error."""
        first, last = self.z[self.swinging, 0], self.z[self.swinging, -1]
        return bool(
            length(self.drift) <= self.noise * max(1.0, length(self.multipliers))
            and length(self.gap) < min(1e3 * self.noise * max(1.0, length(self.multipliers)), 0.1)
            and (np.abs(last - first) <= 1e-3 * first).all()
        )

    def anchor(self) -> float:
        """Return a good time to start a lap: where the state moves fast, far from any switch."""
        t = (self.t[1:] + self.t[:-1]) / 2
        speed = np.linalg.norm(np.diff(self.z).T / self.scale, axis=1) / np.diff(self.t)
        score = speed * clearance(self.run, t, self.period / 10)
        plenty = (self.z[:, 1:] / self.scale[:, None])[self.swinging].min(axis=0, initial=1.0)
        score *= plenty.clip(0.01)
        # The start has a switch close behind it if the end has.
        present = min(score[0], score[-1]) if self.start == 0 else score[0]
        return self.start if present > 0.2 * score.max() else float(t[score.argmax()])


def doubled(move: Array, slope: Array, fits: Callable[[Array], bool], most: int) -> Array:
    """Return the move of 1, 2, 4, ... linearised maps, doubling while it fits, `most` times."""
    for _ in range(most):
        if not fits(further := move + slope @ move):
            break
        move, slope = further, slope @ slope
    return move


def ordered(values: Any) -> Any:
    """Return multipliers with the largest in magnitude first."""
    return values[np.lexsort((-values.imag, -np.abs(values)))]


def length(vector: Array) -> float:
    """Return the largest magnitude in a vector, which may be empty."""
    return float(np.abs(vector).max(initial=0.0))
