"""What kind of equilibrium a root is, and whether it attracts."""

from functools import cache
from typing import Any

import numpy as np

from ..._define.checks import EPS, Array
from ..._define.policies.base import NAMES, RAMP
from ..._numerics.differences import INFINITE, linearise
from .degenerate import drift
from .equations import Equations
from .result import Equilibrium
from .root import Root

_SAME_ROOT = 3e-7  # Newton's method places a double root only to about this, relatively
_FALSE_ROOT = 1e-4  # other roots this close to a false one are where the search stalled too
_INSIDE = 1e-7  # a root with phi this close to 0 or 1 belongs to the mode off or on


def classify(
    equations: Equations, w: Array, scale: Array, *, polish: bool = False
) -> tuple[Equilibrium | None, Array]:
    """Return the equilibrium at the root w, and how far off another root is still the same one.

    `scale` is a typical size for each unknown, for those that are zero. A root of the sliding
    equations is no equilibrium unless the harvest moves tau, and 0 < phi < 1.
    """
    n, reach = equations.n, _SAME_ROOT * np.abs(w)
    if equations.sliding and not _INSIDE < w[-1] < 1 - _INSIDE:
        return None, reach
    root = Root(equations, w, scale).polished() if polish else Root(equations, w, scale)
    if not root:
        return None, _FALSE_ROOT * np.abs(w)
    reach = np.maximum(reach, 2 * np.abs(root.w - w))
    w, size = root.w, np.where(root.w == 0, scale, np.abs(root.w))
    jacobian, error, smooth, blur = root.jacobian, root.error(), root.smooth, root.blur()
    smooth = smooth and bool(np.isfinite(error).all())
    _, phi, removal = equations.terms(w[:, None])
    attracting = True
    if equations.sliding:
        pull = -jacobian[n, :n] * jacobian[:n, n]
        if not abs(pull.sum()) > 1e-9 * np.abs(pull).sum():
            return None, reach
        attracting = pull.sum() > 0
    values = spectrum(jacobian, error, sliding=equations.sliding)
    if equations.mode == RAMP and equations.system.delayed and removal.any():
        values = _delayed(equations, w, size, jacobian, values)
    values = values[np.lexsort((-values.imag, -values.real))]

    stable: bool | None = None
    if not smooth:  # only an axis that is an orbit can be trusted
        alone = (w == 0) & (np.count_nonzero(jacobian, axis=0) == 1)
        stable = False if (np.diag(jacobian - 8 * error)[alone] > 0).any() else None
    elif (values.real < 0).all() or (values.real > 0).any():
        stable = bool((values.real < 0).all())
    if smooth and (values == 0).sum() == (values.real == 0).sum() == 1:
        inwards, unseen = drift(equations, w, size, jacobian)
        stable, blur = inwards if stable is None else stable, np.maximum(blur, unseen)
    stable = stable if attracting else False

    kind, boundary = ("sliding", False) if equations.sliding else _kind(equations, w, blur)
    point = Equilibrium(
        w[:n].copy(), kind, bool(stable), values, NAMES[equations.mode], np.ravel(phi)[0].item(),
        removal[:, 0], boundary, stable is None, smooth,
    )  # fmt: skip
    return point, np.maximum(reach, blur)


