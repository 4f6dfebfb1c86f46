"""Before a run, learn whether the user's functions depend on time, and on which dates to stop."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._define.checks import Array, Value
from .._define.clocks import Clock, Orders
from .._define.functions import UserFunction
from .._define.models import Model
from .._define.policies.base import Policy
from .._define.timing import POINTS, at_once, is_defined, one_by_one, reads_time
from .._define.warning import warn
from . import features
from .system import System, typical_size

# A season may show only at some stocks, so time is scanned at these multiples of the starts. The
# first three, or the next that work, are all that a function gets which must be called in a loop.
_MULTIPLES = (1.13, 1e3, 1e-3, 30, 1 / 30, 3, 1 / 3, 1e6, 1e9)
_MOST_POINTS = 300_000


class Breaks(Clock):
    """Dates on which nothing is ordered, but a function may jump. Each run's end in infinity."""

    def __init__(self, dates: Array, first: Value = 0) -> None:
        self.dates, self.first = dates, first

    def _first(self, start: float) -> Value:
        return self.first

    def _date(self, k: Value, start: float) -> Value:
        return self.dates[k]

    def _orders(self, system: Any, k: Value, start: float, z: Array, mode: Value) -> Orders:
        return Orders()


@dataclass
class Timing:
    """How a problem depends on time.

    Attributes:
        dates: The dates that all runs share.
        earliest: The earliest time at which a delay can read the threshold.
        matters: Whether any function reads t.
        states: Where to scan each run's model, if that reads t and differs from run to run.
        examples: The dates that a few such runs have.
        together: Whether that model takes many times in one call.
        points: How many times are read.
        briefest: The least time between two dates of one function, run and state.
    """

    dates: Array
    earliest: float
    matters: bool = False
    states: list[Array] = field(default_factory=list)
    examples: Array = field(default_factory=lambda: np.zeros(0))
    together: bool = True
    points: int = POINTS
    briefest: float = np.inf

    def clocks(self, model: Model, span: tuple[float, float]) -> list[Clock]:
        """Return the dates for the runs of a model."""
        clocks: list[Clock] = [Breaks(np.append(self.dates, np.inf))] if len(self.dates) else []
        if not self.states:
            return clocks
        values = np.array(list(model._varying().values()) or np.zeros((1, 1))).T
        _, runs, alike = np.unique(values, axis=0, return_index=True, return_inverse=True)
        t = features.grid(span, self.points)
        for z in self.states:
            read = _Signal(partial(_rhs, model, len(z)), z, self.together)
            samples = ((run, read(run, t)) for run in runs.tolist())
            whose, dates = features.find(read, t, samples, self.dates[:0])
            whose, dates = np.append(whose, runs), np.append(dates, np.full(len(runs), np.inf))
            order = np.argsort(whose, kind="stable")
            clocks.append(Breaks(dates[order], np.searchsorted(whose[order], runs[alike.ravel()])))
        return clocks


def scan(
    model: Model, policy: Policy, z0: Array, span: tuple[float, float], breaks: Array, alone: bool
) -> Timing:
    """Return the timing of runs that start at the columns of z0.

    An event that is briefer than the scan's spacing was found by luck, and may have others like it.
    If the scan is `alone`, with no dates from the user, it is then repeated more finely.
    """
    points, length = POINTS, span[1] - span[0]
    while True:
        timing = _scan(model, policy, z0, span, Timing(breaks, span[0], points=points))
        if not alone or timing.briefest > length / (points - 1):
            return timing
        if (points := int(1.25 * length / timing.briefest)) > _MOST_POINTS:
            warn(
                f"a function of time has two changes only {timing.briefest:.3g} apart, too close "
                "for all such events to be found in this span. Give their dates as breaks="
            )
            return timing


