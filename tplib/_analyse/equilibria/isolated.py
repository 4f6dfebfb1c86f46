"""Sort the roots that a search has found into equilibria, copies of them, and continua."""

import numpy as np

from ..._numerics import Array
from .degenerate import found_again, on_continuum
from .equations import Equations
from .result import Equilibrium
from .search import typical, typical_rate
from .stability import classify

_UNDECIDED_REACH = 1e-3  # how far, relatively, copies of a root of unknown multiplicity may scatter
# Where huge terms cancel, their rounding error hides the rest of the equations, and any point there
# passes for a degenerate root. It is none if it still moves at this share of the ordinary rates.
_AT_REST = 1e-5


def isolated(equations: Equations, roots: Array, scale: Array) -> tuple[list[Equilibrium], bool]:
    """Return each isolated equilibrium among the roots once, and whether there were others."""
    if equations.sliding:
        scale, roots = np.append(scale, 1.0), roots[:, (roots[-1] > 0) & (roots[-1] < 1)]
    every = roots
    roots = roots[:, np.count_nonzero(roots, axis=0).argsort(kind="stable")]  # exact zeros first
    points: list[Equilibrium] = []
    degenerate: list[tuple[Array, Equilibrium | None]] = []  # None stands for part of a continuum
    seen: list[tuple[Array, Array]] = []  # each point so far, and how far its copies reach
    while roots.size:
        w = roots[:, 0]
        point, reach = classify(equations, w, scale, polish=True)
        if point and any((np.abs(point.z - z) <= near).all() for z, near in seen):
            pass  # polishing has led it to one of those
        elif point and point._smooth and point.eigenvalues.all():
            points.append(point)
        elif point:
            if point.undecided:
                reach = np.maximum(reach, _UNDECIDED_REACH * np.abs(w))
            sizes = [scale] if w.all() else [typical(every, scale), scale]
            # Rounding leaves a flat stretch round a multiple root, which `reach` has measured.
            flat = point._smooth and not point.undecided and reach[w == 0].any()
            if not flat and any(on_continuum(equations, w, size) for size in sizes):
                if all(other for _, other in degenerate):
                    roots = found_again(equations, roots, scale)
                point = None
            degenerate.append((w, point))
        if point:
            seen.append((point.z, reach[: equations.n]))
        roots = roots[:, (np.abs(roots.T - w) > reach).any(axis=1)]

    resting = [point for w, point in degenerate if _is_at_rest(equations, w, scale, points)]
    points += [point for point in resting if point]
    return sorted(points, key=lambda point: point.z.astype(np.float32).tolist()), None in resting


def _is_at_rest(equations: Equations, w: Array, scale: Array, simple: list[Equilibrium]) -> bool:
    """Return whether w is at rest, by the standard of the rates at the `simple` roots."""
    n = equations.n
    speed = np.abs(equations(w[:, None])[:n, 0] / np.where(w == 0, scale, w)[:n]).max()
    rates = [np.abs(point.eigenvalues).max() for point in simple if len(point.eigenvalues)]
    return not speed or bool(speed < _AT_REST * min(rates or [typical_rate(equations.system)]))
