"""Time each solver at the accuracy that `sweep` reaches with rtol = 1e-8."""

from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from math import log

import numpy as np

import tplib as tp

from .clock import seconds_used
from .peers import Solver, heyoka_loop, scipy_loop
from .workloads import MODEL, Array, Workload, starts

RTOL = 1e-8
LOOP = "solve_ivp loop"


def swept(work: Workload, rtol: float) -> Solver:
    return lambda z0: tp.sweep(MODEL, work.policy, z0, (0, work.end), rtol, progress=False).final


def simulated(work: Workload, rtol: float) -> Solver:
    policy, end = work.policy, work.end
    return lambda z0: np.array([tp.simulate(MODEL, policy, z, (0, end), rtol)(end) for z in z0])


def errors(solver: Solver, reference: Array) -> Array:
    """Return the larger relative error of the two final stocks, for each run of the sample."""
    return np.abs(solver(starts(len(reference))) / reference - 1).max(axis=1)


def matched(make: Callable[[float], Solver], reference: Array, target: float) -> float:
    """Return the tolerance, in quarter decades, whose median error is nearest to `target`."""

    @cache
    def miss(k: int) -> float:
        return log(np.median(errors(make(RTOL * 10 ** (k / 4)), reference)) / target)

    k, way = 0, -1 if miss(0) > 0 else 1
    while abs(k) < 16 and miss(k + way) * way < 0:
        k += way
    return RTOL * 10 ** (min(k, k + way, key=lambda k: abs(miss(k))) / 4)


def compare(work: Workload, runs: int = 10_000, repeats: int = 7) -> None:
    """Print the errors and the best times. The slow solvers are timed on the sample alone."""
    z0 = starts(runs)
    reference = scipy_loop(work, 1e-13, max_step=0.05)(z0[: work.sample])
    target = float(np.median(errors(swept(work, RTOL), reference)))
    entries: dict[str, tuple[Callable[[Workload, float], Solver], int]] = {
        "tp.sweep": (swept, runs),
        "tp.simulate": (simulated, work.sample),
        LOOP: (scipy_loop, work.sample),
    }
    if find_spec("heyoka"):
        entries["heyoka"] = heyoka_loop, runs
    tolerances = {
        name: RTOL if make is swept else matched(partial(make, work), reference, target)
        for name, (make, _) in entries.items()
    }
    solvers = {name: make(work, tolerances[name]) for name, (make, _) in entries.items()}
    best = dict.fromkeys(entries, np.inf)
    for _ in range(repeats):  # in turn, so that a busy spell slows them all alike
        for name, (_make, count) in entries.items():
            began = seconds_used()
            solvers[name](z0[:count])
            best[name] = min(best[name], (seconds_used() - began) / count)

    switches = tp.sweep(MODEL, work.policy, z0, (0, work.end), progress=False).switches.mean()
    print(f"\n{work.name}, t to {work.end:g}, {switches:.1f} switches a run\n")
    print("| Solver | Tolerance | Median error | Largest error | µs a run | Speed, loop = 1 |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, solver in solvers.items():
        error = errors(solver, reference)
        print(
            f"| {name} | {tolerances[name]:.1e} | {np.median(error):.1e} | {error.max():.1e} "
            f"| {best[name] * 1e6:,.1f} | {best[LOOP] / best[name]:.3g} |"
        )
    if "heyoka" not in entries:
        print("\nTo compare with heyoka: pip install --only-binary :all: heyoka==7.13.2")
