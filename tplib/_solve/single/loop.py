"""A single run: one smooth stretch at a time, and never across a switch or a date."""

from collections.abc import Callable

import numpy as np

from ..._define.checks import Array
from ..._define.policies.base import RAMP, SLIDING, WAITING
from .. import accuracy, limits
from ..events import Event
from ..problem import Problem
from ..rules import Rules
from ..stage_field import stage_field
from ..system import ROUNDING, System
from .crossings import Unreadable
from .path import Path, Piece
from .run import Refused, Run, SimulationError
from .stepper import SciPyStepper, Stepper
from .watch import Watch

_ONLY = np.zeros(1, np.intp)  # the rules are written for arrays of runs


def solve(problem: Problem, doubt: Callable[[str], None] | None = None) -> Run:
    """Return the one run of a problem, or raise `SimulationError` with it as far as it goes.

    If the run could go on, but its result is not to be trusted, `doubt` is told why.
    """
    events: list[Event] = []
    path = Path(problem.span[0], problem.z0[:, 0])
    runs = Rules(problem, path.state, events)
    path.begin(runs.system(0), WAITING, WAITING)
    with np.errstate(all="ignore"):  # trial steps may overflow, and are then rejected
        try:
            runs.begin()
            path.begin(runs.system(0), int(runs.mode[0]), int(runs.decided[0]))
            while runs.alive[0] and runs.t[0] < runs.end:
                if not runs.arrived(0):
                    _stretch(runs, path)
                if runs.alive[0] and runs.arrived(0):
                    runs.reach_dates(_ONLY)
                    path.end = max(float(runs.t[0]), path.start)
        except Unreadable as error:
            runs.fail(_ONLY, str(error))
        except ArithmeticError as error:
            runs.fail(_ONLY, f"the model, the removal or the threshold raised {error!r}")
    run = Run(path, events)
    run.model = problem.model
    if doubt and runs.doubted:
        doubt(runs.doubted[0])
    if runs.alive[0]:
        return run
    why = runs.stopped[0]
    failure = (Refused if isinstance(why, limits.Refusal) else SimulationError)(runs.reason(0), run)
    failure._why = why
    raise failure


def _stretch(runs: Rules, path: Path) -> None:
    """Integrate until a guard, a date, a review, or the need for fresh tolerances."""
    problem, system, n = runs.problem, runs.system(0), path.n
    mode, decided = int(runs.mode[0]), int(runs.decided[0])
    t, stop, z = float(runs.t[0]), float(runs.calendar.until[0]), runs.z[:, 0]
    atol = accuracy.absolute_tolerance(problem, z, system.size, runs.guessed[:, 0])
    atol = np.maximum(atol, runs.floor[:, 0])
    watch = Watch(system, mode, decided, atol)
    stepper = _stepper(runs, system, watch, np.concatenate([z, runs.harvest[:, 0]]), atol)
    longest = (
        min(problem.max_step, system.delay) if mode == RAMP and system.delayed else problem.max_step
    )
    astray = np.inf
    if mode in SLIDING and system.curved:
        astray = max(0.1 * problem.rtol, ROUNDING) * system.tau_scale(*system.slopes(t, z))
    w, peak, outgrown = stepper.w, np.abs(z), 1e3 * system.size
    steps, found, due = int(runs.limits.steps[0]), None, False
    watch_stocks = runs.positive and problem.atol is None
    try:
        while curve := stepper.step(stop, longest):
            length = stepper.t - t
            found = watch.search(curve, t, stepper.t)
            t, w = (found[1].t, found[2]) if found else (stepper.t, stepper.w)
            if mode != WAITING:
                path.append(Piece(curve, system, mode, decided), t)
            if watch_stocks and runs.underflow.matters(w[:n]):
                runs.follow_rare(_ONLY, mode, np.array([t]), t - path.starts[-1], w[:n, None])
            steps += 1
            due = steps % limits.REVIEW == 0 or steps >= problem.max_steps
            np.maximum(peak, np.abs(w[:n]), out=peak)
            if found or due or t >= stop or np.count_nonzero(peak > outgrown):
                break
            if astray < np.inf and abs(system.tau(t, w[:n])) > astray:
                break
    finally:
        runs.t[0], runs.step[0], runs.limits.steps[0] = t, stepper.wanted, steps
        runs.z[:, 0], runs.harvest[:, 0] = np.maximum(w[:n], 0) if runs.positive else w[:n], w[n:]
    runs.grow(0, peak)
    if due:
        runs.review(_ONLY)
    if not runs.alive[0]:
        return
    if not curve:
        runs.stall(_ONLY)
    elif found:
        guard, crossing, _ = found
        runs.step[0], counted, entered = length, runs.switches[0], float(runs.entered[0])
        runs.cross(_ONLY, guard, np.array([crossing.at_once]), length, crossing.jumped)
        uncounted = runs.switches[0] < counted + crossing.at_once
        if runs.mode[0] != mode and uncounted:  # the mode was fleeting
            path.relabel(int(runs.mode[0]), since=entered)
    elif astray < np.inf:
        runs.project(_ONLY)


def _stepper(
    runs: Rules, system: System, watch: Watch, w: Array, atol: Array
) -> Stepper | SciPyStepper:
    problem, t, z, sliding = runs.problem, float(runs.t[0]), w[: system.n], watch.mode in SLIDING
    wanted, atol = float(runs.step[0]), np.concatenate([atol, problem.rtol * system.size])
    if problem.method == "DOP853":
        field = stage_field(system, watch.mode, watch.stages)
        return Stepper(field, t, w, wanted, problem.rtol, atol, sliding)
    if sliding:
        noise = accuracy.CANCELLATION * system.span * np.abs(system.h(t, z))
        atol[: system.n] += np.where(np.abs(z) <= noise, noise, 0)
    field = stage_field(system, watch.mode, [])
    return SciPyStepper(problem.method, field, t, w, wanted, problem.rtol, atol)
