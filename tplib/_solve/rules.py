"""The rules of a run: all that happens to it between steps, for one run or for many.

A loop advances `t`, `z` and `harvest` through smooth stretches, and reports what ended each: a
guard (`cross`), a date (`reach_dates`) or a step that cannot be made (`stall`). Methods take an
array of runs, by number.
"""

from functools import partial

import numpy as np

from .._define.checks import Array, Index, Value, time_slack
from .._define.policies.base import (
    CLOSED,
    NAMES,
    OFF,
    RAMP,
    REPEL,
    SLIDE,
    SLIDING,
    UNDECIDED,
    WAITING,
    Guard,
    Kind,
)  # fmt: skip
from .._define.thresholds import dot
from . import accuracy, hidden_switch, limits
from .runs import Runs, groups, put
from .system import RATES, typical_size

_LABEL = np.array([NAMES.index(name) for name in NAMES[:WAITING]] + [WAITING])  # alike if named so
# A delayed ramp feeds each corner of the solution back into the field, one derivative smoother each
# time. The run stops at this many returns, which wait among the decisions as negative numbers.
_RETURNS = 5
_INSTANT = 1e-6  # of a step; a mode that began at a tangency and ends within this never held
_BRIEF = 1e-2  # of the stay before it; only a visit to a mode as brief as this can be a mere touch


