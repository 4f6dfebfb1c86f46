"""Families of systems whose bifurcations are known, in closed form or apart from the library."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from views import View

import tplib as tp

BOUNDARY = "boundary equilibrium"


@dataclass(frozen=True)
class Family:
    """`rates` takes the parameter and then each species. All the `points` lie within `span`, and
    there are no others within `wide`."""

    rates: Callable
    span: tuple
    wide: tuple
    points: list  # each is a value and a kind
    positive: bool = True
    policy: Callable | None = None  # takes the view and the parameter

    @property
    def n(self):
        return self.rates.__code__.co_argcount - 1

    def build(self, view: View, unit=1.0):
        """Return the function for `bifurcations`, whose parameter is in another unit."""

        def build(value):
            p = value / unit * view.nudge
            model = view.model(lambda *z: self.rates(p, *z), self.positive)
            return model, self.policy and self.policy(view, p)

        return build


def on_off(weights, efforts):
    def policy(view, level):
        removal = view.function(lambda *z: [e * x for e, x in zip(efforts, z, strict=True)])
        return tp.OnOff(view.threshold(weights, level), removal=removal)

    return policy


def whirl(growth):
    """Turn at unit speed, while the radius grows at the rate growth(p, radius squared)."""
    return lambda p, x, y: [(g := growth(p, x * x + y * y)) * x - y, g * y + x]


def predation(K, x, y):
    return [x * (2 - 2 * x / K - y / (x + 10)), (x - 20) * y / (3 * (x + 10))]


def reactor(coolant, c, T):
    k = 7.2e10 * np.exp(-8750 / T)
    return [1 - c - k * c, 350 - T + 5e4 * k * c / 239 + 5e4 * (coolant - T) / 23900]


def neuron(current, V, w):
    """The model of Morris and Lecar, with the values for which it has two Hopf points."""
    calcium = 2.2 * (1 + np.tanh((V + 1.2) / 18)) * (V - 120)
    opening = 0.04 * ((1 + np.tanh((V - 2) / 30)) / 2 - w) * np.cosh((V - 2) / 60)
    return [(current - 2 * (V + 60) - calcium - 8 * w * (V + 84)) / 20, opening]


def climate(sunlight, T):
    albedo = np.interp(T, [250, 280], [0.7, 0.3])
    return [(sunlight / 4 * (1 - albedo) - 0.61 * 5.67e-8 * T**4) / 4e8]


def circle_and(rate):
    """The unit circle attracts in the plane, and a third species has its own rate."""
    return lambda p, x, y, w: [*whirl(lambda p, s: 1 - s)(p, x, y), rate(p, w)]


ONE_SPECIES = {
    "effort": Family(lambda p, x: [x * (1 - x) - p * x], (0, 2), (0, 1e7), [(1, "transcritical")]),
    "quota": Family(lambda p, x: [x * (1 - x) - p], (0, 0.4), (0, 1e6), [(0.25, "fold")]),
    "level": Family(
        lambda p, x: [x * (1 - x / 1000)],
        (1, 1500),
        (1, 1e8),
        [(500, BOUNDARY), (1000, BOUNDARY)],
        policy=on_off([1], [0.5]),
    ),
    "budworm": Family(
        lambda K, x: [0.55 * x * (1 - x / K) - x * x / (1 + x * x)],
        (1, 15),
        (1, 5000),
        [(6.5958589, "fold"), (11.582396, "fold")],
    ),
    "one immigrant": Family(
        lambda p, x: [1 + 0.1 * x * (1 - x / 1e6) * (x / 1e5 - 1) - p * x],
        (0, 1),
        (0, 1e4),
        [(0.20250182, "fold")],
    ),
    "saturating catch": Family(
        lambda p, x: [x * (1 - x) - p * (1 - np.exp(-4 * x))],
        (0.05, 0.5),
        (0, 1e3),
        [(0.25, "transcritical"), (0.301967, "fold")],
    ),
    "the same with expm1": Family(
        lambda p, x: [x * (1 - x) + p * np.expm1(-4 * x)],
        (0.05, 0.5),
        (0, 1e3),
        [(0.25, "transcritical"), (0.301967, "fold")],
    ),
    "logarithmic catch": Family(
        lambda p, x: [x * (1 - x) - p * np.log(1 + x)], (0.1, 2), (0, 1e5), [(1, "transcritical")]
    ),
    "chemostat": Family(  # the nutrient is 1 - x
        lambda D, x: [x * (2 * (1 - x) / (1 + np.abs(1 - x)) - D)],
        (0.1, 2),
        (0, 1e6),
        [(1, "transcritical")],
    ),
    "ice and no ice": Family(  # each fold is at a corner of the albedo's table
        climate,
        (1000, 2000),
        (0, 1e6),
        [
            (4 * 0.61 * 5.67e-8 * T**4 / absorbed, "fold")
            for T, absorbed in [(250, 0.3), (280, 0.7)]
        ],
    ),
    "Fox": Family(
        lambda p, x: [0.3 * x * np.log(8e5 / np.maximum(x, 1e-300)) - p * x], (0, 1), (0, 20), []
    ),
    "cusp": Family(
        lambda p, x: [p + 3 * x - x**3], (-3, 4), (-1e5, 1e6), [(-2, "fold"), (2, "fold")], False
    ),
    "pitchfork": Family(
        lambda p, x: [p * x + x**3 - x**5],
        (-1, 1),
        (-1e4, 1e5),
        [(-0.25, "fold"), (-0.25, "fold"), (0, "pitchfork")],
        False,
    ),
}

MORE_SPECIES = {
    "rare immigrants": Family(
        lambda K, x, y: [x * (1 - x / K) - x * y / (1 + x), 1e-6 + y * (x / (1 + x) - 0.5)],
        (0.5, 3.4),
        (0.01, 10),
        [(2.9999985, "Hopf")],
    ),
    "glycolysis": Family(
        lambda b, x, y: [-x + 0.08 * y + x * x * y, b - 0.08 * y - x * x * y],
        (0.1, 1.2),
        (0.01, 100),
        [(0.34641016, "Hopf"), (0.84852814, "Hopf")],
    ),
    "epidemic": Family(
        lambda b, s, i: [0.1 * (1 - s) - b * s * i, b * s * i - 0.3 * i],
        (0.1, 1),
        (0, 1e4),
        [(0.3, "transcritical")],
    ),
    "reactor": Family(reactor, (304, 309), (304, 400), [(306.21987, "Hopf")]),
    "reactor with ignition": Family(
        reactor,
        (290, 310),
        (0, 1000),
        [
            (298.080457, "fold"),
            (303.224384, "homoclinic"),
            (303.229272, "fold"),
            (306.21987, "Hopf"),
        ],
    ),
    "neuron": Family(
        neuron,
        (80, 230),
        (0, 300),
        [
            (88.2932505, "fold of cycles"),
            (93.8576184, "Hopf"),
            (212.0188161, "Hopf"),
            (216.8998014, "fold of cycles"),
        ],
        False,
    ),
    "subcritical": Family(
        whirl(lambda p, s: p + s - s * s),
        (-0.4, 0.2),
        (-30, 10),
        [(-0.25, "fold of cycles"), (0, "Hopf")],
        False,
    ),
    "van der Pol": Family(
        lambda p, x, v: [v, (p - x * x) * v - x], (-0.5, 0.6), (-1e3, 1), [(0, "Hopf")], False
    ),
    "meza2005": Family(
        lambda p, x, y: predation(60, x, y),
        (20, 60),
        (0, 1e5),
        [
            (40, BOUNDARY),
            (40.383349265, "sliding homoclinic"),
            (245 / 6, "fold of sliding equilibria"),
            (51.455441596, "grazing"),
        ],
        policy=on_off([0, 1], [0, 0.2]),
    ),
    "crossing circles": Family(
        whirl(lambda p, s: (s - 1) * (p - s + 1)),
        (-0.4, 0.5),
        (-0.9, 5),
        [(0, "transcritical of cycles")],
        False,
    ),
    "splitting circle": Family(
        circle_and(lambda p, w: w * (p - w * w)),
        (-0.4, 0.5),
        (-20, 10),
        [(0, "pitchfork"), (0, "pitchfork of cycles")],
        False,
    ),
}
FAMILIES = ONE_SPECIES | MORE_SPECIES
