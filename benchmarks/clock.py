"""The clock that the benchmarks read."""

import sys
import time


def seconds_used() -> float:
    """Return the CPU time so far, or the time that has passed where that is too coarse.

    On Windows the CPU clock ticks only 64 times a second, so a short job would take no time.
    """
    return time.perf_counter() if sys.platform == "win32" else time.process_time()
