"""A root of the equations of rest, with its Jacobian, and how far both may be from the truth."""

from functools import cached_property

import numpy as np

from ..._numerics import EPS, Array
from ..._numerics.differences import linearise
from .equations import Equations

_PLACED = 1e-10  # a root whose Newton step is below this, relatively, needs no more of them
_MISPLACED = 1e-6  # and one that still has a step above this, in the end, is no root
_MOST_STEPS = 60  # at a triple root each step gains only a factor of 1.5
_LONGEST_STEP = 0.03  # relatively; a longer step would be a new search, and not a refinement
_MOST_DOUBT = 1e-4  # where the Jacobian is singular, its own estimate of the doubt is far too large
_SINGULAR_DOUBT = 1e-8  # the square root of rounding, which is the doubt in a double root
_LAST_BITS = 16 * EPS  # the least doubt in any coordinate
_MARGIN = 4.0  # turns the likely distance from the true root into a bound


class Root:
    """The point w, at which the equations vanish or nearly do. Its zeros are taken to be exact.

    Args:
        scale: A typical size for each unknown, for those that are zero.
    """

    def __init__(self, equations: Equations, w: Array, scale: Array) -> None:
        self.equations, self.w, self.free = equations, w, w != 0
        self.scale = np.where(self.free, np.abs(w), scale)
        self.positive = equations.positive and bool((w >= 0).all())
        self.residual = equations(w[:, None])[:, 0]
        self.jacobian, self._slope_error, self.smooth, self.noise = linearise(
            equations, w, np.maximum(self.scale, scale), positive=self.positive
        )

    def polished(self) -> "Root | None":
        """Return the root after Newton's method with accurate Jacobians, or None if it is false.

        The search takes its differences with steps that are only a guess at the model's scale. If
        they are far too long, it can stall where there is no root.
        """
        root, length = self, 0.0
        for _ in range(_MOST_STEPS):
            if (np.abs(root.residual) <= root.noise).all():
                return root
            step = root._relative_moves(root.residual[:, None])[:, 0]
            length = np.abs(step).max()
            if not _PLACED < length < _LONGEST_STEP:
                break
            root = Root(self.equations, root.w * (1 - step), self.scale)
        if length > _MISPLACED and not self.equations.vanish_at(root.w, root.scale):
            return None
        return root

    def error(self) -> Array:
        """Return the error of each entry of the Jacobian.

        It includes the change of the Jacobian between w and the true root. At a multiple root,
        that change is all there is to the slope.
        """
        if not self.free.any():
            return self._slope_error
        moved = self.w * (1 + self._doubt)
        there = linearise(
            self.equations, moved, self.scale, positive=self.positive, noise=self.noise
        )
        return self._slope_error + np.abs(there.jacobian - self.jacobian)

    def blur(self) -> Array:
        """Return how far away the equations may seem to have another root, through rounding."""
        own_slopes = np.abs(np.diag(self.jacobian))
        # Beside a zero, rounding may wipe out a term such as 1 - exp(-x), and so make false roots.
        at_zeros = np.where(own_slopes > 0, self.noise / own_slopes, 0.0)
        at_zeros = np.minimum(at_zeros, _MOST_DOUBT * self.scale)
        return _MARGIN * np.where(self.free, np.abs(self.w * self._doubt), at_zeros)

    @cached_property
    def _doubt(self) -> Array:
        """The largest relative move of the root that an error in any one equation explains."""
        moves = self._relative_moves(np.diag(np.abs(self.residual) + self.noise))
        worst = moves[:, np.abs(moves).max(axis=0).argmax()]
        if not np.isfinite(worst).all():
            worst = _SINGULAR_DOUBT * self.free
        worst = worst / max(1.0, np.abs(worst).max() / _MOST_DOUBT)
        last_bits = _LAST_BITS * np.linspace(1, 0.3, len(worst))  # unequal, or they might cancel
        return worst + np.copysign(last_bits, worst)

    def _relative_moves(self, residuals: Array) -> Array:
        """Return Newton's step for each column of residuals, as a share of each unknown."""
        free, moves = self.free, np.zeros(residuals.shape)
        try:
            matrix = self.jacobian[np.ix_(free, free)] * self.w[free]
            moves[free] = np.linalg.solve(matrix, residuals[free])
        except np.linalg.LinAlgError:
            moves[free] = np.nan
        return moves
