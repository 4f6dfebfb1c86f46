"""One search for a cycle, and how what it finds is cut to exactly one period."""

from bisect import bisect_left
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._define.models import Model
from ..._define.policies.base import Policy
from ..._solve.single.run import Run
from ..._solve.system import (
    point_text,
)
from .iteration import Iteration
from .laps import NEUTRAL, Lap, free_of_the_past, length, ranges, returns
from .result import Cycle
from .search import NoCycle, Pulsed, Search
from .turns import PulseToPulse, Stroboscope, Turns, Unpulsed
from .variation import switches_between

_FIRST = ("on", "slide", "ramp", "off")  # a cycle starts on entering the first of these that it has
_FALSE_START = 10.0  # times rtol; a switch within this share of the period is one at its start


def solve_for_cycle(
    model: Model,
    policy: Policy,
    z0: Array,
    period: float | None,
    rtol: float,
    *,
    mode: str | None,
    stable_only: bool,
    method: str,
    max_steps: int,
    neutral: float = NEUTRAL,
    ceiling: float | None = None,
) -> Cycle:
    """Return the result of one search, whose arguments have been checked."""
    search = Search(model, policy, z0, period, rtol, method, max_steps, neutral, ceiling)
    with np.errstate(all="ignore"):
        found = _closed(search, mode, unstable_too=not stable_only)
        if isinstance(found, Lap):
            run, values = _from_lap(search, found, unstable_too=not stable_only)
        else:
            run, values = found.run, found.multipliers
    run = _without_false_start(run, search.rtol)
    return Cycle(float(run.t[-1]), values if values.imag.any() else values.real, run, neutral)


def _closed(search: Search, mode: str | None, *, unstable_too: bool) -> Lap | Turns:
    """Return the cycle, by whichever map suits the orbit."""
    if search.forcing:
        if search.system.delayed:
            raise ValueError(
                "the threshold must have no delay for find_cycle under a Season or with period=: "
                "the state is then a whole history. Use simulate"
            )
        iteration = Iteration(Stroboscope(search, search.forcing))
        return iteration.find(search.z0, mode, unstable_too=unstable_too)
    while True:
        try:
            return search.find(mode, unstable_too=unstable_too)
        except Pulsed as pulsed:
            times, z = [0.0, *(pulse.t for pulse in pulsed.args)], pulsed.args[0].z
        wait = times[-1] - times[-2] if len(times) > 2 else max(times[1], search.first_horizon())
        try:
            iteration = Iteration(PulseToPulse(search, wait))
            return iteration.find(z, None, unstable_too=unstable_too)
        except Unpulsed as stopped:
            search.z0, unstable_too = stopped.args[0], False


def _from_lap(search: Search, lap: Lap, *, unstable_too: bool) -> tuple[Run, Any]:
    """Return one period of the cycle that a closed lap goes round, and its multipliers."""
    fine = _polished(search, lap)
    run = _one_period(search, fine)
    multipliers = (fine if lap.repels else lap).multipliers.copy()  # repulsion magnifies errors
    if lap.switches and not run.events:  # it only grazes, as the rim of some closed orbits does
        multipliers = Lap(run, 0.0, float(run.t[-1]), lap.scale, search).multipliers
    elif len(multipliers) and "slide" in [lap.run.mode(lap.start), *(e.mode for e in lap.switches)]:
        multipliers[-1] = 0.0  # sliding forgets one direction exactly
    gap = length((run(run.t[-1]) - run(0.0)) / ranges(run.z, np.abs(search.z0)))
    if lap.repels and (gap > 1e-3 or not unstable_too):
        raise NoCycle(
            f"no cycle found: the orbit through {point_text(run(0.0))} nearly closes, but repels "
            + ("too hard to be solved for" if gap > 1e-3 else "its neighbours. Start beside it"),
            "undecided",
            run(0.0),
        )
    return run, multipliers


def _polished(search: Search, lap: Lap) -> Lap:
    """Return a closed lap after one more Newton step, taken with finer runs."""

    def again(z: Array) -> Lap:
        run = search.finely(z, lap.run.mode(lap.start), 1.02 * lap.period + search.system.delay)
        ends = [t for t, _ in returns(run, 0.0, lap.scale)]
        end = min(ends, key=lambda t: abs(t - lap.period), default=lap.period)
        return Lap(run, 0.0, end, lap.scale, search)

    fine = again(lap.z[:, 0])
    if not lap.repels:
        fine.slope = lap.slope  # it has the same start and scale, and so the same basis
    if not search.rtol / 30 < length(fine.newton()) < 1e-3:
        return fine
    return again(search.shifted(fine, fine.newton()))


def _one_period(search: Search, lap: Lap) -> Run:
    """Run a closed lap again, from the point where a cycle should start."""
    if switches := lap.switches:
        free = free_of_the_past(lap.run, np.array([e.t for e in switches]))
        first = min(switches, key=lambda e: (e.t not in free, _FIRST.index(e.mode), e.z.tolist()))
        run = search.finely(first.z, first.mode, 1.02 * lap.period)
        ends = [e.t for e in run.events if e.mode == first.mode]
    else:
        run = search.finely(_nearest(lap, search.z0), lap.run.mode(lap.start), 1.02 * lap.period)
        ends = [t for t, _ in returns(run, 0.0, lap.scale)]
    end = min(ends, key=lambda t: abs(t - lap.period), default=lap.period)
    run._path.cut(end)
    real = switches_between(run, 0.0, end, lap.noise * lap.scale)
    events = [e for e in run.events if e in real or (e.species is not None and e.t <= end)]
    return Run(run._path, events)


def _nearest(lap: Lap, z: Array) -> Array:
    """Return the point of a lap nearest to z."""
    t = lap.t
    for _ in range(9):
        k = int(np.linalg.norm((lap.run(t).T - z) / lap.scale, axis=1).argmin())
        best, t = t[k], np.linspace(t[max(k - 1, 0)], t[min(k + 1, len(t) - 1)], 33)
    return lap.run(best)


def _without_false_start(run: Run, rtol: float) -> Run:
    """Return one period, less the switches that only correct an error in its starting state.

    A cycle that starts on the threshold may be computed as starting just to one side of it.
    """
    path = run._path
    soon = _FALSE_START * rtol * path.end
    early = [e for e in run.events if e.t < soon and e.species is None and e.after is None]
    if not early:
        return run
    mode = path.at(early[-1].t).mode
    for i in range(bisect_left(path.starts, early[-1].t)):
        path.pieces[i] = path.pieces[i]._replace(mode=mode)
    mended = Run(path, [event for event in run.events if event not in early])
    mended.model = run.model
    return mended
