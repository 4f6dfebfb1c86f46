"""What a Jacobian with a zero eigenvalue leaves open: which way orbits go, and what else rests."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._define.checks import EPS, Array
from ..._numerics.newton import newton
from .equations import Equations
from .search import solve

_RATIO = 1.37  # far from 2, the ratio by which rounding errors shrink
_DISTANCES = _RATIO ** -np.arange(4.0, 200.0)


def drift(
    equations: Equations, w: Array, size: Array, jacobian: Array
) -> tuple[bool | None, Array]:
    """Follow the direction of a single zero eigenvalue (the reduction of Lyapunov and Schmidt).

    One species is moved, the others are brought to rest, and its own rate is read. That has the
    sign of the flow on the centre manifold. It is believed only where it follows a power of the
    distance, which rounding does not.

    Returns:
        Whether the flow is inwards on every admissible side, or None if that cannot be seen; and
        how far from w rounding hides it.
    """
    others = ~np.eye(len(w), dtype=bool)[: equations.n]
    signs, sizes = np.linalg.slogdet([-jacobian[rest][:, rest] for rest in others])
    moved = np.where(signs > 0, sizes, np.where(signs < 0, -1e9, -np.inf)).argmax()
    rest, unseen, inwards = others[moved], np.zeros_like(w), []
    if not signs[moved]:
        return None, unseen
    inverse = np.linalg.inv(jacobian[rest][:, rest])
    direction = np.ones_like(w)
    direction[rest] = -inverse @ jacobian[rest, moved]
    direction /= np.abs(direction / size).max()
    floor = 0.0 if equations.positive and (w >= 0).all() else -np.inf
    for side in (1, -1):
        if floor == 0 and (side * direction / size < -1e-9)[w == 0].any():
            continue
        path = np.maximum(w[:, None] + side * direction[:, None] * _DISTANCES, floor)
        rates = equations(path)
        for _ in range(6):
            path[rest] = np.maximum(path[rest] - inverse @ np.nan_to_num(rates[rest]), floor)
            before, rates = rates[moved], equations(path)
        jiggled = equations(path * (1 + 8 * EPS * np.cos(np.arange(len(w))))[:, None])[moved]
        firm = (np.abs(np.array([before, jiggled]) / rates[moved] - 1) < 0.01).all(axis=0)
        firm &= (np.abs(path.T - w) < 0.3 * size)[:, w != 0].all(axis=1)
        rate = np.where(firm, rates[moved], np.nan)
        powers = sliding_window_view(np.log(rate[:-1] / rate[1:]) / np.log(_RATIO), 8)
        (clear,) = ((powers.min(axis=1) > 1.02) & (np.ptp(powers, axis=1) < 0.1)).nonzero()
        inwards.append(bool(side * rate[clear[-1]] < 0) if clear.size else None)
        if clear.size:
            unseen = np.maximum(unseen, np.abs(path[:, clear[-1] + 8] - w))
    if None in inwards or not inwards:
        return (False if False in inwards else None), 0 * unseen
    return all(inwards), unseen


def on_continuum(equations: Equations, w: Array, scale: Array) -> bool:
    """Return whether starts scattered round the root w come to rest at many different points."""
    zero = (w == 0)[:, None]
    edge = zero & equations.positive
    starts = np.random.default_rng(0).uniform(-1, 1, (len(w), 24)) * np.where(edge, 0.5, 0.05)
    size = np.where(w == 0, scale, np.abs(w))

    def state(u: Array) -> Array:
        return w[:, None] * np.exp(u) + zero * size[:, None] * np.where(edge, u * u, u)

    ends = state(newton(lambda u: equations(state(u)), starts, 0.1, singular=True))
    ends = np.where(zero & (np.abs(ends) < 1e-10 * size[:, None]), 0.0, ends)
    distances = np.abs((ends.T - w) / size).max(axis=1, initial=0)
    marks, firsts = np.unique((500 * distances).round(), return_index=True)
    resting = (equations.vanish_at(end, size) for end in ends.T[firsts[marks < 250]])
    return bool(sum(resting) > 4)


def found_again(equations: Equations, roots: Array, scale: Array) -> Array:
    """Return the roots to which a nudged start comes back. That sifts out most of a continuum."""
    z, scale = roots[: equations.n], scale[: equations.n, None]
    nudged = z * np.random.default_rng(0).uniform(0.995, 1.005, z.shape)
    signed = not equations.positive or (z < 0).any()
    again = solve(equations, nudged, scale if signed else None)[: equations.n]
    near = np.where(z == 0, 1e-4 * scale * signed, 1e-5 * np.abs(z))
    return roots[
        :, [(np.abs(again.T - x) <= d).all(axis=1).any() for x, d in zip(z.T, near.T, strict=True)]
    ]
