"""Time the bifurcation diagram of Meza et al. (2005), against sampling the same range by hand."""

from contextlib import suppress

import numpy as np

import tplib as tp

from .clock import seconds_used
from .workloads import MODEL

SPAN, SAMPLES = (20, 60), 41


def build(level: float) -> tuple[tp.Model, tp.OnOff]:
    return MODEL, tp.OnOff(tp.Threshold([0, 1], level), [0, 0.2])


def by_hand() -> None:
    for level in np.linspace(*SPAN, SAMPLES):
        tp.equilibria(*build(level))
        with suppress(tp.NoCycle):
            tp.find_cycle(*build(level), [10, 10], stable_only=True)


def diagram() -> None:
    began = seconds_used()
    points = tp.bifurcations(build, SPAN, progress=False).points
    middle = seconds_used()
    by_hand()
    whole, sampled = middle - began, seconds_used() - middle
    print(
        f"\nThe bifurcation diagram, with its {len(points)} points: {whole:.1f} s, which is "
        f"{whole / sampled:.2f} times as long as equilibria and find_cycle at {SAMPLES} levels"
    )


if __name__ == "__main__":
    diagram()
