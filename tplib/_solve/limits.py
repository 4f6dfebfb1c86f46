"""Why a run stops short. One that plainly cannot finish is stopped early, with the likely cause."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .._define.checks import Array, Index, Value, time_slack
from .problem import Problem


class Refusal(str):
    """A reason to stop that lies in an argument, and not in what the run has met."""


NOT_UNIQUE = Refusal(
    "z0 is on a repelling part of the threshold, so the future is not unique. "
    'Choose one with mode="on", mode="off" or mode="slide"'
)
NO_STEP = "no step succeeds. The solution blows up here, or the model gives NaN just beyond"
NOT_FINITE = "the model or the removal gave NaN or infinity"
DRIFTED = (
    "sliding has drifted off the threshold. Check its gradient and time_derivative, "
    "or give them if they are missing"
)
CORNERED = (
    "sliding has reached a corner of the threshold, such as min, max or abs makes. Two surfaces "
    "meet there, which is beyond this library. Round the corner off, as np.logaddexp does a max"
)
REVIEW = 250  # the steps, or the switches, between two looks at a run's pace
_LONG_REVIEW = 5000  # the steps over which a pace is measured; a forecast compares two such paces
_QUICK = 1000  # a limit this low is reached within a second, and may be meant to cut a run short
_DATE_ERROR = 1e-3  # the most that rounding may move a date, as a share of the time between two


def refusals(problem: Problem) -> Iterator[tuple[int, str]]:
    """Yield the runs that an argument puts past a limit before they begin, each with the reason."""
    start, end = problem.span
    yield from _too_many(problem, "max_step", problem.max_step, end - start, "max_steps")
    for clock in [*problem.model._clocks(), *problem.policy._clocks()]:
        name = clock._spaced_by
        if name is None or (gap := getattr(clock, name)) is None:
            continue
        if clock is problem.policy and problem.policy._jumps:  # each date is then an event
            yield from _too_many(problem, name, gap, end - start, "max_events")
        yield from _too_many(problem, name, gap, end - start, "max_steps")
        for run, short in _where(problem, clock._slack(end, start) > _DATE_ERROR * gap, gap):
            cause = "t_span" if time_slack(start, end) > _DATE_ERROR * short else "offset"
            why = (
                f"{cause} is so far from zero that rounding spoils dates which are "
                f"{name} = {short:g} apart. Bring {cause} closer to zero"
            )
            yield run, Refusal(why)


def short_delays(problem: Problem, runs: Index, t: Array) -> Iterator[tuple[int, str]]:
    """Yield those of some runs on a ramp that it would hold up, as no step exceeds its delay."""
    if len(runs) and np.any(delay := problem.policy._rule._lookback):
        left = np.zeros(len(t))
        left[runs] = problem.span[1] - t[runs]
        yield from _too_many(problem, "delay", np.where(delay, delay, np.inf), left, "max_steps")


def _too_many(
    problem: Problem, name: str, gap: Value, time: Value, limit: str
) -> Iterator[tuple[int, str]]:
    """Yield the runs in which a `time` holds more gaps than a limit allows."""
    most, least = getattr(problem, limit), min(problem.max_steps, problem.max_events)
    for run, short in _where(problem, (time > most * gap) & (least > _QUICK), gap):
        why = (
            f"{name} = {short:g} is too short for this span, with {limit.removeprefix('max_')} "
            f"piling up past {limit} = {most}. Lengthen {name}, end the run sooner, "
            f"or raise {limit}"
        )
        yield run, Refusal(why)


def _where(problem: Problem, chosen: Value, values: Value) -> Iterator[tuple[int, float]]:
    """Yield the chosen runs with their values. Either may be one for all the runs."""
    if np.any(chosen):
        for run in np.flatnonzero(np.broadcast_to(chosen, len(problem))).tolist():
            yield run, np.broadcast_to(values, len(problem))[run]


class Limits:
    """Counts the work of each run. Raising a limit makes its forecast more lenient too."""

    def __init__(self, problem: Problem) -> None:
        (self.start, self.end), self.problem = problem.span, problem
        self.steps, self.switches = np.zeros((2, len(problem)), np.int64)
        self.reviewed, self.long_reviewed = np.full((2, len(problem)), self.start)
        self.long_step = np.zeros(len(problem))  # the mean step up to the last long review
        self.marks: dict[int, list[float]] = defaultdict(list)

    def switched(self, runs: Index, t: Array, patience: float) -> Iterator[tuple[int, str]]:
        """Count a switch. Yield runs whose switches quicken or are `patience` times too many."""
        self.switches[runs] = counts = self.switches[runs] + 1
        for run in runs[counts % REVIEW == 0].tolist():
            (marks := self.marks[run]).append(t[run])
            if len(marks) < 4:
                continue
            latest, earlier, most = (
                marks[-1] - marks[-2],
                marks[-3] - marks[-4],
                self.problem.max_events,
            )
            if REVIEW * (self.end - t[run]) > most * latest * (
                1 if latest < 0.9 * earlier else patience
            ):
                what, cure = "switches", "Use a Ramp or a wider Hysteresis"
                if np.any(self.problem.policy._rule._delay):
                    cure = "Lengthen the threshold's delay or leave it out"
                if self.problem.policy._rule._jumps:
                    what, cure = "pulses", "Use fewer and larger ones"
                why = (
                    f"{what} are piling up, now {latest / REVIEW:.2g} apart, so the run would pass "
                    f"max_events = {most}. {cure}, end the run sooner, or raise max_events"
                )
                yield run, why

    def pace(self, runs: Index, t: Array, since: Array, until: Array) -> tuple[Array, Value, Value]:
        """Return the runs' recent step, which of them are slow, and which have no hope.

        `since` and `until` are the dates on either side of the present.
        """
        steps, most, left = self.steps[runs], self.problem.max_steps, self.end - t
        step, self.reviewed[runs] = (t - self.reviewed[runs]) / REVIEW, t
        hopeless = (steps >= most) & (left > 0)
        if (due := steps % _LONG_REVIEW == 0).any():
            some = runs[due]
            # Anything may change at the next date, unless the pace has outlasted a date already.
            ahead = np.where(since[due] > self.long_reviewed[some], left[due], (until - t)[due])
            hopeless[due] |= self._steps_needed(some, t[due], ahead) > most
        return step, left > most / 50 * step, hopeless

    def _steps_needed(self, runs: Index, t: Array, ahead: Array) -> Array:
        """Forecast the steps that a further time will take, giving the run the benefit of a doubt.

        If the steps are lengthening, as when a fast motion dies away, their number in a unit of
        time is taken to go on falling exponentially.
        """
        before, now = self.long_step[runs], (t - self.long_reviewed[runs]) / _LONG_REVIEW
        self.long_step[runs], self.long_reviewed[runs] = now, t
        lengthening = np.log(now / before).clip(0)  # in one long review; infinite at the first
        return np.fmin(ahead / now, _LONG_REVIEW / lengthening)

    def too_many_events(self) -> str:
        return f"the run needs more than max_events = {self.problem.max_events} changes of mode"

    def too_many_steps(self) -> str:
        return (
            f"at this pace the run needs more than max_steps = {self.problem.max_steps} steps. If "
            'the model is stiff, use method="Radau" or "LSODA". If a stock is nearly zero, '
            "its rate may be lost in rounding, as in 1 - exp(-x): set atol to a stock too "
            "small to matter. Otherwise raise max_steps"
        )
