"""Follow an orbit until it closes, comes to rest or diverges, leaping over many laps at a time."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ..._define.checks import EPS, Array
from ..._define.models import Model
from ..._define.policies.base import NAMES, Policy
from ..._numerics.differences import STEP, slopes
from ..._solve.limits import NO_STEP
from ..._solve.problem import Problem, pose
from ..._solve.single.entry import simulate
from ..._solve.single.loop import solve
from ..._solve.single.run import Run, SimulationError
from ..._solve.system import System, check_start, point_text, typical_size
from ..equilibria import Equilibrium, equilibrium_near
from .forcing import DependsOnTime, check_timing, common_period
from .laps import NEUTRAL, Lap, clearance, free_of_the_past, length, ranges, returns, window
from .variation import pulses_of

NEAR = 0.1  # how close z0 must be to an unstable cycle, in units of the cycle's range
_POINT = 1e-5  # an orbit whose range is this small, relative to the state, may be at rest
# An orbit diverges if it grows by the first factor, and also passes the second number. Growth alone
# proves nothing, since a start may be any distance below the model's own scale.
_HUGE, _BEYOND_ANY_UNIT = 1e30, 1e60
_BLOWN_UP = 1e6  # less growth will do if no step then succeeds
_DEEP = 1e-100  # swings diverge too, if they take a stock down by this factor, and below its start
_ROUNDING = 100 * EPS  # a move below this, relative to the state, is none
_POWER_LAW = 20.0  # an orbit that grows less than this in twice the time grows like a power of it
_MAX_SWITCHES = 400  # in one run


class NoCycle(RuntimeError):
    """`find_cycle` found no cycle. The message says what the orbit does instead.

    Attributes:
        reason: "equilibrium", "diverges", or "undecided" if the search ran out of steps.
        z: The state at which the orbit comes to rest, or else the last one reached.
        equilibrium: The `Equilibrium` at which it comes to rest, or None. It is also None at
            a point of rest that has no linearisation, such as one where switches pile up, and
            in the search for a forced cycle.
    """

    def __init__(
        self, message: str, reason: str, z: Array, equilibrium: Equilibrium | None = None
    ) -> None:
        super().__init__(message)
        self.reason, self.z, self.equilibrium = reason, z, equilibrium

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.reason, self.z, self.equilibrium)


class Pulsed(Exception):
    """The orbit has met the pulses that are the arguments. Laps are for orbits that meet none."""


def reversed_in_time(system: System) -> tuple[Model, Policy]:
    """Return the model and the policy whose orbits are those of a system, run backwards."""
    model = Model(lambda t, z: -system.f(t, z), positive=system.model.positive)
    return model, system.policy._with_removal(lambda t, z: -system.h(t, z))


class Search:
    """One search for a cycle. Each method that can see the orbit's fate raises `NoCycle`."""

    def __init__(
        self,
        model: Model,
        policy: Policy,
        z0: Array,
        period: float | None,
        rtol: float,
        method: str,
        steps: int,
        neutral: float = NEUTRAL,
        ceiling: float | None = None,
    ) -> None:
        if not model.positive:  # or rounding would pass for the size of that state
            z0 = np.where(np.abs(z0) < EPS * np.abs(z0).max(), 0.0, z0)
        self.model, self.z0, self.period = model, z0, period
        self.forcing = common_period(model, policy, period)
        self.year: Problem | None = None
        self.rtol, self.method, self.max_steps, self.steps = rtol, method, steps, 0
        self.neutral = neutral  # a multiplier this close to 1 is taken for 1
        # An orbit that passes this diverges. A caller that knows the model's scale can say so.
        self.ceiling = ceiling or max(_HUGE * typical_size(z0).max(), _BEYOND_ANY_UNIT)
        self.finer = max(rtol / 100, 1e-13)
        self.system = System(model, policy, typical_size(z0))
        self.peak = np.abs(z0)  # the largest value of each species so far
        self.latest = z0  # how far the orbit has been followed

    def find(self, mode: str | None, *, unstable_too: bool) -> Lap:
        """Return a closed lap of the least period."""
        try:
            lap = self.follow(mode, unstable_too)
        except NoCycle as error:
            if not (unstable_too and error.reason != "undecided" and (found := self.backwards())):
                raise
            lap = found
        if not lap.switches and self.is_point(lap.z, 1e3 * self.rtol):  # only error goes round
            self.rest(lap.z, lap.run.mode(lap.end), None, spiral=True, surely=True)
        return self.least(lap)

    def follow(self, mode: str | None, unstable_too: bool) -> Lap:
        """Run for twice as long each time, until the run has a lap that leads to a cycle."""
        z, wish, horizon, chases = self.z0, mode, self.first_horizon(), 0
        while horizon < 1e300:
            run, failure = self.attempt(z, wish, horizon)
            if failure and run.t[-1] == 0:
                raise failure
            check_timing(self.system, run, None)
            if pulses := pulses_of(run):
                raise Pulsed(*pulses[:2])
            before = length(self.latest)
            self.note(run.z)
            if unstable_too and not chases and (found := self.unstable_near(run)):
                return found
            if self.steps >= self.max_steps and run.t[-1] < horizon / 2:
                self.give_up()  # this run shows less than the last one did
            self.check_rest(run)
            if lap := self.last_lap(run):
                lap, closed = self.chase(lap)
                if closed:
                    return lap
                chases += 1
                if unstable_too and chases == 1:  # z0 may be near a cycle of several loops
                    longer = self.attempt(self.z0, mode, 4 * horizon)[0]
                    if found := self.unstable_near(longer):
                        return found
                z, wish = lap.z[:, -1], lap.run.mode(lap.end)
                horizon = lap.period if failure else max(horizon, lap.period)
            else:
                self.check_escape(run.z, failure)
                if failure:
                    self.explain(run, failure)
                far = before > _BLOWN_UP * typical_size(self.z0).max()
                if far and 1.5 * before < length(self.latest) < _POWER_LAW * before:
                    horizon *= _POWER_LAW  # or it would take hundreds of runs to reach the ceiling
            horizon *= 2
        self.give_up()

    def note(self, z: Array) -> None:
        self.peak, self.latest = np.maximum(self.peak, np.abs(z).max(axis=1)), z[:, -1]

    def first_horizon(self) -> float:
        """Return a guess at the length of a lap or two, from the rates at z0."""
        system, z = self.system, self.z0

        def field(z: Array) -> Array:
            return system.f(0.0, z) - 0.5 * system.h(0.0, z)

        def pace_at(size: Array) -> float:
            slope = np.nan_to_num(slopes(field, z[:, None], STEP * size[:, None])[1][0])
            rates = [np.linalg.eigvals(slope), system.f(0.0, z) / size, field(z) / size]
            return length(np.nan_to_num(np.concatenate(rates)))

        pace = pace_at(system.size)
        if not self.model.positive:  # a tiny state may be in small units, or only passing zero
            pace = min(pace, pace_at(system.size.clip(1e-4 * system.size.max())) or pace)
        return max(10 / pace if pace else 1.0, 4 * system.delay)

    def pose(self, z: Array, mode: str | None, span: float) -> Problem:
        """Return the problem of a run from t = 0. A forcing is scanned once, over one period."""
        problem = self.year or pose(
            self.model._snapshot(), self.system.policy._snapshot(), z[:, None],
            (0, self.forcing or span), rtol=self.rtol, atol=None, mode=mode, method=self.method,
            max_step=None, max_steps=10**6, max_events=100_000,
            breaks=None if self.period else (),  # with no period, any one date ends the search
        )  # fmt: skip
        timing = problem.timing
        if len(timing.dates) and self.period is None:
            raise DependsOnTime(*self.system.own)
        if self.forcing:
            self.year = problem
        if self.forcing and timing.matters:
            years = self.forcing * np.arange(span / self.forcing + 1)
            dates = np.unique(np.add.outer(years, np.append(timing.dates, 0.0)))
            timing = replace(timing, dates=dates[(dates > 0) & (dates < span)])
        return replace(problem, z0=z[:, None], mode=mode, span=(0.0, float(span)), timing=timing)

    def finely(self, z: Array, mode: str, span: float) -> Run:
        """Return a run with two digits to spare, since switches are read from the interpolant."""
        run, failure = self.attempt(z, mode, span, fine=True, events=100_000)
        if failure:
            raise failure
        return run

    def attempt(
        self,
        z: Array,
        mode: str | None,
        span: float,
        *,
        fine: bool = False,
        events: int = _MAX_SWITCHES,
    ) -> tuple[Run, SimulationError | None]:
        """Return a run as far as it goes, and the reason if it stopped short."""
        if self.steps >= self.max_steps and not fine:
            self.give_up()
        rtol, left = (self.finer, 10**6) if fine else (self.rtol, self.max_steps - self.steps)
        failure, problem = None, self.pose(check_start(self.model, z), mode, span)
        try:
            run = solve(replace(problem, rtol=rtol, max_events=events, max_steps=left))
        except SimulationError as error:
            run, failure = error.run, error
        self.steps += len(run._path.pieces)
        run.model = self.model
        return run, failure

    def lap_from(self, z: Array, mode: str | None, period: float) -> Lap | None:
        """Return the lap from z that takes about `period`, if the orbit comes back."""
        for stretch in (1.1, 1.6, 3.5):
            run, failure = self.attempt(z, mode, stretch * period + self.system.delay)
            if run.t[-1] == 0 or pulses_of(run):
                return None
            scale = ranges(window(run, 0, min(period, run.t[-1]))[1], self.peak)
            gaps = dict(returns(run, 0, scale))
            ends = free_of_the_past(run, np.array(list(gaps)))
            if len(ends) and ends[-1] > 0.55 * period:
                end = min(ends[ends > 0.55 * period], key=lambda t: abs(t - period))
                # Laps quicken where switches pile up, so an earlier return may close better.
                return self.lap(run, 0.0, next(t for t in ends if gaps[t] <= gaps[end]))
            if failure:
                break
        return None

    def lap(self, run: Run, start: float, end: float) -> Lap:
        return Lap(run, start, end, ranges(window(run, start, end)[1], self.peak), self)

    def first_laps(self, run: Run) -> list[Lap]:
        """Return the laps that begin a run, clear of any switch at z0, the best closed first."""
        if pulses_of(run):
            return []
        start = 0.0
        if run.events:
            t = run.t[run.t <= run.events[:3][-1].t]
            clear = np.minimum(clearance(run, t, np.inf), t)
            start = float(t[np.argmax(clear >= 0.2 * clear.max())])
        ends = np.array([t for t, _ in returns(run, start, ranges(run.z, self.peak)) if t > start])
        laps = [self.lap(run, start, end) for end in free_of_the_past(run, ends)[:6]]
        return sorted((lap for lap in laps if length(lap.gap) < 0.5), key=lambda x: length(x.gap))

    def last_lap(self, run: Run) -> Lap | None:
        """Return the latest lap of a run: the shortest that closes about as well as any."""
        t = free_of_the_past(run, run.t[run.t > 0.7 * run.t[-1]])
        if not len(t):
            return None
        clear = clearance(run, t, np.inf).clip(0, t[-1] - t[0])
        end = float(t[clear >= 0.2 * clear.max()][-1])
        starts = [t for t, _ in returns(run, end, ranges(run.z, self.peak)) if t < end]
        laps = [self.lap(run, t, end) for t in free_of_the_past(run, np.array(starts))[::-1][:32]]
        gaps = [length(lap.gap) for lap in laps]
        good = min(3 * min(gaps, default=0) + 1e3 * self.rtol, 0.8)
        return next((lap for lap, gap in zip(laps, gaps, strict=True) if gap <= good), None)

    def shifted(self, lap: Lap, move: Array) -> Array:
        """Return the state that is a scaled `move` away from the start of a lap."""
        z = lap.z[:, 0] + move * lap.scale
        if self.model.positive:
            z = np.where(lap.z[:, -1] > 0, np.maximum(z, 1e-3 * lap.z[:, -1]), 0.0)
        return z

    def move(self, lap: Lap, move: Array) -> Lap | None:
        return self.lap_from(self.shifted(lap, move), lap.run.mode(lap.start), lap.period)

    def unstable_near(self, run: Run) -> Lap | None:
        """Return an unstable cycle that passes near z0, given a run from z0."""
        peak, self.peak = self.peak, np.abs(self.z0)  # how far it then strays is no measure of it
        laps = self.first_laps(run)
        found = self.unstable_cycle(laps[0]) if laps else None
        self.peak = self.peak if found else peak
        return found

    def backwards(self) -> Lap | None:
        """Look for a cycle that repels too hard for one lap. Reversed, a plane cycle attracts."""
        system = self.system
        if system.n != 2 or system.delayed or system.rule._remembers:
            return None
        model, policy = reversed_in_time(system)
        try:
            span = (0, 8 * self.first_horizon())
            run = simulate(model, policy, self.z0, span, 1e-6, None, self.method, 20, max_steps=80)
        except SimulationError as error:
            run = error.run
        self.peak = np.abs(self.z0)  # forget how far the orbit has strayed
        laps = self.first_laps(run) if len(run.t) > 1 else []
        if not laps or length(laps[0].gap) > 2 * NEAR:
            return None
        lap = self.lap_from(laps[0].z[:, -1], None, min(lap.period for lap in laps))
        return lap and self.unstable_cycle(lap)

    def unstable_cycle(self, lap: Lap) -> Lap | None:
        """Return an unstable cycle near z0, by Newton's method from a lap."""
        for _ in range(20):
            distance = np.abs((lap.z.T - self.z0) / lap.scale).max(axis=1).min()
            if distance > 2 * NEAR or not lap.repels or length(lap.newton()) > 2 * NEAR:
                return None
            if lap.closed and length(lap.newton()) < 1e-3:
                return lap if distance < NEAR else None
            trials = (self.move(lap, lap.newton() * part) for part in (1, 0.5, 0.2))
            better = next((t for t in trials if t and length(t.gap) < length(lap.gap)), None)
            if not better:
                return None
            lap = better
        return None

    def chase(self, found: Lap) -> tuple[Lap, bool]:
        """Follow the orbit on from a lap. Return the last lap, and whether it is the cycle."""
        start = found.anchor()
        lap = self.lap_from(found.run(start), found.run.mode(start), found.period)
        if not lap:
            return found, False
        radius, growth, stalls, anchored = 0.15, 1.0, 0, True
        creeping = False
        outwards = 0.7 if self.model.positive else 1e3  # wider swings of stocks take far longer
        while stalls < 8:
            self.note(lap.z)
            if lap.closed and length(lap.newton()) < 1e-3 and growth > 0.9:
                return lap, True
            if lap.closed and growth < 0.9 and creeping:  # the spiral is now too slow to measure
                self.rest(lap.z, lap.run.mode(lap.end), lap.period, spiral=True, surely=True)
            if growth < 1 and self.has_shrunk(lap.z):
                surely = self.is_point(lap.z, 1e-7)
                self.rest(lap.z, lap.run.mode(lap.end), lap.period, spiral=True, surely=surely)
            if growth > 1:
                self.check_escape(lap.z)
            following = None
            start = lap.start if anchored else lap.anchor()
            if not (anchored := start != lap.start):
                start, move = lap.end, lap.leap(radius)
                if length(move - lap.basis @ lap.drift) > 0.01 * length(lap.gap):
                    following = self.move(lap, move)
                    surprise = lap.surprise(move, following) if following else np.inf
                    if not surprise < 0.5:
                        radius, following = length(move) / 3, None
                    elif surprise < 0.2:
                        radius = min(3 * radius, outwards if lap.repels else 0.4)
                else:
                    radius = min(1.5 * radius, 0.4)
            if not following:
                following = self.lap_from(lap.run(start), lap.run.mode(start), lap.period)
                if not following:
                    break
                stalls += length(following.gap) > 0.7 * length(lap.gap)
            elif (np.abs(lap.multipliers[:1]) > 1).any() and lap.multipliers[0].real < 1:
                stalls += 1  # it is turning about a longer cycle, or about none
            creeping = length(lap.gap) < 1e4 * lap.noise
            growth, lap = length(following.extent / lap.scale), following
        return lap, False

    def least(self, lap: Lap) -> Lap:
        """Return a closed lap, cut short if it goes round its cycle more than once."""
        for t, distance in returns(lap.run, lap.start, lap.scale):
            if lap.start < t < lap.start + 0.6 * lap.period and distance < 1e4 * lap.noise:
                return self.lap(lap.run, lap.start, t)
        return lap

    def level(self, z: Array) -> Array:
        """Return the size of each species, against which a movement counts as small."""
        return np.maximum(np.abs(z).max(axis=1), 1e-3 * typical_size(self.peak))

    def is_point(self, z: Array, within: float) -> bool:
        return bool((np.ptp(z, axis=1) <= within * self.level(z)).all())

    def has_shrunk(self, z: Array) -> bool:
        """Return whether a spiral is small enough to be taken to a stable equilibrium inside it.

        A state that spirals in to zero is never small beside itself. It is judged by its peak, in
        the proportion that the other states have kept of theirs.
        """
        level, peak = self.level(z), typical_size(self.peak)
        if not self.model.positive:
            level = np.maximum(level, peak * (level / peak).max())
        return bool((np.ptp(z, axis=1) <= _POINT * level).all())

    def check_rest(self, run: Run) -> None:
        z = window(run, 0.7 * run.t[-1], run.t[-1])[1]
        if not self.is_point(z, _POINT):
            return
        still = self.is_point(z, 10 * self.rtol)
        # A fast species may have settled while a slow one still moves, at a steady pace.
        earlier, later = np.diff(run(run.t[-1] * np.array([0.4, 0.7, 1]))).T
        steady = np.abs(later - earlier) < 0.1 * np.abs(later)
        still = still and not (steady & (np.abs(later) > _ROUNDING * self.level(z))).any()
        if self.model.positive:  # a stock of 1e-25 may be on its way back
            if (z[:, -1] > (1 + _POINT) * z.min(axis=1) + 1e-280).any():
                return
            falling = (z[:, -1] < (1 - _POINT) * z[:, 0]) & (z[:, -1] > _DEEP * self.peak)
            still = still and not falling.any()
        arrived = (np.ptp(z, axis=1) < 1e-3 * np.ptp(run.z, axis=1)).any()
        span = run.t[-1] if arrived else None
        self.rest(z, run.mode(run.t[-1]), span, spiral=False, surely=still)

    def rest(self, z: Array, mode: str, span: float | None, *, spiral: bool, surely: bool) -> None:
        """Raise if the states z are settling on an equilibrium. With `surely`, they are.

        If they have been closing in for a time `span`, it need not be stable by linearisation: it
        is enough that it could not have repelled them in that time.
        """
        centre = (z.min(axis=1) + z.max(axis=1)) / 2 if spiral else z[:, -1]
        near = (1 if spiral else 100) * np.ptp(z, axis=1) + _POINT * self.level(z)
        point = equilibrium_near(self.system, centre, near, NAMES.index(mode))
        if point and (
            surely
            or point.stable
            or (span and (point.boundary or (point.eigenvalues.real * span < 1e-2).all()))
        ):
            where = f"the {point.kind} equilibrium at {point_text(point.z)}"
            raise NoCycle(f"no cycle: the orbit goes to {where}", "equilibrium", point.z, point)
        if surely:
            message = (
                f"no cycle: the orbit comes to rest at an equilibrium near {point_text(centre)}"
            )
            raise NoCycle(message, "equilibrium", centre)

    def check_escape(
        self, z: Array, failure: SimulationError | None = None, *, beyond: float = 0.0
    ) -> None:
        """Raise if the states z diverge. They may have ended in a `failure`."""
        why = None
        if failure and failure._why == NO_STEP:
            beyond = min(_BLOWN_UP * typical_size(self.z0).max(), self.ceiling)
        if length(z[:, -1]) > (beyond or self.ceiling):
            why = f"it has reached {point_text(z[:, -1])}"
        elif self.model.positive:
            before = np.maximum.accumulate(z, axis=1)
            after = np.maximum.accumulate(z[:, ::-1], axis=1)[:, ::-1]
            deep = (z > 0) & (z < _DEEP * np.minimum(before, after))
            if (deep := deep & (z < self.z0[:, None] / _HUGE)).any():
                why = f"its swings keep growing, and now take a stock down to {z[deep].min():.0e}"
        if why:
            raise NoCycle(f"no cycle: the orbit diverges; {why}", "diverges", z[:, -1])

    def explain(self, run: Run, failure: SimulationError) -> NoReturn:
        """Raise the reason why a run stopped short with no lap in it."""
        if self.steps >= self.max_steps or "max_steps" in str(failure):
            self.give_up()
        if self.system.delayed and len(run.events) >= _MAX_SWITCHES:
            raise ValueError(
                "the policy's delay is too long for find_cycle: a further switch is always "
                "pending, so no one state describes the orbit. Use simulate"
            )
        raise failure

    def give_up(self) -> NoReturn:
        z = self.latest
        raise NoCycle(
            f"no cycle found: within max_steps = {self.max_steps} the orbit has neither closed nor "
            f"come to rest, and is near {point_text(z)}. It may be chaotic or quasi-periodic. "
            'If the model is stiff, use method="LSODA"; otherwise start there, or raise max_steps',
            "undecided",
            z,
        )
