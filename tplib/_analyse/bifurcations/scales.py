"""The scale of each species, which every tolerance on a state in a diagram is measured against.

It is taken from the equilibria across the range, and from the distance round them at which the
field stops being linear. So it follows the user's units, and does not depend on the origin: a
temperature that varies by a few degrees round 300 has a scale of a few degrees.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._numerics import Array, Mask
from ..._numerics.differences import linearise
from ..equilibria.equations import Equations
from ..equilibria.search import typical

# A species that stays so many of its own scales from zero is measured from its own centre. A stock
# must be further, since it gives up its logarithm for that.
_OFF_CENTRE, _STOCK_OFF_CENTRE = 2.0, 10.0
_SAMPLES = 12  # the equilibria at which the field's curvature is measured
_AMPLITUDES = np.geomspace(1e-15, 1e15, 121)  # of moves from one of them; any unit is among these
_LINEAR, _BENT = 0.05, 0.5  # the nonlinear part of a rate, as a share of its linear part
_PHASE = np.exp(0.7j)  # of a complex eigenvector; it is not round, so that every species moves
# A change in a coordinate counts for this much in the length of a step, within the range of the
# equilibria and far outside it. With steps of 0.03, a stock then moves by 6%, or by a factor of 4.
_NEAR, _FAR = 0.5, 0.02
_SPAN = 4.0  # factors of e; across a wider range than this, the steps lengthen in proportion


@dataclass(frozen=True, eq=False)
class Scales:
    """Each attribute has an entry for each species.

    Attributes:
        centre: The value from which a species is measured. For most it is 0.
        size: Its usual distance from there.
        least, greatest: The range of that distance, among the equilibria that are not at it.
    """

    centre: Array
    size: Array
    least: Array
    greatest: Array

    def at(self, z: Array) -> Array:
        """Return the length against which a change in each species counts, at the state z."""
        return np.maximum(self.size, np.abs(z - self.centre))

    def gap(self, z: Array, others: Array) -> float:
        """Return the distance from z to another state, or to the nearest of some columns."""
        return float((np.abs(others.T - z) / self.at(z)).max(axis=-1).min())

    def excess(self, z: Array) -> float:
        """Return how many times further out than any equilibrium a state, or any column, is."""
        return float((np.abs(z.T - self.centre) / self.greatest).max())

    def tightened(self, rtol: float) -> float:
        """Return the solver's tolerance that gives an error of `rtol` in these scales."""
        return max(rtol * (self.size / np.maximum(self.size, np.abs(self.centre))).min(), 1e-13)


