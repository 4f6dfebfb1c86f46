"""Advance many runs together, each with its own time, step size and mode.

Runs that share a field and its guards wait in one queue. The queue with the run that is furthest
behind takes the next step, so that stragglers catch up and share steps with the rest. A guard that
jumps, or cannot be read, needs the finer search of a single run: such runs are handed over.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._define.checks import EPS, Array, Index, Value
from ..._define.policies.base import CLOSED, NAMES, ON, RAMP, SLIDING, WAITING, Guard, Kind
from .. import accuracy, limits
from ..problem import Problem
from ..rules import Rules
from ..runs import groups, put
from ..stage_field import Stages, stage_field
from ..system import System
from .curves import evaluate
from .history import History
from .ledger import Ledger
from .result import Sweep
from .search import Crossings, GuardSearch
from .trial import Trial

WIDTH = 32_768  # the most stocks in one step: enough to hide NumPy's overhead, and still in cache


class Key(NamedTuple):
    mode: int
    decided: int
    held: bytes


class Batch:
    """The loop over steps. `runs` holds the state, and `i` numbers some of the runs."""

    def __init__(self, problem: Problem, t_eval: Array) -> None:
        self.problem, self.history = problem, History(problem)
        self.runs, self.ledger = Rules(problem, self.history.state, None), Ledger(problem, t_eval)
        self.handed_over = np.zeros(len(problem), bool)
        self.queues: dict[Key, list[Index]] = defaultdict(list)
        self.waiting: list[Index] = []  # at a date, for the rest: forecasts cost less together

    def solve(self, report: Callable[[float], None]) -> Sweep:
        """Run to the end. The result is not `vectorised` for runs that are left to `simulate`."""
        # Freeing one large block makes glibc keep memory between steps, instead of handing it back
        # and faulting it in again, which would take a third of the time. It is never touched.
        np.empty(3_000_000)
        runs, rounds = self.runs, 0
        runs.begin()
        self.regroup(np.arange(len(self.problem)))
        while self.queues:
            key = min(self.queues, key=self.earliest)
            (i,) = self.queues.pop(key)
            width = -(-len(i) // -(-len(i) * self.problem.n // WIDTH))
            for first in range(0, len(i), width):
                self.advance(key, i[first : first + width])
            if self.waiting and not self.queues:
                i, self.waiting = np.concatenate(self.waiting), []
                runs.reach_dates(i)
                self.regroup(i)
            rounds += 1
            if rounds % 16 == 0:
                report((runs.t - runs.start)[~self.handed_over].sum() / (runs.end - runs.start))
        return self.result()

    def earliest(self, key: Key) -> float:
        """Return the time of the run that is furthest behind in a queue."""
        parts = self.queues[key]
        if len(parts) > 1:
            parts[:] = [np.concatenate(parts)]
        return self.runs.t[parts[0]].min()

    def regroup(self, i: Index) -> None:
        """Queue runs to which something has happened, unless they have ended."""
        runs = self.runs
        if runs.rule._jumps or runs.any_held:
            self.ledger.include(i, runs.z.take(i, axis=1))
        i = i[runs.alive[i] & (runs.t[i] < runs.end)]
        modes, decisions = runs.mode[i], runs.decided[i]
        if runs.rule._holds_phi:  # all its modes have one field, and no guards
            modes, decisions = np.where(modes == CLOSED, CLOSED, ON), ON
        for label, j in groups(modes * len(NAMES) + decisions):
            some, held = i[j], runs.held[:, :1] & False
            while len(some):
                same = np.ones(len(some), bool)
                if runs.any_held:
                    held = runs.held.take(some, axis=1)
                    same = (held == held[:, :1]).all(axis=0)
                self.queues[Key(*divmod(label, len(NAMES)), held[:, 0].tobytes())].append(
                    some[same]
                )
                some = some[~same]

    def hand_over(self, i: Index) -> None:
        self.handed_over[i], self.runs.alive[i] = True, False

    def advance(self, key: Key, i: Index) -> None:
        """Try one step for each of some runs, and report whatever ends it."""
        runs, problem, mode = self.runs, self.problem, key.mode
        system, t, z = runs.now(i)
        harvest, stop = runs.harvest.take(i, axis=1), runs.calendar.until[i]
        wanted, longest = np.maximum(runs.step[i], 8 * EPS * np.abs(t)), problem.max_step
        if mode == RAMP and system.delayed:
            longest = np.minimum(longest, system.delay)
        end = np.minimum(t + np.minimum(wanted, longest), stop)
        stages: Stages = []
        timed = bool(system.own or system.delayed)
        trial = Trial(stage_field(system, mode, stages), t, z, length := end - t, timed=timed)

        atol = accuracy.absolute_tolerance(problem, z, system.size, runs.guessed.take(i, axis=1))
        atol = np.maximum(atol, runs.floor.take(i, axis=1))
        allowed = atol + problem.rtol * np.maximum(np.abs(z), np.abs(trial.curve[-1]))
        if mode in SLIDING:
            allowed += accuracy.CANCELLATION * np.abs(trial.harvest)
        error = trial.error(allowed, problem.rtol * (system.size + np.abs(harvest + trial.harvest)))
        good, step = error < 1, length * accuracy.growth(error)
        step = np.where(good & (end == stop), np.maximum(step, wanted), step)
        if len(stalled := np.flatnonzero(~good)):
            trial.undo(stalled)
            stalled = stalled[length[stalled] <= 20 * np.spacing(np.abs(t[stalled]))]

        search = GuardSearch(system, lambda columns: runs.system(i[columns]), key[:2], trial)
        crossings = search.run(atol, stages)
        if len(rough := np.flatnonzero(search.rough)):
            step[rough], good[rough] = length[rough] / 2, False
            self.hand_over(i[rough[step[rough] < 1e-9 * system.span]])
            trial.undo(rough)
        runs.step[i] = step
        self.accept(system, mode, i, trial, np.where(good, end, t), harvest, crossings)

        runs.limits.steps[i] = steps = runs.limits.steps[i] + 1
        if steps.max() >= min(limits.REVIEW, problem.max_steps):
            runs.review(i[(steps % limits.REVIEW == 0) | (steps >= problem.max_steps)])
        changed = np.zeros(len(i), bool)
        if len(stalled):
            runs.stall(i[stalled])
            changed[stalled] = True
        for number, j in groups(crossings.guard) if crossings else ():
            assert crossings
            columns, guard = crossings.columns[j], search.guards[number]
            changed[columns] = True
            if guard.kind is Kind.DRIFT:
                self.hand_over(i[columns])
            else:
                self.cross(mode, i[columns], guard, crossings.at_once[j], length[columns])
        if mode in SLIDING and system.curved:
            runs.project(i[good & ~changed])
        alive = runs.alive[i]
        if (arrived := runs.arrived(i) & alive).any() and runs.forecasts:
            self.waiting.append(i[arrived])
            alive, changed = alive & ~arrived, changed & ~arrived
        elif arrived.any():
            runs.reach_dates(i[arrived])
            changed |= arrived
        if changed.any():
            self.regroup(i[changed])
        if len(going := i[alive & ~changed]):
            self.queues[key].append(going)

    def cross(self, mode: int, i: Index, guard: Guard, at_once: Value, step: Array) -> None:
        """Report a crossing. If the mode proves fleeting, its time goes to the one that follows."""
        runs = self.runs
        counted, entered = runs.switches[i], runs.entered[i]
        runs.cross(i, guard, at_once, step)
        if not (undone := runs.switches[i] < counted).any():
            return
        i, entered = i[undone], entered[undone]
        for new, j in groups(runs.mode[i]):
            system = runs.system(i[j])
            change = 1.0 * system.idle(new) - system.idle(mode)
            self.ledger.result.time_closed[i[j]] += change * (runs.t[i] - entered)[j]

    def accept(
        self,
        system: System,
        mode: int,
        i: Index,
        trial: Trial,
        t: Array,
        harvest: Array,
        crossings: Crossings | None,
    ) -> None:
        """Move runs to the end of a step, at t, or to the crossing within it."""
        runs, ledger = self.runs, self.ledger
        s, z, removed = np.ones_like(t), trial.curve[-1].copy(), trial.harvest
        if crossings:
            j = crossings.columns
            s[j] = crossings.s
            t[j] = (trial.t[j] + s[j] * trial.h[j]).clip(np.nextafter(trial.t[j], np.inf), t[j])
            put(z, j, evaluate(trial.curve.take(j, axis=2), s[j]))
            if trial.removals is not None:
                put(removed, j, evaluate(trial.harvest_curve(j), s[j]))
        if runs.positive:
            np.maximum(z, 0, out=z)
        runs.t[i] = t
        put(runs.z, i, z)
        if trial.removals is not None:
            put(runs.harvest, i, harvest + removed)
        runs.grow(i, z)
        if runs.positive and self.problem.atol is None and runs.underflow.matters(z):
            runs.follow_rare(i, mode, t, t - trial.t, z)
        self.history.add(i, trial, t)
        if mode != WAITING:
            ledger.extremes(i, trial, s, z)
            ledger.states(i, trial, t, harvest)
            if np.count_nonzero(idle := system.idle(mode)):
                ledger.result.time_closed[i] += (t - trial.t) * idle

    def result(self) -> Sweep:
        runs, result = self.runs, self.ledger.result
        self.ledger.close(runs.z, runs.positive)
        result.ok[:], result.vectorised[:] = runs.alive, ~self.handed_over
        for run, why in runs.doubted.items():
            result.ok[run], result.reason[run] = False, f"{why}."
        result.final[:], result.harvest[:] = np.where(result.ok, runs.z, np.nan).T, runs.harvest.T
        result.reached[:], result.switches[:] = np.maximum(runs.t, runs.start), runs.switches
        result.mode[:] = np.array(NAMES)[runs.mode]
        for run in runs.stopped:
            result.reason[run] = runs.reason(run)
        return result
