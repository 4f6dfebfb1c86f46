"""Time a sweep over delays against a loop over `simulate`."""

import numpy as np

import tplib as tp

from .clock import seconds_used
from .workloads import EFFORT, LEVEL, MODEL, starts

END = 30.0
RULES = {
    "On-off": lambda late: tp.OnOff(late, [0, EFFORT]),
    "Ramp": lambda late: tp.Ramp(late, [0, EFFORT], sigma=2),
}


def delays(runs: int = 2000, sample: int = 20, repeats: int = 3) -> None:
    """Print the best times. The loop is timed on a sample, which also gives the difference."""
    z0, delay = starts(runs), np.random.default_rng(1).uniform(0.2, 2, runs)
    print(f"\n{runs:,} runs with delays from 0.2 to 2, t to {END:g}\n")
    print("| Policy | Sweep, µs a run | Loop, µs a run | Ratio | Largest difference |")
    print("| --- | --- | --- | --- | --- |")
    for name, rule in RULES.items():
        every = rule(tp.Threshold([0, 1], LEVEL, delay))
        each = [rule(tp.Threshold([0, 1], LEVEL, late)) for late in delay[:sample]]
        swept = looped = np.inf
        for _ in range(repeats):
            began = seconds_used()
            together = tp.sweep(MODEL, every, z0, (0, END), progress=False).final
            swept, began = min(swept, (seconds_used() - began) / runs), seconds_used()
            singly = [tp.simulate(MODEL, p, z0[i], (0, END))(END) for i, p in enumerate(each)]
            looped = min(looped, (seconds_used() - began) / sample)
        gap = np.abs(together[:sample] / singly - 1).max()
        cells = f"{swept * 1e6:,.0f} | {looped * 1e6:,.0f} | {looped / swept:.0f} | {gap:.1e}"
        print(f"| {name} | {cells} |")
