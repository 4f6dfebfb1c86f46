"""Maps that take a state on by whole turns: periods of the forcing, or pulses at a threshold."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._define.checks import Array, Value
from ..._define.policies.base import NAMES, SLIDING
from ..._solve.events import Event
from ..._solve.single.path import Piece
from ..._solve.single.run import Run, SimulationError
from ..._solve.system import typical_size
from .laps import length, ordered
from .search import Search
from .variation import pulses_of, sensitivity, step_at


class Turns:
    """A run from one section to a later one, and the map that it gives.

    A stock is measured by its logarithm, and left out if it is zero. Other states are measured in
    units of their size.

    Attributes:
        states, modes: The state at each section, and what the policy remembers there.
        timed: Whether the sections are dates. Otherwise they are pulses, and the run ends at one.
    """

    def __init__(self, run: Run, times: Array, modes: list[str | None], search: Search) -> None:
        self.neutral, peak = search.neutral, search.peak
        self.run, self.states, self.modes = run, run(times), modes
        self.count, self.end, self.timed = len(times) - 1, float(times[-1]), modes[-1] is not None
        self.first, self.last = self.states[:, 0], self.states[:, -1]
        self.positive, self.extent = run.model.positive, np.ptp(run.z, axis=1)
        top = np.abs(run.z).max(axis=1)
        self.size = typical_size(top if self.positive else np.maximum(top, 1e-3 * peak))
        self.present = self.first > 0 if self.positive else np.ones(len(top), bool)
        self.gap = self.between(self.first, self.last)
        self.regular = modes[0] == modes[-1] and bool(np.isfinite(self.gap).all())

    def between(self, a: Array, b: Array) -> Array:
        """Return the move from one state to another. It is infinite if a stock comes or goes."""
        return np.where(a == b, 0.0, np.log(b / a) if self.positive else (b - a) / self.size)

    def moved(self, move: Array) -> Array:
        return self.first * np.exp(move) if self.positive else self.first + move * self.size

    def derivative(self, parts: int = 0) -> Array:
        """Return that of the last state by the first. `parts` is as in `sensitivity`."""
        switches = [event for event in self.run.events if event.species is None and event.t > 0]
        return sensitivity(
            self.run, 0.0, self.end, self.size, switches, to_pulse=not self.timed, parts=parts
        )

    @cached_property
    def slope(self) -> Array:
        """The derivative of the map."""
        old, new = (self.first, self.last) if self.positive else (self.size, self.size)
        matrix = np.where(np.outer(new, old) > 0, self.derivative() * old / new[:, None], 0.0)
        return np.nan_to_num(matrix, nan=1e30, posinf=1e30, neginf=-1e30)

    @cached_property
    def leading(self) -> complex:
        """The largest eigenvalue of `slope`."""
        return complex(ordered(np.linalg.eigvals(self.slope))[0])

    @cached_property
    def multipliers(self) -> Any:
        """Those of a closed run, absent species included, largest first."""
        # The solver's steps take no account of an absent species, so they may be too long for it.
        values = np.full(len(self.size), np.inf)
        for parts in (1, 2, 4, 8, 16, 32, 64):
            matrix = np.nan_to_num(self.derivative(parts), nan=1e30)
            before, values = values, ordered(np.linalg.eigvals(matrix))
            if np.allclose(before, values, 1e-8, 1e-8):
                break
        values = values[: None if self.timed else -1]  # the section has one dimension fewer
        if any(piece.mode in SLIDING for piece in self.run._path.pieces[1:]):
            values[-1] = 0.0  # sliding forgets one direction exactly
        return np.where(np.abs(values) < 1e299, values, np.inf)

    def newton(self, noise: float) -> Array:
        """Return the move to the fixed point, ignoring a gap within `noise` that is neutral."""
        left, values, right = np.linalg.svd(np.eye(len(self.gap)) - self.slope)
        gap = left.T @ self.gap
        gap[(values < self.neutral) & (np.abs(gap) < 300 * noise)] = 0.0
        return right.T @ (gap / np.maximum(values, 1e-3 * self.neutral))

    @property
    def firmness(self) -> float:
        """The least gap that a move of 1 from the fixed point makes."""
        return float(np.linalg.svd(np.eye(len(self.gap)) - self.slope)[1][-1])

    def closed(self, noise: float) -> bool:
        """Whether the fixed point is as near as the solver's error lets us tell."""
        noise *= 10 * max(1.0, abs(self.leading)) if self.regular else 0.0
        blur = min(noise / max(self.firmness, self.neutral), 1e-3)
        return length(self.gap) < 30 * noise and length(self.newton(noise / 10)) < blur


