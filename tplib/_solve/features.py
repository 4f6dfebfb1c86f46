"""Find the jumps, corners and pulses of functions of time.

Each is a peak in the size of the second differences on a fine grid. Halving the interval round it
shrinks that peak fourfold if the function is smooth, twofold at a corner, and not at all at a jump.
"""

from collections.abc import Callable, Iterable

import numpy as np

from .._define.checks import EPS, Array, Index, Value, time_slack

Reader = Callable[[Value, Array], Array]  # (a run, or one for each time; m times) -> (rows, m)


def grid(span: tuple[float, float], points: int) -> Array:
    slack = min(time_slack(*span), (span[1] - span[0]) / 4)
    return np.linspace(span[0] + slack, span[1] - slack, points)


def find(
    read: Reader, t: Array, samples: Iterable[tuple[int, Array]], known: Array
) -> tuple[Index, Array]:
    """Return the runs and the dates of the features, sorted, given each run's values at t.

    Features beside a `known` date are passed over.
    """
    peaks: list[tuple[Value, ...]] = [(np.zeros(0, int),) * 3 + (np.zeros(0),)]
    for run, sample in samples:
        for row, values in enumerate(sample):
            at, noise = _peaks(values, t)
            at = at[np.searchsorted(known, t[at - 1]) == np.searchsorted(known, t[at + 1], "right")]
            peaks.append(
                (np.full(len(at), run), np.full(len(at), row), at, np.full(len(at), noise))
            )
    runs, rows, at, noises = (np.concatenate(column) for column in zip(*peaks, strict=True))
    dates, smooth, exact = _narrow(read, runs, rows, t[at + np.arange(-1, 2)[:, None]], noises)
    order = np.lexsort((dates, runs))
    order = order[~(smooth & ((at == 1) | (at == len(t) - 2)))[order]]  # a mere end of the grid
    runs, dates, exact = runs[order], dates[order], exact[order]
    # A corner may have been found twice, a rounding error apart.
    gaps = np.where(np.diff(runs) == 0, np.diff(dates), np.inf)
    close = gaps < 1e-9 * (t[-1] - t[0])
    again = np.zeros(len(dates), bool)
    again[1:] = close & (~exact[1:] | (gaps == 0) & exact[:-1])
    again[:-1] |= close & ~exact[:-1] & exact[1:]
    return runs[~again], dates[~again]


def _peaks(values: Array, t: Array) -> tuple[Index, float]:
    """Return where the second differences peak by more than rounding explains, and that noise."""
    rises = np.diff(values)
    if not (variation := np.abs(rises).sum()):
        return np.zeros(0, int), 0.0
    lateness = max(abs(t[0]), abs(t[-1])) / (t[-1] - t[0])  # the times are rounded too
    noise = 64 * EPS * (np.abs(values).max() + variation * lateness)
    bends = np.zeros(len(values))
    np.subtract(rises[1:], rises[:-1], out=bends[1:-1])
    changes = np.diff(bends)
    clear = np.flatnonzero(np.abs(changes) > noise)
    up = changes[clear] > 0
    turns = np.flatnonzero(up[1:] != up[:-1])
    at = clear[turns] + 1
    return at[np.where(up[turns], bends[at], -bends[at]) > noise], noise


def _narrow(
    read: Reader, runs: Index, rows: Index, t: Array, noise: Array
) -> tuple[Array, Value, Value]:
    """Close in on each peak from three times round it, the columns of t.

    Returns its date, whether it is smooth, and whether it is a jump, whose date is the first float
    that has the new value.
    """
    dates, smooth, exact = t[1].copy(), *np.zeros((2, len(runs)), bool)
    left, first = np.arange(len(runs)), np.zeros(len(runs))

    def values_at(t: Array) -> Array:
        values = read(np.tile(runs[left], len(t)), t.ravel())
        return values[np.tile(rows[left], len(t)), np.arange(t.size)].reshape(t.shape)

    values = values_at(t) if len(left) else t
    for halvings in range(65):
        if not len(left):
            break
        between = (t[1:] + t[:-1]) / 2
        t, values = (
            np.concatenate(pair)[[0, 3, 1, 4, 2]]
            for pair in ((t, between), (values, values_at(between)))
        )
        rises = values[1:] - values[:-1]
        bends = np.abs(rises[1:] - rises[:-1])
        bend, columns = bends.max(axis=0), np.arange(len(left))
        first = first if halvings else bend
        fades = bend <= noise[left]
        gentle = (halvings <= 5) & fades | (halvings == 5) & (bend < first[left] / 200)
        sharp = ~fades & ((t[4] - t[0] <= 4 * np.spacing(np.abs(t[2]))) | (halvings == 64))
        if (done := gentle | fades | sharp).any():
            smooth[left], exact[left] = gentle, sharp
            found = np.where(sharp, t[np.abs(rises).argmax(axis=0) + 1, columns], t[2])
            dates[left[done & ~gentle]] = found[done & ~gentle]
            left, columns = left[~done], columns[~done]
        kept = bends.argmax(axis=0)[columns] + np.arange(3)[:, None]
        t, values = t[kept, columns], values[kept, columns]
    return dates, smooth, exact
