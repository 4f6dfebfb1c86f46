"""Find where a function jumps along a line, among values that may span many orders of magnitude.

Between two samples, a smooth function rises by about the mean of the rises on either side. Where
one rise stands out from that trend, the interval is halved again and again. The rise over what is
left shrinks at a corner or a steep slope, grows at a pole, and stays the same only at a jump.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import Array

_STANDS_OUT = 8.0  # how many times the departures nearby one must be, to be worth a closer look
_LEAST = 1e-6  # a jump below this share of the function's value changes nothing that matters
_MOST = 16  # candidates; more than this on one line are rounding
_HALVINGS = 18  # in each of two rounds, whose results are compared
_STEADY = 0.01  # by how much those may differ


def jumps(function: Callable[[Array], Array], x: Array) -> Array:
    """Return the two ends of a tiny interval round each jump, shape (2, jumps).

    Args:
        function: It takes an array of numbers, and returns one value for each.
        x: Increasing places at which to sample it, whose spacing changes only gradually.
    """
    values = function(x)
    slopes = np.diff(values) / np.diff(x)
    trend = (slopes[:-2] + slopes[2:]) / 2
    departure = np.abs(slopes[1:-1] - trend)
    # A jump also upsets the trend of the intervals next to it, so compare with those beyond.
    nearby = sliding_window_view(np.pad(departure, 3), 7)
    suspect = departure > _STANDS_OUT * np.minimum(nearby[:, :2].max(1), nearby[:, -2:].max(1))
    suspect &= departure >= np.nanmax(nearby, axis=1, initial=0)
    suspect &= departure * np.diff(x)[1:-1] > _LEAST * np.abs(values[1:-2])
    k = np.flatnonzero(suspect)[-_MOST:]
    ends = np.array([x[k + 1], x[k + 2]])
    if not len(k):
        return ends

    heights = np.array([values[k + 1], values[k + 2]])
    rises = []
    for _ in range(2):
        for _ in range(_HALVINGS):
            middle = ends.mean(axis=0)
            height = function(middle)
            expected = trend[k] * (middle - ends[0])
            first = np.abs(height - heights[0] - expected) > np.abs(heights[1] - height - expected)
            ends = np.where(first, [ends[0], middle], [middle, ends[1]])
            heights = np.where(first, [heights[0], height], [height, heights[1]])
        rises.append(heights[1] - heights[0])
    steady = np.abs(rises[1] - rises[0]) < _STEADY * np.abs(rises[1])
    return ends[:, steady]
