"""One system as different people would write it: in other units, about another origin, and with
its species in another order. No verdict may depend on the view."""

from dataclasses import dataclass

import numpy as np

import tplib as tp


@dataclass(frozen=True)
class View:
    """Species i is unit[i] * (x[order[i]] + shift[i]), and time runs `rate` times as fast.

    `nudge` is a factor on the parameters, within a bit or two of 1.
    """

    unit: tuple
    shift: tuple
    order: tuple
    rate: float = 1.0
    nudge: float = 1.0

    @staticmethod
    def plain(n):
        return View((1.0,) * n, (0.0,) * n, tuple(range(n)))

    @staticmethod
    def random(seed, n, *, shifted):
        """Units span 12 decades, and differ by up to 10,000 times between the species."""
        rng = np.random.default_rng(seed)
        unit = 10 ** (rng.uniform(-6, 6) + rng.uniform(-2, 2, n) * rng.integers(2))
        shift = shifted * rng.integers(2) * rng.choice([-1, 1], n) * 10 ** rng.uniform(0, 3, n)
        nudge = 1 + rng.integers(-2, 3) * 2.0**-52
        order = rng.permutation(n).tolist()
        return View(
            tuple(unit.tolist()),
            tuple(shift.tolist()),
            tuple(order),
            10 ** rng.uniform(-4, 4),
            nudge,
        )

    def state(self, x):
        return ((np.asarray(x, float)[list(self.order)].T + self.shift) * self.unit).T

    def original(self, z):
        return (np.asarray(z).T / self.unit - self.shift).T[np.argsort(self.order)]

    def box(self, box):
        return None if box is None else self.state(box)

    def function(self, rates):
        def viewed(t, z):
            found = np.array(np.broadcast_arrays(*rates(*self.original(z)), z[0])[:-1])
            return (self.rate * found[list(self.order)].T * self.unit).T

        return viewed

    def model(self, rates, positive=False):
        return tp.Model(self.function(rates), [f"z{i}" for i in self.order], positive)

    def threshold(self, weights, level):
        weights = np.asarray(weights, float)[list(self.order)]
        return tp.Threshold(weights / self.unit, level + weights @ self.shift)
