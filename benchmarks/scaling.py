"""Time and peak memory as a sweep grows, each size in a fresh process."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import tplib as tp

from .clock import seconds_used
from .workloads import MODEL, ON_OFF, starts

SIZES = (100_000, 1_000_000)
REPEATS = 3


def measure(runs: int) -> tuple[float, float]:
    """Return the CPU seconds of one sweep, and the peak memory of the whole process in MB."""
    z0 = starts(runs)
    began = seconds_used()
    result = tp.sweep(MODEL, ON_OFF.policy, z0, (0, ON_OFF.end), progress=False)
    seconds = seconds_used() - began
    assert result.ok.all()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def scale() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        figures = np.reshape(list(pool.map(measure, SIZES * REPEATS)), (REPEATS, len(SIZES), 2))
    # The mean, since a short sweep fits into a quiet spell more easily than a long one.
    seconds, memory = figures[:, :, 0].mean(axis=0), figures[:, :, 1].max(axis=0)
    print(f"\n{ON_OFF.name}, by the number of runs\n")
    print("| Runs | Seconds | Time, first row = 1 | Peak memory, MB |\n| --- | --- | --- | --- |")
    for runs, time, peak in zip(SIZES, seconds, memory, strict=True):
        print(f"| {runs:,} | {time:.2f} | {time / seconds[0]:.1f} | {peak:.0f} |")