def spectrum(jacobian: Array, error: Array, *, sliding: bool = False) -> Any:
    """Return the eigenvalues, with 0 for each part that the error could account for.

    Each is judged by how far it moves when the entries move by their errors, and not by the other
    eigenvalues, so a slow rate stays a rate.
    """
    n = len(jacobian) - sliding
    error = 8 * (error + EPS * np.abs(jacobian))
    trials = jacobian + error * _signs(len(jacobian))
    if sliding:  # eliminate phi, and the species through which the harvest most moves tau
        normal, harvest = trials[:, n:, :n], trials[:, :n, n:]
        most = np.abs(normal[0, 0] * harvest[0, :, 0]).argmax()
        along = (np.eye(n) - harvest @ normal / (normal @ harvest)) @ trials[:, :n, :n]
        along -= along[:, :, [most]] * normal / normal[:, :, [most]]
        trials = np.delete(np.delete(along, most, axis=1), most, axis=2)
    if not (trials.size and np.isfinite(trials).all()):
        return np.full(n - sliding, np.nan)
    found = np.linalg.eigvals(trials)
    values = found[0]
    doubt = np.abs(found[1:, :, None] - values).min(axis=1).max(axis=0)
    real, imag = (np.where(np.abs(part) > doubt, part, 0.0) for part in (values.real, values.imag))
    real = np.where(np.abs(real) > INFINITE**0.7, np.copysign(np.inf, real), real)
    return real + 1j * imag if imag.any() else real


@cache
def _signs(n: int) -> Array:
    """Return weights for the errors of a matrix: none, then eight patterns."""
    rng = np.random.default_rng(0)
    signs = rng.choice([-1, 1], (4, n, n)) * rng.uniform(0.5, 1, (4, n, n))
    return np.concatenate([np.zeros((1, n, n)), signs, -signs])


def _kind(equations: Equations, z: Array, blur: Array) -> tuple[str, bool]:
    """Return "real" or "virtual", and whether z is too near the edge of its mode to tell."""
    states = z[:, None] + np.column_stack([0 * z, np.diag(blur + 4e-9 * np.abs(z))])
    guards = equations.system.guards(equations.mode, equations.t, states)
    if not len(guards):
        return "real", False
    margin, *moved = np.min(guards, axis=0)
    boundary = bool(abs(margin) <= np.nansum(np.abs(np.array(moved) - margin)))
    return "real" if boundary or margin > 0 else "virtual", boundary


def _delayed(equations: Equations, z: Array, size: Array, jacobian: Array, prompt: Any) -> Any:
    """Return the leading roots on a delayed ramp, given the eigenvalues without the delay."""

    def phi(states: Array) -> Array:
        return equations.terms(states)[1][None, :]

    slope = linearise(phi, z, size, positive=equations.positive).jacobian
    past = -equations.system.h(equations.t, z[:, None]) * slope
    if not np.isfinite(past + jacobian).all():
        return prompt
    roots = _characteristic_roots(jacobian - past, past, equations.system.delay)
    roots[np.abs(roots).argsort()[: (prompt == 0).sum()]] = 0  # no delay moves a root at zero
    roots.real[np.abs(roots.real) < 1e-8 * np.abs(roots.imag)] = 0
    return roots


def _characteristic_roots(now: Array, past: Array, delay: float) -> Any:
    """Return the leading roots for e'(t) = now e(t) + past e(t - delay).

    The history over one delay is a polynomial through Chebyshev points, which turns the delay
    equation into an ordinary one whose leading eigenvalues converge spectrally.
    """
    n = len(now)
    m = int(np.clip(24 + 2 * delay * np.abs(np.linalg.eigvals(now + past)).max(), 24, 200))
    x = np.cos(np.linspace(0, np.pi, m + 1))
    weights = np.r_[2, np.ones(m - 1), 2] * (-1.0) ** np.arange(m + 1)
    derivative = np.outer(weights, 1 / weights) / (x[:, None] - x + np.eye(m + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    generator = np.kron(2 / delay * derivative, np.eye(n))
    generator[:n] = 0
    generator[:n, :n] = np.where(np.abs(now) < INFINITE / 2, now, np.sign(now) * 1e6 / delay)
    generator[:n, -n:] = past
    roots, own = np.linalg.eigvals(generator), np.linalg.eigvals(now)
    own = np.where(own.real > INFINITE / 2, np.inf, own)
    # Larger roots belong to the grid, but for growth so fast that the past is nothing to it.
    roots = np.append(roots[np.abs(roots) * delay < m], own[own.real * delay >= m])
    return roots[np.argsort(-roots.real)[: 2 * n]]
