"""The equations of rest in one mode, readable wherever a search may stray."""

from copy import copy

import numpy as np

from ..._define.checks import Array, Value
from ..._define.policies.base import SLIDE
from ..._define.reading import anywhere
from ..._numerics.rounding import rounding_error
from ..._solve.system import System

_LAST_STEP = 100.0  # Newton's method may stop with a residual this many times its rounding error


class Equations:
    """The residuals that vanish at an equilibrium of `mode`, at the time t.

    They take columns w. A column is a state; while sliding, phi is one more unknown at its end,
    and tau = 0 one more equation. Where a user's function is undefined they are NaN.
    """

    def __init__(self, system: System, mode: int, t: float = 0.0) -> None:
        self.mode, self.t, self.n = mode, t, system.n
        self.sliding, self.positive = mode == SLIDE, system.model.positive
        self.system = copy(system)
        vars(self.system).update(
            f=anywhere(system.f, (self.n,)),
            h=anywhere(system.h, (self.n,)),
            tau=anywhere(system.tau, ()),
        )

    def terms(self, w: Array) -> tuple[Array, Value, Array]:
        """Return f, phi and the rate of removal."""
        system, z = self.system, w[: self.n]
        if self.sliding:
            return system.f(self.t, z), w[-1], w[-1] * system.h(self.t, z)
        f, phi, h = system.terms(self.mode, self.t, z)
        return f, phi, phi * h

    def __call__(self, w: Array) -> Array:
        f, _, removal = self.terms(w)
        if self.sliding:
            return np.vstack([f - removal, self.system.tau(self.t, w[:-1])])
        return f - removal

    def vanish_at(self, w: Array, scale: Array) -> bool:
        """Return whether rounding explains all that is left of the residuals at one point."""
        residuals = np.abs(self(w[:, None])[:, 0])
        return bool((residuals <= _LAST_STEP * rounding_error(self, w, scale)).all())