def _scan(
    model: Model, policy: Policy, z0: Array, span: tuple[float, float], timing: Timing
) -> Timing:
    timing.matters, n = len(timing.dates) > 0, len(z0)
    own = System(model, policy, z0, sweep=True).own
    states, varying = _states(z0, model.positive), model._varying().values()
    midway = span[0] + 0.382 * (span[1] - span[0])  # not a round date, and so not a special one
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in [name for name in ("f", "h", "height") if name in own]:
            runs, function_of = [0], partial(_same, own[name])
            if name == "f" and varying:  # try the least and the greatest of each parameter
                runs = sorted({int(pick(v)) for v in varying for pick in (np.argmin, np.argmax)})
                function_of = partial(_rhs, model, n)
            functions = [function_of(run) for run in runs]
            timed = [z for z in states if any(reads_time(f, midway, z) for f in functions)]
            if not timed:
                continue
            timing.matters = True
            dates, useful, together = _dates(function_of, runs, timed, span, timing)
            if name == "f" and varying:
                timing.examples, timing.states, timing.together = dates, useful, together
                continue
            delay = np.max(np.maximum(policy._rule._delay, policy._rule._lookback))
            if name == "height" and delay:
                before = (span[0] - delay, span[0])
                if any(is_defined(functions[0], before[0], z) for z in timed):
                    timing.earliest = before[0]
                    dates = np.append(_dates(function_of, runs, timed, before, timing)[0], dates)
            timing.dates = np.union1d(timing.dates, dates)
    return timing


def _same(function: UserFunction, runs: Value) -> UserFunction:
    return function


def _rhs(model: Model, n: int, runs: Value) -> Any:
    return System(model._select(runs), None, np.ones(n), sweep=True).own["f"]


def _states(z0: Array, positive: bool) -> list[Array]:
    size = typical_size(z0)
    small, large, sign = size.min(axis=1), size.max(axis=1), np.where(z0[:, 0] < 0, -1, 1)
    states = [sign * k * (large if k > 1 else small) for k in _MULTIPLES]
    return states if positive else [*states, -states[0], -states[1]]


def _dates(
    function_of: Callable[[Value], Any],
    runs: list[int],
    states: list[Array],
    span: Any,
    timing: Timing,
) -> tuple[Array, list[Array], bool]:
    """Return the dates of some runs, the states that showed them, and `_broadcasts`."""
    t, dates = features.grid(span, timing.points), np.zeros(0)
    useful: list[Array] = []
    states = [z for z in states if is_defined(function_of(runs[0]), t[0], z)] or states[:1]
    together = _broadcasts(function_of, runs, states, t)
    for z in states if together else states[:3]:
        read = _Signal(function_of, z, together)
        whose, found = features.find(read, t, ((run, read(run, t)) for run in runs), dates)
        gaps = np.diff(found)[np.diff(whose) == 0]
        timing.briefest = gaps[gaps > 1e-9 * (t[-1] - t[0])].min(initial=timing.briefest)
        if len(found) or not useful:
            useful.append(z)
        dates = np.union1d(dates, found)
    return dates, useful, together


def _broadcasts(
    function_of: Callable[[Value], Any], runs: list[int], states: list[Array], t: Array
) -> bool:
    """Return whether one call for all the times gives what a call for each would."""
    for z in states:
        for run in runs:
            together = _Signal(function_of, z, True)(run, t)
            if (together != together[:, :1]).any():
                some = np.r_[0 : len(t) : 1009, together.argmin(axis=1), together.argmax(axis=1)]
                singly = _Signal(function_of, z, False)(run, t[some])
                return np.allclose(together[:, some], singly, 1e-9, 1e-12 * np.abs(singly).max())
    # It reads t to no effect, unless it tests all the times together, as np.all would.
    singly = _Signal(function_of, states[0], False)(runs[-1], t)
    return bool((singly == singly[:, :1]).all())


class _Signal:
    """A user's function at one state, as a function of time. It is 0 where it is undefined."""

    def __init__(self, function_of: Callable[[Value], Any], z: Array, together: bool) -> None:
        self.function_of, self.z, self.together = function_of, z, together

    def __call__(self, runs: Value, t: Array) -> Array:
        values = at_once(self.function_of(runs), self.z, t) if self.together else None
        if values is None:
            each = np.broadcast_to(runs, len(t)).tolist()
            functions = {run: self.function_of(run) for run in set(each)}
            values = one_by_one([functions[run] for run in each], self.z, t)
        values[~np.isfinite(values)] = 0
        return values