class Unpulsed(Exception):
    """The pulses have stopped for now. The argument is the state that the orbit has reached."""


class Stroboscope:
    """The map over a period of the forcing, from t = 0."""

    def __init__(self, search: Search, period: float) -> None:
        self.search, self.period = search, period

    def __call__(self, z: Array, mode: str | None, count: int, *, fine: bool = False) -> Turns:
        """Return `count` turns from z, or raise the error that cut them short."""
        times = self.period * np.arange(count + 1, dtype=np.float64)
        run, failure = self.search.attempt(z, mode, times[-1], fine=fine, events=100_000)
        if failure:
            raise failure
        remembers = self.search.system.rule._remembers
        pieces = [step_at(run, np.nextafter(t, -np.inf)) for t in times]
        modes: list[str | None] = [NAMES[p.decided] if remembers else "" for p in pieces]
        return Turns(run, times, modes, self.search)

    def distance(self, turns: Turns, z: Array) -> float:
        """Return how far z is from some turns, in units of their range."""
        return length(np.nan_to_num((turns.first - z) / turns.extent))


class PulseToPulse(Stroboscope):
    """The map from the state just before a pulse at a threshold to that just before the next."""

    def __call__(self, z: Array, mode: str | None, count: int, *, fine: bool = False) -> Turns:
        after = self._after(z)
        for stretch in (1.2, 30):
            span = stretch * count * self.period + self.search.system.delay
            run, failure = self.search.attempt(after, None, span, fine=fine, events=count)
            if len(pulses := pulses_of(run)) == count:
                break
            if failure:
                raise failure
        else:
            raise Unpulsed(run.z[:, -1])
        times = np.array([0.0, *(pulse.t for pulse in pulses)])
        self.period = times[-1] / count
        run = _from_pulse_to_pulse(run, z, after, times[-1])
        modes = np.array([piece.decided for piece in run._path.pieces[1:]])
        if self.search.system.rule._fires(modes[:-1], modes[1:]).sum() > count:
            raise ValueError(
                "the policy's delay is too long for find_cycle: a further pulse is pending when "
                "one comes, so no one state describes the orbit. Use simulate"
            )
        return Turns(run, times, [None] * (count + 1), self.search)

    def _after(self, z: Array) -> Array:
        system = self.search.system
        after = system.jump(0.0, z)
        if not np.isfinite(after).all():
            raise SimulationError(f"reset gave NaN or infinity at z = {z}")
        after = after.clip(0) if system.model.positive else after
        noise = system.tau_noise(0.0, z)
        if not system.delayed and abs(system.tau(0.0, after) - system.tau(0.0, z)) <= noise:
            for _ in range(3):  # it stays on the threshold, and must not count as rising through
                normal = system.slopes(0.0, after)[0]
                way = normal * (after if system.model.positive else system.size) ** 2
                after = after + way * (4 * noise - system.tau(0.0, after)) / normal.dot(way)
        return after

    def distance(self, turns: Turns, z: Array) -> float:
        return float(np.nan_to_num(np.abs(turns.run.z.T - z) / turns.extent).max(axis=1).min())


def _from_pulse_to_pulse(run: Run, before: Array, after: Array, end: float) -> Run:
    """Return a run that has a pulse put at its start, and ends just before that at `end`."""
    path, zeros = run._path, np.zeros(len(before))
    path.cut(np.nextafter(end, 0))
    path.end, path.z0 = end, before

    def shifted(piece: Piece, by: Array) -> Piece:
        return piece._replace(interpolant=partial(_shifted, piece.interpolant, by))

    still, *steps = path.pieces
    path.pieces = [shifted(still, np.r_[before - after, zeros])]
    path.pieces += [shifted(piece, np.r_[zeros, before - after]) for piece in steps]
    events = [Event(0.0, before, "pulse", after=after), *(e for e in run.events if e.t < end)]
    joined = Run(path, events)
    joined.model = run.model
    return joined


def _shifted(interpolant: Any, by: Array, t: Value) -> Array:
    return (interpolant(t).T + by).T
