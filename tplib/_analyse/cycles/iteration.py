"""Follow a map of whole turns until it closes, leaping over many turns at a time."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..._define.checks import EPS, Array
from ..._solve.single.run import SimulationError
from ..._solve.system import point_text
from .forcing import check_timing
from .laps import doubled, length
from .search import NEAR, NoCycle
from .turns import Stroboscope, Turns, Unpulsed

_LONGEST = 64  # the most turns in a cycle
_GONE = 1e-30  # a stock that falls by this factor is set to zero, until it proves able to return


class Iteration:
    """One search for a fixed point of a map, or of a power of it."""

    def __init__(self, advance: Stroboscope) -> None:
        self.advance, self.search, self.period = advance, advance.search, advance.search.period
        self.noise, self.neutral = self.search.rtol, self.search.neutral
        self.gone = np.full(len(self.search.z0), _GONE)
        self.dropped = np.zeros(len(self.gone), bool)

    def find(self, z: Array, mode: str | None, *, unstable_too: bool) -> Turns:
        """Return closed turns, as few as make up the cycle."""
        turns, count = self.follow(z, mode, 1), 4
        self.early = self.search.peak
        if unstable_too and (found := self.unstable_near(turns)):
            return self.finished(found)
        while True:
            turns, closed = self.chase(turns)
            if closed:
                turns = self.finished(turns)
                if (z := self.invaded(turns)) is turns.last:
                    return turns
                turns = self.follow(z, turns.modes[-1], 1)
                continue
            count = min(2 * count, 2 * _LONGEST)
            turns = self.follow(self.onward(turns), turns.modes[-1], count)
            turns = self.follow(self.onward(turns), turns.modes[-1], self.recurrence(turns))

    def follow(self, z: Array, mode: str | None, count: int) -> Turns:
        """Return turns of the orbit itself, or raise what has become of it."""
        search = self.search
        try:
            turns = self.advance(z, mode or None, count)
        except SimulationError as failure:
            if failure.run is None or failure.run.t[-1] == 0:
                raise
            check_timing(search.system, failure.run, self.period)
            search.check_escape(failure.run.z, failure)
            search.explain(failure.run, failure)
        if (search.peak == np.abs(search.z0)).all() or count > 1:
            check_timing(search.system, turns.run, self.period)
        search.note(turns.run.z)
        search.check_escape(turns.last[:, None])
        return turns

    def trial(self, turns: Turns, z: Array, count: int = 0, *, fine: bool = False) -> Turns | None:
        """Return turns from a guess, if they can be compared with those given."""
        with suppress(SimulationError, Unpulsed):
            new = self.advance(z, turns.modes[0] or None, count or turns.count, fine=fine)
            return new if new.regular else None
        return None

    def onward(self, turns: Turns) -> Array:
        """Return the last state, less any stock that has all but gone."""
        z = turns.last
        gone = (
            turns.positive & (z > 0) & (z < np.minimum(turns.first, self.gone * self.search.peak))
        )
        fading = turns.positive & (turns.gap < 0) & (z < 1e-3 * self.search.peak)
        if fading.any() and turns.regular and (self.gone[fading] == _GONE).all():
            # A rare stock falls steadily, the others have settled, and none of them feels it.
            felt = (turns.slope - np.eye(len(z)))[:, fading]
            if max(length(turns.gap[~fading]), length(felt)) < -0.01 * turns.gap[fading].max():
                gone |= fading
        self.dropped |= gone
        return np.where(gone, 0.0, z)

    def invaded(self, turns: Turns) -> Array:
        """Return the last state of a cycle, with a trace of any dropped stock that would grow."""
        back = self.dropped & ~turns.present
        if back.any():
            block = np.nan_to_num(turns.derivative(4))[np.ix_(back, back)]
            if np.abs(np.linalg.eigvals(block)).max() > 1 + self.neutral:
                z = np.where(back, _GONE * self.search.peak, turns.last)
                self.gone[back] **= 2
                self.dropped[back] = False
                return z
        # A state that hardly moves in a turn may only be slow, if its neighbours are too.
        least = 1e3 * (self.noise if turns.firmness > self.neutral else EPS)
        if self.search.is_point(turns.run.z, least):
            z = np.where(np.abs(turns.last) < 1e3 * self.noise * turns.size, 0.0, turns.last)
            fate = "comes to rest at" if z.any() or not turns.positive else "collapses to"
            raise NoCycle(f"no cycle: the orbit {fate} {point_text(z)}", "equilibrium", z)
        return turns.last

    def recurrence(self, turns: Turns) -> int:
        """Return the fewest turns after which the end of a run closes about as well as any."""
        gaps = [
            length(turns.between(turns.states[:, -1 - k], turns.last))
            if turns.modes[-1 - k] == turns.modes[-1]
            else np.inf
            for k in range(1, turns.count // 2 + 1)
        ]
        return 1 + int(np.argmax(np.array(gaps) <= 3 * min(gaps) + 1e3 * self.noise))

    def chase(self, turns: Turns) -> tuple[Turns, bool]:
        """Follow the orbit on. Return its last turns, and whether they are closed."""
        radius, stalls = 0.2, 0
        while stalls < max(6 // turns.count, 2):
            following, z = None, self.onward(turns)
            if turns.closed(self.noise):
                if (z := self.limit(turns)) is turns.last:
                    return turns, True
            elif turns.regular and (z == turns.last).all():
                dying = turns.positive & (turns.gap < 0) & (z < 1e-3 * self.search.peak)
                weights = np.where(dying, 0.05, 1.0)
                move = _leap(turns, weights, radius)
                if length(move - turns.gap) > 0.01 * length(turns.gap):
                    following = self.trial(turns, turns.moved(move))
                    surprise = self.surprise(turns, move, following, dying)
                    if not surprise < 0.5:
                        radius, following = length(weights * move) / 3, None
                    elif surprise < 0.2:
                        radius = min(3 * radius, 0.8)
                else:
                    radius = min(1.5 * radius, 0.8)
            if following:
                self.search.note(following.run.z)
                self.search.check_escape(following.last[:, None])
                # It may be turning about a longer cycle, or about none.
                if abs(turns.leading) > 1 - self.neutral and abs(np.angle(turns.leading)) > 1e-3:
                    stalls += 1
            else:
                following = self.follow(z, turns.modes[-1], turns.count)
                stalls += not length(following.gap) < 0.7 * length(turns.gap)
            turns = following
        return turns, False

    def surprise(self, turns: Turns, move: Array, moved: Turns | None, dying: Any) -> float:
        """Return the error of the linearised map over `move`, relative to the gap."""
        if not moved:
            return np.inf
        expected = turns.gap + turns.slope @ move - move
        error = turns.between(moved.first, moved.last) - expected
        return max(
            length(error[i]) / max(length(turns.gap[i]), length(expected[i]), 30 * self.noise)
            for i in (dying, ~dying)
        )

    def limit(self, turns: Turns) -> Array:
        """Return where closed turns lead: a creep to zero or infinity ends up looking closed."""
        if turns.firmness > self.neutral:
            return turns.last
        self.search.check_escape(turns.last[:, None], beyond=1e5 * length(self.early))
        faded = turns.positive & turns.present & (turns.size < 1e-5 * self.search.peak)
        self.dropped |= faded
        return np.where(faded, 0.0, turns.last) if faded.any() else turns.last

    def unstable_near(self, first: Turns) -> Turns | None:
        """Return a cycle near z0 that does not attract, by Newton's method."""
        counts = {1}
        if longer := self.trial(first, first.first, 4):
            gaps = [length(longer.between(first.first, z)) for z in longer.states.T[1:]]
            counts.add(1 + int(np.argmin(gaps)))
        for count in sorted(counts):
            turns = first if count == 1 else self.trial(first, first.first, count)
            for _ in range(12):
                if not (turns and turns.regular) or abs(turns.leading) < 1 - self.neutral:
                    break
                distance = self.advance.distance(turns, self.search.z0)
                if turns.closed(self.noise) and distance < NEAR:
                    return turns
                if distance > 3 * NEAR or length(move := turns.newton(self.noise)) > 1:
                    break
                turns = self.trial(turns, turns.moved(move))
        return None

    def finished(self, turns: Turns) -> Turns:
        """Return closed turns cut to their least period, and polished with finer runs."""
        blur = min(1e3 * self.noise / np.clip(turns.firmness, self.neutral, 1), 1e-3)
        for k in range(1, turns.count):
            same = turns.count % k == 0 and turns.modes[k] == turns.modes[0]
            if same and length(turns.between(turns.first, turns.states[:, k])) < blur:
                fewer = self.trial(turns, turns.first, k)
                fewer = fewer and self.trial(fewer, fewer.moved(fewer.newton(self.noise)))
                if fewer and fewer.closed(10 * self.noise):
                    turns = fewer
                    break
        turns = self.trial(turns, turns.moved(turns.newton(self.noise)), fine=True) or turns
        if self.noise / 30 < length(move := turns.newton(self.noise)) < 1e-3:
            turns = self.trial(turns, turns.moved(move), fine=True) or turns
        check_timing(self.search.system, turns.run, self.period)
        return turns


def _leap(turns: Turns, weights: Array, radius: float) -> Array:
    """Return the move that 1, 2, 4, ... linearised maps make: the most that fit in `radius`."""
    return doubled(turns.gap, turns.slope, lambda move: length(weights * move) <= radius, 32)
