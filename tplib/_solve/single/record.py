"""Keep a run's control and rate of harvest, so that reading them never calls the user's functions.

Those may read a variable that changes afterwards, as in a loop over a parameter. So before a run is
handed over, both quantities are sampled within each step that needs such a function, and kept as
Chebyshev series. The solver has resolved the harvest over that step with a polynomial of lower
degree, so the series add nothing to its error.
"""

from functools import partial
from itertools import groupby

import numpy as np
from numpy.polynomial import chebyshev

from ..._define.checks import Array, Value
from ..._define.policies.base import SLIDING
from .path import Path, Piece

_DEGREE = 8
_POINTS = chebyshev.chebpts1(_DEGREE + 1)  # all inside the step, whose ends may be dates
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))


def control_and_rate(piece: Piece, t: Value) -> tuple[Value, Array]:
    """Return phi and the rate of removal within a step, at a time or at an array of them."""
    system, mode = piece.system, piece.mode
    if not piece.record:
        return _worked_out(piece, t, piece.interpolant(t)[: system.n])
    values = piece.record(t)
    if system.has_constant_phi(mode):  # then it is known exactly
        return system.control(mode, t, system.size), values[1:]
    return values[0], values[1:]


def keep_records(path: Path) -> None:
    """Give a record to each step whose control or harvest comes from a user's function."""
    if not path.pieces[0].system.own:
        return
    starts = np.array([path.start, *path.starts[1:]])
    ends = np.append(starts[1:], path.end)
    stretches = groupby(enumerate(path.pieces), lambda step: (step[1].system, step[1].mode))
    for _, stretch in stretches:
        numbers, pieces = map(list, zip(*stretch, strict=True))
        if pieces[0].record or not _calls_the_user(pieces[0]):
            continue
        middles = (starts[numbers] + ends[numbers]) / 2
        halves = (ends[numbers] - starts[numbers]) / 2
        times = middles[:, None] + halves[:, None] * _POINTS
        z = np.hstack([p.interpolant(t)[: path.n] for p, t in zip(pieces, times, strict=True)])
        try:
            with np.errstate(all="ignore"):
                phi, rate = _worked_out(pieces[0], times.ravel(), z)
                values = np.vstack([phi + 0 * z[0], rate])
        except (ArithmeticError, ValueError):  # the run has stopped where a function is undefined
            values = np.full((1 + path.n, times.size), np.nan)
        values = values.T.reshape(*times.shape, -1)
        series = _TO_SERIES @ (values - values[:, :1])  # so that a constant stays exact
        series[:, 0] += values[:, 0]
        for i, number in enumerate(numbers):
            record = partial(_read, series[i], middles[i], halves[i] or 1.0)
            path.pieces[number] = pieces[i]._replace(record=record)


def _calls_the_user(piece: Piece) -> bool:
    system, mode = piece.system, piece.mode
    if mode in SLIDING or system.held is not None:
        return True
    if system.curved and not system.has_constant_phi(mode):
        return True
    return "h" in system.own and not system.idle(mode)


def _worked_out(piece: Piece, t: Value, z: Array) -> tuple[Value, Array]:
    system, mode = piece.system, piece.mode
    if mode in SLIDING:
        _, phi, h = system.terms(mode, t, z)
    else:  # this spares a call of the model
        phi = system.control(mode, t, z)
        h = system.needed_h(phi, t, z)
    return phi, phi * h if system.held is None else system.field(mode, t, z)[1]


def _read(series: Array, middle: float, half: float, t: Value) -> Array:
    return chebyshev.chebval(np.clip((t - middle) / half, -1, 1), series)
