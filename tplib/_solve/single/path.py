"""The steps of a single run, kept so that it can be read at any time."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._define.checks import Array, Value
from ..system import System


class Piece(NamedTuple):
    """One step. Its interpolant gives the n states, then the n totals harvested."""

    interpolant: Callable[[Value], Array]
    system: System
    mode: int
    decided: int  # the mode that the rule has chosen, which a delay or a season may hold back
    record: Callable[[Value], Array] | None = None  # gives phi, then the n rates of removal


class Path:
    """Piece k holds from starts[k] up to, but not at, the next start.

    Piece 0 is the time before the start, which a delay looks back into.
    """

    def __init__(self, t: float, z: Array) -> None:
        self.n, self.start, self.end, self.z0 = len(z), t, t, z
        self.starts = [-np.inf]
        self.pieces: list[Piece] = []

    def begin(self, system: System, mode: int, decided: int) -> None:
        still = partial(_still, np.concatenate([self.z0, np.zeros(self.n)]))
        self.pieces = [Piece(still, system, mode, decided)]

    def append(self, piece: Piece, end: float) -> None:
        self.starts.append(self.end)
        self.pieces.append(piece)
        self.end = end

    def relabel(self, mode: int, since: float) -> None:
        """Give a mode to the last step, and to all those that began at `since` or later."""
        first = min(bisect_left(self.starts, since), len(self.pieces) - 1)
        self.pieces[first:] = [x._replace(mode=mode, decided=mode) for x in self.pieces[first:]]

    def cut(self, end: float) -> None:
        """Forget all that comes after `end`."""
        kept = bisect_right(self.starts, end)
        del self.starts[kept:], self.pieces[kept:]
        self.end = end

    def at(self, t: float) -> Piece:
        """Return the piece that holds from t on."""
        return self.pieces[bisect_right(self.starts, t) - 1]

    def map(self, t: Value, read: Callable[[Piece, Value], Any]) -> Any:
        """Return read(piece, time) at a time, or joined along the last axis for many times."""
        if np.ndim(t) == 0:
            return read(self.at(t), t)
        order = np.argsort(t)
        times = t[order]
        parts, i = [], 0
        while i < len(times):
            k = bisect_right(self.starts, times[i])
            j = np.searchsorted(times, self.starts[k]) if k < len(self.starts) else len(times)
            parts.append(read(self.pieces[k - 1], times[i:j]))
            i = int(j)
        return np.concatenate(parts or [read(self.pieces[0], t)], axis=-1)[..., np.argsort(order)]

    def state(self, t: Value) -> Array:
        return self.map(t, lambda piece, t: piece.interpolant(t)[: self.n])


def _still(w: Array, t: Value) -> Array:
    return np.multiply.outer(w, np.ones_like(t))