def measured(points: list[tuple[Equations, Array]], otherwise: Array, positive: bool) -> Scales:
    """Return the scales of some equilibria, each given with its equations.

    A species takes its size from `otherwise` if they tell nothing about it.
    """
    z = np.reshape([state for _, state in points], (-1, len(otherwise))).T
    middle = typical(z, 0.0) * np.sign(z.sum(axis=1))
    spread = np.quantile(np.abs(z.T - middle), 0.9, axis=0) if points else 0 * otherwise
    spread[spread < 1e-9 * np.abs(middle)] = 0.0  # it is the same at all of them, but for rounding
    smooth = [point for point in points if not point[0].sliding]
    sampled = smooth[:: -(-len(smooth) // _SAMPLES) or 1]
    lengths = [_linear_within(equations, state, spread) for equations, state in sampled]
    by_species = np.reshape(lengths, (-1, len(otherwise))).T
    # A scale that is too small costs only steps, and one that is too large hides detail.
    linear = np.array([np.quantile(x[x > 0], 0.25) if x.any() else 0.0 for x in by_species])

    extent = np.maximum(spread, linear)
    far = (_STOCK_OFF_CENTRE if positive else _OFF_CENTRE) * extent < np.abs(middle)
    off_centre = far & (extent > 0) & z.all(axis=1)
    centre = np.where(off_centre, middle, 0.0)
    distances = np.abs(z.T - centre).T
    size = np.where(off_centre, extent, typical(distances, 0.0))
    size = np.where((size > 0) & positive, size, np.maximum(size, linear))
    size = np.where(size > 0, size, typical(size[None], otherwise) if points else otherwise)
    least = np.min(distances, axis=1, where=distances > 0, initial=np.inf)
    greatest = np.hstack([distances, by_species * (not positive)]).max(axis=1, initial=0.0)
    return Scales(centre, size, np.minimum(least, size), np.maximum(greatest, size))


def _linear_within(equations: Equations, z: Array, spread: Array) -> Array:
    """Return how far each species can move from the equilibrium z with the field still linear.

    The moves are along the eigenvectors, which put the species in proportion whatever their units.
    If the field is linear along one for ever, the `spread` of the equilibria sets the length.
    """
    size = np.where(z == 0, np.where(spread > 0, spread, 1.0), np.abs(z))
    jacobian, _, smooth, _ = linearise(equations, z, size, positive=equations.positive)
    lengths = np.zeros(len(z))
    if not (smooth and np.isfinite(jacobian).all()):
        return lengths
    rates, vectors = np.linalg.eig(jacobian)
    for rate, right, left in zip(rates, vectors.T, np.linalg.pinv(vectors, rcond=0), strict=True):
        move = (right * _PHASE).real
        amplitude = min(_bends_at(equations, z, side * move, rate, left) for side in (1, -1))
        if amplitude == np.inf:
            amplitude = np.max(spread / np.abs(right), where=right != 0, initial=0.0)
        lengths = np.fmax(lengths, amplitude * np.abs(right))
    return lengths


def _bends_at(equations: Equations, z: Array, move: Array, rate: complex, left: Any) -> float:
    """Return the multiple of a move at which its own rate is no longer linear, or infinity."""
    states = z[:, None] + np.outer(move, _AMPLITUDES)
    allowed = (states >= 0).all(axis=0) | (not equations.positive)
    ratios = np.full(len(_AMPLITUDES), np.nan, complex)
    if allowed.any():
        along = left @ (equations(states[:, allowed]) - equations(z[:, None]))
        ratios[allowed] = along / (rate * (left @ move) * _AMPLITUDES[allowed])
    departure = np.abs(ratios - 1)  # rounding also makes it large, at the shortest moves
    if not (departure < _LINEAR).any():
        return np.inf
    beyond = _AMPLITUDES[np.nanargmin(departure)] < _AMPLITUDES
    return float(_AMPLITUDES[beyond & (departure > _BENT)].min(initial=np.inf))


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates u without units, as columns, for the species that are `present`.

    A species that cannot change sign has z = sign * size * exp(u), so it keeps its digits however
    small it gets. Any other has a sign of 0, and z = centre + size * sinh(u).
    """

    scales: Scales
    present: Mask
    signs: Array  # a column, with a row for each species present

    @staticmethod
    def of_species(scales: Scales, present: Mask, signs: Array) -> "Chart":
        """Return the chart given a sign for every species. One that has a centre gets none."""
        return Chart(scales, present, (signs * (scales.centre == 0))[present, None])

    @property
    def scale(self) -> Array:
        return self.scales.size

    @property
    def stocks(self) -> Mask:
        """Which of the coordinates are logarithms."""
        return self.signs[:, 0] != 0

    def of(self, z: Array) -> Array:
        z = ((z.T - self.scales.centre) / self.scale).T[self.present]
        return np.where(self.signs, np.log(self.signs * z), np.arcsinh(z))

    def state(self, u: Array) -> Array:
        z = np.zeros((len(self.scale), u.shape[1]))
        z[self.present] = np.where(self.signs, self.signs * np.exp(u), np.sinh(u))
        return self.scales.centre[:, None] + z * self.scale[:, None]

    def slope(self, u: Array) -> Array:
        """Return dz/du."""
        slopes = np.where(self.signs, self.signs * np.exp(u), np.cosh(u))
        return slopes * self.scale[self.present, None]

    def weight(self, u: Array) -> Array:
        """Return how much each coordinate, on the last axis, counts in the length of a step."""
        least = np.log(self.scales.least / self.scale)[self.present]
        greatest = np.log(self.scales.greatest / self.scale)[self.present]
        outside = u - np.clip(u, np.where(self.stocks, least, -greatest), greatest)
        between = _SPAN / np.maximum(greatest - least * self.stocks, _SPAN) / np.cosh(outside)
        usual = 1 / np.cosh(np.minimum(np.abs(u), np.abs(u - greatest)))
        return _FAR + _NEAR * np.maximum(between, usual)
