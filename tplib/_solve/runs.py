"""The state of runs in progress, one or many. The last axis of each array is the run.

A mode passes through three hands. The policy's guards lead to `decided`. After any delay that
becomes `ordered`. And `mode`, whose field is integrated, is that unless a clock has closed it.
"""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from .._define.checks import Array, Index, Value, time_slack
from .._define.policies.base import WAITING
from . import limits
from .calendar import Calendar
from .events import Event
from .forecast import Forecasts
from .problem import Problem
from .system import System, typical_size
from .underflow import RECOVERS, Underflow


def groups(labels: Any) -> Iterator[tuple[int, Any]]:
    """Yield each of some small whole numbers, with the places where it stands."""
    if len(labels) == 1:
        yield int(labels[0]), slice(None)
        return
    for label in np.flatnonzero(np.bincount(labels)).tolist():
        yield label, np.flatnonzero(labels == label)


class Runs:
    """Runs in progress.

    Args:
        past: Gives the states of some runs at earlier times.
        events: A list to fill, for a single run. Otherwise events are only counted, and the user's
            functions are given many states at once.

    Attributes:
        size: The largest magnitude of each state so far, or a stand-in where that is `guessed`.
        floor: The error that rounding alone makes in a step, as last measured.
        step: The length of the next step to try.
        stopped: Why each run that is no longer `alive` could not go on.
        doubted: Why a run that has gone on is not to be trusted.
        entered, entry: The time and the state at which the present mode began.
        previous, stayed: The mode before it, and how long that had lasted.
    """

    def __init__(
        self, problem: Problem, past: Callable[..., Array], events: list[Event] | None
    ) -> None:
        self.problem, self.past, self.events, count = problem, past, events, len(problem)
        (self.start, self.end), self.positive = problem.span, problem.model.positive
        self.z, self.harvest = problem.z0.copy(), np.zeros(problem.z0.shape)
        self.size, self.guessed = typical_size(self.z), self.z == 0
        self.floor = np.zeros(self.z.shape)
        self.held, self.any_held = np.zeros(self.z.shape, bool), False
        self.decided, self.ordered, self.mode, self.previous = np.full((4, count), WAITING)
        self.t, self.entered = np.full((2, count), self.start)
        self.pulsed, self.step = np.full(count, -np.inf), np.zeros(count)
        self.switches, self.alive = np.zeros(count, np.int64), np.ones(count, bool)
        self.stopped: dict[int, str] = {}
        self.doubted: dict[int, str] = {}
        self.entry, self.stayed = self.z.copy(), np.zeros(count)
        self.underflow = Underflow(self.z.shape)
        self.limits = limits.Limits(problem)
        self.whole = self._bind(problem.model, problem.policy)
        self.varies = [bool(part._varying()) for part in (problem.model, problem.policy)]
        self.rule = self.whole.rule
        self.watches = any(self.rule._guards(mode) for mode in self.rule._modes)
        if self.watches and problem.timing.earliest < self.start:
            self.t -= self.whole.delay  # a moving threshold has decided things before the start
        self.calendar = Calendar(problem, self.whole, self.t)
        self.forecasts = Forecasts(problem) if self.rule._forecast else None

    def _bind(self, model: Any, policy: Any) -> System:
        many = self.events is None
        span = self.end - self.start
        system = System(model._between_dates, policy, self.size, span, sweep=many).for_runs()
        system.clocks = [*model._clocks(), *policy._clocks()]
        system.earliest = self.problem.timing.earliest
        system.window = (system.earliest, self.end)
        system.drift = max(system.drift, 100 * self.problem.rtol)
        return system

    def system(self, runs: Index | Any, *, between_dates: bool = True) -> System:
        """Return the system as it now is for some runs or, given a whole number, for one."""
        if any(self.varies):
            parts = zip((self.problem.model, self.problem.policy), self.varies, strict=True)
            system = self._bind(*(part._select(runs) if varies else part for part, varies in parts))
        else:
            system = copy(self.whole)
        system.size = self.size.take(runs, axis=1)
        system.past = self.past if self.events is not None else partial(self.past, runs=runs)
        if self.any_held and (held := self.held.take(runs, axis=1)).any():
            system.held = held
        if between_dates:
            self.calendar.apply(system, runs)
        return system

    def now(self, runs: Index) -> tuple[System, Array, Array]:
        return self.system(runs), self.t[runs], self.z.take(runs, axis=1)

    def fail(self, runs: Index, why: str) -> None:
        self.stopped |= dict.fromkeys(runs[self.alive[runs]].tolist(), why)
        self.alive[runs] = False

    def _fail_each(self, reasons: Iterable[tuple[int, str]]) -> None:
        for run, why in reasons:
            self.fail(np.array([run]), why)

    def reason(self, run: int) -> str:
        return f"stopped at t = {self.t[run]:.9g}, z = {self.z[:, run]}: {self.stopped[run]}."

    def grow(self, runs: Index | Any, z: Array) -> None:
        """Take in states that have been reached."""
        size = self.size.take(runs, axis=1)
        if (guessed := self.guessed.take(runs, axis=1)).any():
            size = np.where(guessed & (z != 0), 0, size)
            self.guessed[:, runs] = guessed & (z == 0)
        put(self.size, runs, np.maximum(size, np.abs(z)))

    def follow_rare(self, runs: Index, mode: int, t: Array, h: Value, z: Array) -> None:
        """Take in steps of length h that have reached z at t, where a stock may underflow."""
        system = self.system(runs)
        wrong = self.underflow.step(runs, lambda t, z: system.field(mode, t, z)[0], t, h, z)
        self.doubted |= dict.fromkeys(wrong.tolist(), RECOVERS)

    def arrived(self, runs: Value) -> Value:
        """Return whether runs are at a date, or too near one for a step."""
        until = self.calendar.until[runs]
        return until - self.t[runs] <= time_slack(until)

    def _move(self, runs: Index, z: Array, new: Array) -> None:
        put(self.z, runs, new)
        put(self.harvest, runs, self.harvest.take(runs, axis=1) + (z - new))

    def _record(self, runs: Index, name: str, after: Array | None = None) -> None:
        if (over := self.switches[runs] >= self.problem.max_events).any():
            self.fail(runs[over], self.limits.too_many_events())
            runs = runs[~over]
        self.switches[runs] += 1
        if self.events is not None and len(runs):
            self.events.append(Event(float(self.t[0]), self.z[:, 0].copy(), name, after=after))

    def _retract(self, runs: Index) -> None:
        self.switches[runs] -= 1
        if self.events is not None and len(runs):
            self.events.remove(next(e for e in reversed(self.events) if e.species is None))

    def _announce_extinction(self, i: int) -> None:
        if self.events is not None:
            self.events.append(Event(float(self.t[0]), self.z[:, 0].copy(), "extinct", i))


def put(array: Array, runs: Value, values: Array) -> None:
    """Do array[..., runs] = values, a row at a time, which is several times as fast."""
    if array.ndim == 1:
        array[runs] = values
    else:
        for i in range(len(array)):
            put(array[i], runs, values[i])
