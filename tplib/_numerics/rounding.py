"""Measure the rounding error of a function, without knowing how it is written.

The error cannot be told from the size of the function's value. Near x = 0, for instance,
1 - exp(-x) is tiny, but it still carries the rounding error of the number 1.

So we measure it. Over a tight cluster of points a smooth function is a cubic to within rounding,
and what a fitted cubic leaves over is the error there. Clusters are placed ever closer to the point
of interest. If their error shrinks as they approach, as that of x (1 - x) does at zero, it does not
belong to the point. If it stays the same, it is a floor under every difference taken there.
"""

import numpy as np

from . import Array, Columns

# Where the points of a cluster lie, relative to its distance from the point of interest. They are
# unevenly spaced, so that their rounding errors form no pattern. At a width of 1/1000, the quartic
# term of a smooth function is itself down to rounding.
_SPACING = np.array([0.0, 0.1310, 0.2873, 0.4142, 0.5772, 0.7321, 0.8415, 1.0])
_CLUSTER = 1 + 1e-3 * _SPACING
_CUBICS = np.vander(_SPACING, 4)
_LEFT_OVER = np.eye(len(_SPACING)) - _CUBICS @ np.linalg.pinv(_CUBICS)

# Each cluster is this many times closer than the last, and three in a row are compared. Over those,
# an error in proportion to the distance falls about 10,000-fold, and a floor varies only by chance.
_APPROACH = 97.0
_CHANCE = 30.0
_CLOSEST = 1e-11  # any closer, and the points of a cluster are only a few floats apart
_SAFETY = 32.0  # turns what a few samples showed into a bound


def unequal_weights(n: int) -> Array:
    """Return a share of a move for each of n coordinates. Equal shares would not change x - y."""
    return np.linspace(1, 0.6, n)


def rounding_error(function: Columns, w: Array, size: Array, reach: float = 1e4) -> Array:
    """Return a bound on the rounding error of each row of a function, close to the point w.

    Args:
        size: A typical magnitude of each coordinate. It matters where w is zero or far smaller.
        reach: How many times too small `size` may be.
    """
    weights = unequal_weights(len(w))
    floors = []
    if w.any():
        floors.append(_floor(function, w, weights * w, 1 / _APPROACH, strict=False))
    if (size > _APPROACH * np.abs(w)).any():
        direction = weights * np.maximum(size, np.abs(w))
        floors.append(_floor(function, w, direction, reach, strict=True))
    return _SAFETY * np.max(floors, axis=0)


def _floor(
    function: Columns, w: Array, direction: Array, furthest: float, *, strict: bool
) -> Array:
    """Return the error that persists as clusters approach w along a direction.

    Far from w, a function that has levelled off has a steady error too. If `strict`, an error
    therefore counts only while the function itself is still closing in on its value at w.
    """
    count = int(np.log(furthest / _CLOSEST) / np.log(_APPROACH)) + 1
    distances = np.outer(furthest * _APPROACH ** -np.arange(count), _CLUSTER)
    values = function(w[:, None] + np.outer(direction, np.append(distances, 0.0)))
    at_w = values[:, -1:]
    clusters = values[:, :-1].reshape(len(values), count, len(_CLUSTER))
    errors = np.abs((clusters - clusters[..., :1]) @ _LEFT_OVER).max(axis=2)

    triples = np.array([errors[:, :-2], errors[:, 1:-1], errors[:, 2:]])
    largest = triples.max(axis=0)
    persists = largest < _CHANCE * triples.min(axis=0)
    if strict:
        gaps = np.abs(clusters[..., 0] - at_w)
        persists &= gaps[:, :-2] > _CHANCE**2 * gaps[:, 2:]
    return np.where(persists, largest, 0.0).max(axis=1)
