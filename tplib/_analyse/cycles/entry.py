"""`find_cycle`: its arguments, and the cases that need more than one search."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._define import checks
from ..._define.checks import Array
from ..._define.models import Model
from ..._define.policies.base import Policy
from ..._solve.system import (
    System,
    check_mode,
    check_one_run,
    check_pair,
    check_start,
    typical_size,
)
from ..._solve.underflow import check_starts
from .forcing import DependsOnTime, common_period, least_forcing
from .laps import NEUTRAL, length, ranges
from .result import Cycle
from .search import NoCycle
from .solution import solve_for_cycle

# A second look at a multiplier near 1 uses the finest tolerance that the solver has. The multiplier
# is then good to the error of its finite differences, about 1e-10.
_FINEST, _WEAKEST = 1e-13, 1e-9
_DRIFT = 300.0  # how many times the solver's tolerance a lap's gap must be, to be a true drift
_ASIDE = 0.03  # the share of the cycle's size by which the second start is moved


def find_cycle(
    model: Model,
    policy: Policy | None,
    z0: ArrayLike,
    *,
    period: float | None = None,
    mode: str | None = None,
    rtol: float = 1e-10,
    stable_only: bool = False,
    method: str = "DOP853",
    max_steps: int = 30_000,
) -> Cycle:
    """Find the cycle that passes close to z0, or else the one that the orbit from z0 goes to.

    The cycle is solved for as a fixed point of a return map, so slow convergence costs little.
    The multipliers come from the variational equation, with a saltation matrix at each switch.
    In a family of closed orbits, the result is the one through z0, with multiplier 1.

    Args:
        model: The unharvested model.
        policy: None, `Constant`, `OnOff`, `Hysteresis`, `Ramp`, a `Pulse` that is periodic or at a
            threshold, or a `Season` of any of these. The threshold may have a delay, except under
            a `Ramp` or in a forced cycle.
        z0: The state at t = 0, or a guess at a point of the cycle.
        period: The period of a model, removal, threshold or reset that depends on time. It must be
            commensurate with any period of the policy's own.
        mode: The starting mode, where z0 leaves it open, as in `simulate`.
        rtol: The relative error allowed in each solver step.
        stable_only: Pass over an unstable cycle near z0, and report where the orbit goes.
        method: A SciPy solver, as in `simulate`.
        max_steps: The most solver steps allowed in the whole search.

    Raises:
        NoCycle: If the orbit goes to an equilibrium, diverges, or has not settled within
            `max_steps`. Its `reason` says which.
        SimulationError: If the orbit cannot be followed, as when the model gives NaN.
    """
    rules = check_pair(model, policy)
    z = check_start(model, z0)
    check_mode(rules, mode)
    check_one_run(model, rules)
    period = None if period is None else checks.number("period", period, "positive")
    common_period(model, rules, period)
    if np.any(rules._lookback):
        raise ValueError(
            "policy must not be a Ramp with a delay: its state is a whole history, which "
            "find_cycle does not solve for. Use simulate, and read the period from a long run"
        )
    checks.flag("stable_only", stable_only)
    rtol = checks.tolerance(rtol)
    if rtol > 1e-6:
        raise ValueError(f"rtol must be at most 1e-6, to tell a cycle from a spiral; got {rtol:g}")
    steps = checks.count("max_steps", max_steps)

    check_starts(model, rules, z[:, None], 0.0)
    options: dict[str, Any] = {
        "mode": mode,
        "stable_only": stable_only,
        "method": method,
        "max_steps": steps,
    }
    try:
        cycle = solve_for_cycle(model, rules, z, None, rtol, **options)
        period = None  # one that nothing turns out to have must not be imposed
    except DependsOnTime:
        if period is None:
            raise
        cycle, period = _with_least_period(model, rules, z, period, rtol, options)

    def closer(start: Array) -> Cycle:
        return solve_for_cycle(model, rules, start, period, _FINEST, neutral=_WEAKEST, **options)

    return _unless_slow(cycle, closer, rtol)


def _with_least_period(
    model: Model, policy: Policy, z0: Array, period: float, rtol: float, options: dict[str, Any]
) -> tuple[Cycle, float]:
    """Return the cycle of a forced system, and the forcing's period, which may divide `period`."""
    shorter = least_forcing(System(model, policy, typical_size(z0)), z0, period)
    if shorter < period:
        with suppress(ValueError):  # at the states of the orbit itself, it may not repeat so soon
            return solve_for_cycle(model, policy, z0, shorter, rtol, **options), shorter
    return solve_for_cycle(model, policy, z0, period, rtol, **options), period


def _unless_slow(cycle: Cycle, closer: Callable[[Array], Cycle], rtol: float) -> Cycle:
    """Return a cycle, or the true one if it only seems closed because the orbit moves so slowly.

    A multiplier near 1 may mean a family of closed orbits, or a cycle that attracts very weakly.
    In the second case, finer searches from two different starts arrive at one cycle.
    """
    nearest = np.abs(np.asarray(cycle.multipliers) - 1).min(initial=np.inf)
    if nearest > NEUTRAL:
        return cycle
    run = cycle.run
    z, size = run(0.0), typical_size(np.abs(run.z).max(axis=1))
    drifts = length((run(cycle.period) - z) / size) > _DRIFT * max(rtol / 100, _FINEST)
    if nearest < _WEAKEST and not drifts:
        return cycle
    forced = len(cycle.multipliers) == len(z)
    centre = 0 * z if forced else run.z.mean(axis=1)
    scale = size if forced else ranges(run.z, size)
    try:
        one, other = closer(z), closer(z - _ASIDE * (z - centre))
    except NoCycle:
        if drifts:
            raise
        return cycle
    apart = length((one.run.z.max(axis=1) - other.run.z.max(axis=1)) / scale)
    return one if apart < _ASIDE / 30 and one._isolated else cycle