class Rules(Runs):
    """Runs in progress, and what may happen to them."""

    # What the loops report

    def begin(self) -> None:
        """Choose each run's first mode and first step."""
        runs = np.arange(len(self.t))
        self._fail_each(limits.refusals(self.problem))
        preferred = UNDECIDED if self.problem.mode is None else NAMES.index(self.problem.mode)
        if self.whole.delayed:
            system, t, z = self.now(runs)
            self.decided[:] = system.rule._start(system, t, z, preferred)
            self.calendar.postpone(runs, np.full(len(runs), self.start), self.decided)
        elif not self.watches:
            self.decided[:] = self.ordered[:] = self.rule._start(
                self.whole, self.t, self.z, preferred
            )
        self._take_dates(runs, preferred)
        for mode, i in groups(self.mode):
            system, t, z = self.now(some := runs[i])
            speed = np.abs(system.field(mode, t, z)[0])
            # SciPy's own first step has constants that depend on the unit of time.
            pace = np.where(z != 0, speed / system.size, 0).max(axis=0)
            self.step[some] = step = 0.05 / np.maximum(pace, 50 / (self.end - self.start))
            if not z.all():
                blank = ~z.any(axis=0) & speed.any(axis=0)
                self.size[:, some[blank]] = typical_size((speed * step)[:, blank])
            if not (finite := np.isfinite(speed).all(axis=0)).all():
                self.fail(some[~finite], limits.NOT_FINITE)

    def cross(
        self, runs: Index, guard: Guard, at_once: Value, step: Value, jumped: bool = False
    ) -> None:
        """Act on a guard that has reached zero within a `step`, for runs that share their modes.

        It did so `at_once` if it was never clearly positive, and it may have `jumped` there.
        """
        if not self.rule._jumps:
            self._fail_each(self.limits.switched(runs, self.t, patience=100))
        if guard.kind is Kind.EMPTY:
            self._exhaust(runs, guard.at, ~at_once)
        elif guard.kind is Kind.REFILL:
            self.held[guard.at, runs] = False
            self._after_a_corner(runs)
        elif jumped:
            self._reconsider(runs)
        elif guard.kind is Kind.DRIFT:  # a sweep hands such runs over, so there is only one
            cornered = hidden_switch.has_corner(self.system(0), self.t[0], self.z[:, 0])
            self.fail(runs, limits.CORNERED if cornered else limits.DRIFTED)
        else:
            system, t, z = self.now(runs)
            self._decide(runs, system.rule._next(system, self.decided[runs[0]], guard, t, z))
            instant = at_once & (t - self.entered[runs] < _INSTANT * step)
            self._act(runs, fleeting=instant | self._only_touched(runs))

    def reach_dates(self, runs: Index) -> None:
        """Act on the dates that the runs have `arrived` at."""
        self.t[runs] = t = self.calendar.until[runs]
        runs = runs[(t < self.end) | (self.calendar.due[:, runs] <= self.end).any(axis=0)]
        if len(runs):
            self._take_dates(runs)

    def stall(self, runs: Index) -> None:
        """No step succeeds. So ends a stock whose rate is like -sqrt(z); else it is a fault."""
        system, t, z = self.now(runs)
        mode, span = self.mode[runs[0]], self.end - self.start
        ending = z < -1e-9 * np.maximum(np.abs(t), span) * system.field(mode, t, z)[0]
        left = np.ones(len(runs), bool)
        for i in np.flatnonzero(self.positive & ending.any(axis=1)).tolist():
            if (gone := ending[i] & self._drains(runs, i)).any():
                self._exhaust(runs[gone], i, gone[gone])
                self.step[runs[gone]], left[gone] = 1e-6 * span, False
        self._look_for_switches(runs[left], np.zeros(left.sum()))
        self.fail(runs[left], limits.NO_STEP)

    def review(self, runs: Index) -> None:
        """Judge the pace of runs that have made another `REVIEW` steps, or all that they may."""
        step, slow, hopeless = self.limits.pace(
            runs, self.t[runs], self.calendar.since[runs], self.calendar.until[runs]
        )
        self._look_for_switches(runs[slow], step[slow])
        self.fail(runs[hopeless], self.limits.too_many_steps())
        if not self.positive and self.problem.atol is None:
            self._measure_floor(runs, step)

    def _measure_floor(self, runs: Index, step: Array) -> None:
        """Ask no more accuracy of some runs than rounding allows in their recent `step`."""
        for mode, i in groups(self.mode[runs]):
            system, t, z = self.now(runs[i])
            self.floor[:, runs[i]] = step[i] * accuracy.rounding_in_rates(system, mode, t, z)

    def project(self, runs: Index) -> None:
        """Put sliding states back on the threshold, and count the difference as harvest."""
        if len(runs):
            system, t, z = self.now(runs)
            self._move(runs, z, z - system.correction(t, z))

    # From a decision to the field

    def _reconsider(self, runs: Index, preferred: Value = None) -> None:
        """Ask the policy afresh, since the state, the threshold or the field may have jumped."""
        for _, i in groups(self.calendar.closed[runs]) if self.watches else ():
            some, liked = runs[i], preferred
            if preferred is None or self.whole.delayed:
                was = self.decided[some]
                self.project(some[(was == SLIDE) | (was == REPEL)])
                liked = np.where(was == SLIDE, OFF, np.where(was == REPEL, SLIDE, was))
            system, t, z = self.now(some)
            new = system.rule._start(system, t, z, liked)
            if (undecided := new == UNDECIDED).any():
                self.fail(some[undecided], limits.NOT_UNIQUE)
            self._decide(some, np.where(undecided, OFF, new))
            self._act(some)

    def _only_touched(self, runs: Index) -> Value:
        """Return which runs are back from passing a threshold by less than the solver's error.

        An orbit that is tangent to the threshold passes it or not by chance, and lists no switch.
        """
        previous, visit = self.previous[runs], self.t[runs] - self.entered[runs]
        touched = (visit < _BRIEF * self.stayed[runs]) & (self.ordered[runs] == previous)
        if not touched.any() or self.whole.delayed or self.rule._remembers or self.rule._jumps:
            return False
        touched &= (previous != SLIDE) & (previous != REPEL)
        for mode, i in groups(np.where(touched, previous, WAITING)):
            if mode == WAITING:
                continue
            system, t, z = self.system(runs[i]), self.entered[runs[i]], self.entry[:, runs[i]]
            by_z, by_t = system.slopes(t, z)
            rate = dot(by_z, system.field(mode, t, z)[0]) + by_t
            depth = np.abs(rate) * visit[i] / 2  # by the end, that rate has fallen to zero
            size = z if self.positive else system.size
            touched[i] &= depth < self.problem.rtol * dot(np.abs(by_z), size)
        return touched

    def _decide(self, runs: Index, new: Value) -> None:
        changed = self.decided[runs] != new
        self.decided[runs] = new
        if not self.whole.delayed:
            self._order(runs, new)
        elif len(runs := runs[changed]):
            self._postpone(runs, self.decided[runs])

    def _postpone(self, runs: Index, what: Value) -> None:
        delay = self.whole.delay
        self.calendar.postpone(
            runs, self.t[runs] + (delay[runs] if np.ndim(delay) else delay), what
        )

    def _order(self, runs: Index, new: Value) -> None:
        fires = self.rule._jumps and self.rule._fires(self.ordered[runs], new)
        self.ordered[runs] = new
        if fires is not False:
            self._pulse(runs[fires & (self.t[runs] < self.end)])

    def _act(self, runs: Index, fleeting: Value = False, announced: Value = False) -> None:
        """Begin the mode that is ordered.

        The mode that ends does not count if it was `fleeting`: entered at a tangency, or by one
        touch of the threshold, and left at once.
        """
        old, new, previous = self.mode[runs], self.ordered[runs], self.previous[runs]
        if len(self.calendar.due):
            new = np.where(self.calendar.closed[runs] & (new != WAITING), CLOSED, new)
            announced = announced & (new != CLOSED)
        changed = _LABEL[new] != _LABEL[old]
        counts = (changed | announced) & (old != WAITING)
        entered = np.where(changed, self.t[runs], self.entered[runs])
        if np.count_nonzero(fleeting) and (fleeting := fleeting & changed).any():
            undone = fleeting & (previous != WAITING)
            self._retract(runs[undone])
            back = undone & (_LABEL[previous] == _LABEL[new])
            counts, changed = np.where(fleeting, undone & ~back, counts), changed & ~fleeting
            entered[back] = -np.inf
        if len(begun := runs[changed]):
            self.stayed[begun] = self.t[begun] - self.entered[begun]
            put(self.entry, begun, self.z.take(begun, axis=1))
        self.previous[runs], self.entered[runs] = np.where(changed, old, previous), entered
        self._record(runs[counts], NAMES[new[0]])
        self.mode[runs] = np.where(self.alive[runs], new, old)
        self._hold(runs)
        if self.whole.may_slide:
            self.project(runs[(new == SLIDE) | (new == REPEL)])
        elif self.whole.delayed:
            self._expect_corner(runs[new != old])
            self._fail_each(limits.short_delays(self.problem, runs[new == RAMP], self.t))

    # Dates

    def _take_dates(self, runs: Index, preferred: Value = None) -> None:
        calendar, t = self.calendar, self.t[runs]
        soon = t + time_slack(t)
        dated, announced = np.zeros((2, len(runs)), bool)
        for j in range(len(calendar.due)):
            for _ in range(1000):
                if not (due := (calendar.due[j, runs] <= soon) & self.alive[runs]).any():
                    break
                dated |= due
                announced[due] |= self._take_date(j, runs[due])
            else:
                if j >= len(calendar.breaks):
                    self.fail(runs[due], "dates are piling up, closer than rounding can tell apart")
        while calendar.pending and (due := calendar.next_pending(runs) <= soon).any():
            some = runs[due]
            what = calendar.pending.pop(some)[1].astype(int)
            self._order(some[what >= 0], what[what >= 0])
            self._expect_corner(some[what < -1], what[what < -1] + 1)
        calendar.turn(runs, t)
        self._expect_corner(runs[dated])
        asked = self.watches & (dated | (preferred is not None) & (not self.whole.delayed))
        if asked.any():
            self._reconsider(runs[asked], preferred)
        if not asked.all():
            self._act(runs[~asked], announced=announced[~asked])

    def _take_date(self, j: int, runs: Index) -> bool:
        """Carry out the next orders of clock j. Return whether they are an event in any case."""
        system, calendar = self.system(runs, between_dates=False), self.calendar
        clock, k = calendar.clocks(system)[j], calendar.number[j, runs]
        system.forecast = partial(self._forecast, runs)
        orders = clock._orders(system, k, self.start, self.z.take(runs, axis=1), self.decided[runs])
        calendar.wind(j, clock, runs, k + 1)
        calendar.keep(j, runs, orders)
        if self.forecasts and (orders.phi is not None or orders.closed is not None):
            phi = calendar.phi[runs] * ~calendar.closed[runs]
            self.forecasts.note(runs, self.t[runs], phi, calendar.rate[:, runs])
        if orders.mode is not None:
            self.decided[runs] = self.ordered[runs] = orders.mode
        if orders.jump:
            self._pulse(runs)
        return orders.announced

    def _forecast(self, runs: Index, z: Array, then: Array, now: Array) -> Array:
        assert self.forecasts
        z, failed = self.forecasts.carry(runs, z, then, now)
        self._fail_each(failed.items())
        return z.clip(0) if self.positive else z

    def _expect_corner(self, runs: Index, returns: Value = -_RETURNS) -> None:
        if self.whole.delayed and len(runs) and np.any(self.rule._lookback):
            self._postpone(runs, returns)

    # Jumps of the state, and stocks at zero

    def _pulse(self, runs: Index) -> None:
        if not len(runs := runs[~self.calendar.closed[runs]]):
            return
        system, t, z = (
            self.system(runs, between_dates=False),
            self.t[runs],
            self.z.take(runs, axis=1),
        )
        new = system.jump(t, z)
        self.underflow.pulse(runs, partial(system.jump, t), z)
        self.fail(runs[~np.isfinite(new).all(axis=0)], "reset gave NaN or infinity")
        new = np.maximum(new, 0) if self.positive else new
        self._fail_each(self.limits.switched(runs, self.t, patience=3))
        if self.watches:
            change, noise = np.abs(system.tau(t, new) - system.tau(t, z)), system.tau_noise(t, z)
            stays = change <= noise
            again = (change <= 1e4 * noise) & (t - self.pulsed[runs] < 1e-5 * (t - self.start))
            self.fail(
                runs[again], "pulses are piling up, and no longer move the state off the threshold"
            )
            self.pulsed[runs] = t
        self._record(runs[self.alive[runs]], "pulse", new[:, 0].copy())
        self._move(runs, z, new := np.where(self.alive[runs], new, z))
        self.grow(runs, new)
        for i in np.flatnonzero(self.positive & (z[:, 0] > 0) & (new[:, 0] == 0)).tolist():
            self._announce_extinction(i)
        if self.watches and len(moved := runs[~stays]):
            system, t, z = self.system(moved, between_dates=False), t[~stays], new[:, ~stays]
            self._decide(moved, system.rule._start(system, t, z, self.decided[moved]))

    def _hold(self, runs: Index) -> None:
        """Hold at zero the empty stocks that the field would take lower."""
        if not self.positive:
            return
        if self.any_held:
            self.held[:, runs] &= self.z.take(runs, axis=1) == 0
        if not len(runs := runs[~self.z.take(runs, axis=1).all(axis=0)]):
            return
        for mode, i in groups(self.mode[runs]):
            system, t, z = self.now(runs[i])
            f, phi, h = system.terms(mode, t, z)
            self.held[:, runs[i]] = held = (z == 0) & (f < phi * h)
            self.any_held |= bool(held.any())

    def _drains(self, runs: Index, i: int) -> Value:
        """Return whether the field would empty a trace of stock i in no time."""
        system, t, z = self.now(runs)
        z[i] = 1e-200
        speed = system.field(self.mode[runs[0]], t, z)[0][i]
        return speed * (self.end - self.start) < -1e12 * z[i]

    def _exhaust(self, runs: Index, i: int, was_there: Value) -> None:
        """Stock i has reached zero. Unless the field drove it there, that is mere rounding."""
        self.z[i, runs] = 0.0
        if self.events is not None and (was_there & self._drains(runs, i)).any():
            self._announce_extinction(i)
        self._hold(runs)
        self._after_a_corner(runs)

    def _after_a_corner(self, runs: Index) -> None:
        self._expect_corner(runs)
        if self.mode[runs[0]] in SLIDING:  # the rates of tau have jumped
            held, mode = self.held[:, runs], self.mode[runs[0]]
            self._reconsider(runs)
            same = self.mode[runs] == mode
            self.held[:, runs[same]] &= held[:, same]  # a stock just released is not held again

    def _look_for_switches(self, runs: Index, step: Array) -> None:
        for mode, i in groups(self.mode[runs]) if RATES & self.whole.own.keys() else ():
            system, t, z = self.now(runs[i])
            found = hidden_switch.caught(system, mode, t, z, step[i])
            self._fail_each((runs[i][j], why) for j, why in found)
