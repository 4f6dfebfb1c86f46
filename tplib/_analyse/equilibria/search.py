"""Where to start Newton's method, and in which coordinates, so that it finds every root."""

from itertools import combinations, product
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._define.policies.base import ON
from ..._numerics.newton import descend, newton
from ..._solve.system import System, typical_size
from .equations import Equations

STARTS = 96  # for each set of species that may be present
_FEW = 8  # with more roots than this, looking between each pair of them costs too much
_RESOLVED = 1e-6  # simple roots that differ by more than this, relatively, are not the same one
_SMALL_UNITS = (1e-4, 1e-8)  # a search resolves about four decades on either side of its unit
_APART = 1e-4  # roots that differ by less, relatively, may be copies of one multiple root
_AROUND = np.geomspace(2 * _APART, 0.3, 48)  # the relative distances of starts round a root


def is_partial(system: System) -> bool:
    """Return whether there are too many species to search among every set of them."""
    return system.n > (8 if system.model.positive else 6)


def floats_needed(n: int) -> int:
    """Return about how many numbers the search holds at once: a few Jacobians for every start."""
    return 3 * (STARTS // 4 * n) * n * n


def hints(system: System) -> list[float]:
    """Return the magnitudes that the parameters and the threshold suggest for the states."""
    found = [abs(value) for value in system.model._parameters().values() if value] or [1.0, 30.0]
    threshold: Any = getattr(system.policy, "threshold", None)
    if getattr(threshold, "level", 0):
        found += [abs(threshold.level) / np.abs(threshold.weights).max()] * 2
    return found


def starts(system: System, limits: Array | None, rng: np.random.Generator) -> Array:
    """Return states spread over the box or, without one, over many orders of magnitude."""
    spread = rng.random((system.n, STARTS))
    if limits is not None:
        spread[:, ::3] **= 4  # small stocks matter as much as large ones
        return limits[:, :1] + np.ptp(limits, axis=1, keepdims=True) * spread
    magnitude = rng.choice(hints(system), STARTS)
    magnitude[: STARTS // 4] = np.geomspace(1e-9, 1e10, STARTS // 4)
    signs = 1 if system.model.positive else rng.choice([-1, 1], spread.shape)
    return signs * magnitude * 10 ** (2 * spread - 1.3)


def typical(roots: Array, otherwise: Any) -> Array:
    """Return the middle magnitude in each row, leaving out zeros."""
    rows = [np.sort(np.abs(row[row != 0])) for row in roots]
    return np.where(
        [len(r) for r in rows], [r[len(r) // 2] if len(r) else 0 for r in rows], otherwise
    )


def typical_rate(system: System) -> float:
    """Return a modest per-capita rate of the model, to stand for its unit of time."""
    z = starts(system, None, np.random.default_rng(0))[:, STARTS // 4 :]
    rates = np.abs(Equations(system, ON).system.f(0.0, z) / z).max(axis=0)
    rates = rates[np.isfinite(rates) & (rates > 0)]
    return float(np.quantile(rates, 0.1)) if len(rates) else 1.0


def distinct(roots: Array, apart: float, most: float = np.inf) -> list[Array]:
    """Return up to `most` columns, such that each two differ by a relative amount `apart`."""
    found: list[Array] = []
    while roots.size and len(found) < most:
        found.append(z := roots[:, 0])
        roots = roots[:, (np.abs(roots.T - z) > apart * np.abs(z)).any(axis=1)]
    return found


def search(equations: Equations, limits: Array | None) -> Array:
    """Return roots, as columns, with repeats. Some may be outside the box."""
    rng, found = np.random.default_rng(0), []
    if equations.positive or equations.n > 3:
        found.append(_non_negative(equations, limits, rng))
    if not equations.positive or (limits is not None and (limits < 0).any()):
        found.append(_either_sign(equations, limits, rng))
    roots = np.hstack(found)
    if equations.n > 6:
        return roots
    if not roots.size and not equations.positive and equations.n > 1:
        roots = _downhill(equations, starts(equations.system, limits, rng)[:, : STARTS // 4 : 3])
    return np.hstack([roots, _narrow(equations, limits, roots)])


def _downhill(equations: Equations, z: Array) -> Array:
    """Return the roots that a descent reaches from each of a few states."""
    if equations.sliding:
        z = np.vstack([z, np.full(z.shape[1], 0.5)])
    # The first descent shows each species' unit. The second weighs the equations by those.
    ends = descend(equations, z, np.ones_like(z))
    ends = descend(equations, ends, typical_size(ends))
    lowest = np.nan_to_num(np.abs(equations(ends)), nan=np.inf).max(axis=0).argmin()
    z = ends[: equations.n]
    unit = 0.1 * typical_size(z[:, [lowest]])
    return snapped(equations, solve(equations, z, unit), unit)


def along_axis(equations: Equations, limits: Array | None, i: int) -> Array:
    """Return increasing values of species i, about 3% apart, over all that it may be."""
    x = np.geomspace(1e-9, 1e12, 1600)
    if limits is not None:
        # The steps are equal over most of the box, and shrink in proportion towards zero.
        low, high = limits[i]
        step = (high - low) / 800
        x = x * 1e-12 * 33 * step
        x = np.append(x[800:], np.arange(max(34 * step, low, -high), max(-low, high) + step, step))
    x = x if equations.positive else np.concatenate([-x[::-1], x])
    return x if limits is None else x[(x >= low - step) & (x <= high + step)]


def _narrow(equations: Equations, limits: Array | None, roots: Array) -> Array:
    """Return roots that draw in few starts, as where a rate is steep or comes from a table.

    On an axis such a root shows as a change of sign. Elsewhere it often lies between two others,
    or close to one: far from the origin, a whole cluster of roots looks like a single one.
    """
    n, states = equations.n, [np.zeros((equations.n, 0))]
    for i in range(n) if not equations.sliding and (equations.positive or n == 1) else ():
        x = along_axis(equations, limits, i)
        rates = equations(z := np.eye(n)[:, [i]] * x)[i]
        j = np.flatnonzero(np.sign(rates[:-1]) * np.sign(rates[1:]) < 0)[:STARTS]
        states.append(z[:, j] + (z[:, j + 1] - z[:, j]) * rates[j] / (rates[j] - rates[j + 1]))
    inner = roots[:n, roots[:n].all(axis=0)] if equations.positive else roots[:n]
    known = distinct(inner, _RESOLVED, _FEW + 1)
    if len(known) > _FEW:
        known = distinct(inner, _APART, _FEW + 1)
    if len(known) <= _FEW:
        shares = np.linspace(0, 1, 26)[1:-1]
        states += [a[:, None] + np.outer(b - a, shares) for a, b in combinations(known, 2)]
        rng = np.random.default_rng(0)
        states += [z[:, None] * np.exp(_AROUND * rng.normal(size=(n, len(_AROUND)))) for z in known]
    z = np.hstack(states)
    if equations.positive or not z.size:
        return solve(equations, z)
    unit = 0.1 * typical(z, 1.0)[:, None]
    return snapped(equations, solve(equations, z, unit), unit)


def solve(equations: Equations, z: Array, unit: Array | None = None) -> Array:
    """Return the roots reached from the states z.

    Without a `unit`, the unknowns are logarithms, and a species that starts at zero stays absent.
    Per-capita rates then hide the roots where another is absent, which would draw in most starts.
    With one, z = unit * sinh(u), which can change sign.
    """
    n = equations.n

    def state(u: Array) -> Array:
        return np.concatenate([np.exp(u[:n]) if unit is None else unit * np.sinh(u[:n]), u[n:]])

    def residual(u: Array) -> Array:
        rows = equations(w := state(u))
        if unit is None:
            rows[:n] = np.where(u[:n] == -np.inf, 0.0, rows[:n] / w[:n])
        return rows

    u = np.log(z) if unit is None else np.arcsinh(z / unit)
    if equations.sliding:
        u = np.vstack([u, 0.05 + 0.9 * (0.5 + 0.618 * np.arange(u.shape[1])) % 0.9])
    w = state(newton(residual, u, longest=1.5))
    if unit is not None or not w.size:
        return w
    return w[:, ((equations(w)[:n] == 0) | (w[:n] != 0)).all(axis=0)]


def _non_negative(equations: Equations, limits: Array | None, rng: np.random.Generator) -> Array:
    """Search each set of species that may be present or, if there are too many, the likely ones."""
    n, system = equations.n, equations.system
    faces = np.array(list(product([0, 1], repeat=n))[1:]) if n <= 8 else np.eye(n)
    batches = [np.zeros((n, 1))]
    for face in faces if n <= 6 else np.eye(n):
        z = np.abs(starts(system, limits, rng))
        if limits is None and face.sum() > 1:
            # Species may be in unlike units, so some starts give each a magnitude of its own.
            z = np.hstack([z, rng.permuted(z[:, : STARTS // 2], axis=1), rng.permuted(z, axis=1)])
        batches.append(z[:, :: 1 if n <= 6 else 4] * face[:, None])
    if n > 6:
        batches.append(np.abs(starts(system, limits, rng))[:, ::4])
    roots = solve(equations, np.hstack(batches))

    guess = np.median(hints(system)) if limits is None else np.abs(limits).max(axis=1) / 3
    size = typical(roots[:n], typical(roots[:n].reshape(1, -1), guess) if limits is None else guess)
    if n > 8:
        z = _settled(equations, size[:, None], rng)
    elif n > 6 or (np.abs(np.log10(size / guess)) > 1.5).any():  # now the units are known
        z = np.repeat(faces.T, 6 if n > 6 else STARTS // 2, axis=1) * size[:, None]
        z *= 10 ** (rng.uniform(-1, 0.3, z.shape) + rng.uniform(-2 if n <= 6 else 0, 1, z.shape[1]))
    else:
        return roots
    return np.hstack([roots, solve(equations, z)])


def _settled(equations: Equations, size: Array, rng: np.random.Generator) -> Array:
    """Return the survivors of many rough runs, as starts near the attractors.

    The runs take Euler steps in logarithms. No species falls below a trace, so any can invade.
    """
    system, runs, trace = equations.system, 256, -14.0
    founders = rng.random((equations.n, runs)) < np.geomspace(1 / equations.n, 1, runs)
    u = np.where(founders, rng.uniform(-3, 0, founders.shape), trace)
    dt, last = np.zeros(runs), np.zeros_like(u)
    for _ in range(600):
        w = z = size * np.exp(u)
        if equations.sliding:  # take the phi that halves tau in a step
            off, on = system.rates(equations.t, z)
            wanted = -system.tau(equations.t, z) / np.where(dt > 0, 2 * dt, np.inf)
            w = np.vstack([z, np.nan_to_num((off - wanted) / (off - on)).clip(0, 1)])
        growth = np.nan_to_num(equations(w)[: equations.n] / z)
        growth[(u <= trace) & (growth < 0)] = 0.0
        overshot = (growth * last * np.exp(u)).sum(axis=0) < 0
        longest = 1 / (np.abs(growth).max(axis=0) + 1e-300)
        dt = np.minimum(np.where(dt > 0, dt * np.where(overshot, 0.5, 1.1), longest), longest)
        u, last = (u + dt * growth).clip(trace, 50), growth
    z = np.hstack([size * np.exp(u) * (u > cut) for cut in (-4, -7, -11)])
    return z[:, np.unique(np.log(z / size).round(), axis=1, return_index=True)[1]]


def _either_sign(equations: Equations, limits: Array | None, rng: np.random.Generator) -> Array:
    """Search the whole space, and then ever more finely wherever a root is close to zero."""
    n, system = equations.n, equations.system
    z = np.hstack([starts(system, limits, rng) for _ in range(min(n + 1, 7) if n < 13 else 1)])
    if limits is None and n > 1:  # species may be in unlike units
        z = np.hstack([z, rng.permuted(z[:, : 2 * STARTS], axis=1)])
    unit = np.median(hints(system)) if limits is None else 0.1 * np.abs(limits).max(axis=1)
    unit, found = np.ones((n, 1)) * np.reshape(unit, (-1, 1)), []
    for _ in range(5):
        w = solve(equations, z, unit)
        found.append(snapped(equations, w, unit))
        doubtful = (np.abs(w[:n]) < 1e-3 * unit) & (np.abs(w[:n]) > 1e-13 * unit)
        if not (again := doubtful.any(axis=0)).any():
            break
        unit = np.where(doubtful.any(axis=1, keepdims=True), 1e-3 * unit, unit)
        z, doubtful = w[:n, again][:, :STARTS], doubtful[:, again][:, :STARTS]
        z = np.hstack([z, np.where(doubtful, unit * np.sinh(rng.uniform(-7, 7, z.shape)), z)])
    roots = np.hstack(found)
    return (
        roots if limits is not None else np.hstack([roots, *_beside_zeros(equations, roots, rng)])
    )


def _beside_zeros(equations: Equations, roots: Array, rng: np.random.Generator) -> list[Array]:
    """Return roots that are so close to one with a zero that a coarser search took them for it."""
    z = roots[: equations.n]
    known = distinct(z[:, (z == 0).any(axis=0)], _APART, _FEW)
    if not known:
        return []
    z, found = np.repeat(np.array(known).T, STARTS // 4, axis=1), []
    for small in _SMALL_UNITS:
        unit = np.where((z == 0).any(axis=1), small, typical(z, 1.0))[:, None]
        moved = np.where(z == 0, small * np.sinh(rng.uniform(-7, 7, z.shape)), z)
        found.append(snapped(equations, solve(equations, moved, unit), unit))
    return found


def snapped(equations: Equations, w: Array, unit: Array) -> Array:
    """Return the roots that are clear of zero, and those of the rest that hold at exactly zero."""
    unit = np.vstack([unit, np.ones((len(w) - len(unit), 1))])
    small = np.abs(w) < 1e-3 * unit
    small[equations.n :] = False
    found = [w[:, ~small.any(axis=0)]]
    for zero in {tuple(column) for column in small.T.tolist() if any(column)}:
        free, group = ~np.array(zero), w[:, np.equal(small.T, zero).all(axis=1)]

        def state(u: Array, free: Any = free) -> Array:
            full = np.zeros((len(free), u.shape[1]))
            full[free] = unit[free] * np.sinh(u)
            return full

        u = np.arcsinh(group[free] / unit[free])
        u = u[:, np.unique(u.round(8), axis=1, return_index=True)[1]] if free.any() else u[:, :1]
        if free.any():
            u = newton(lambda u: equations(state(u)), u, 0.1, singular=True)
        for root in state(u).T:
            if equations.vanish_at(root, unit[:, 0]):
                found.append(root[:, None])
    return np.hstack(found)
