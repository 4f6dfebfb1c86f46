"""Recognise a switch that a user has written into a function, where a policy should have it."""

from collections.abc import Iterator

import numpy as np

from .._define.checks import Array
from .._define.policies.base import Policy
from .system import System

HIDDEN = (
    "the model or the removal has a switch hidden in it (an if, np.where or np.sign on the state)"
)
_NEAR = 1e-2  # of the state; sliding goes astray within a small part of this from a corner
_CLEAR = 1e4  # how many times its rounding error a second difference must be, to count


def caught(system: System, mode: int, t: Array, z: Array, step: Array) -> Iterator[tuple[int, str]]:
    """Yield the columns of z that are a few steps from a jump which both sides point at."""
    size = system.size

    def velocity(z: Array) -> Array:
        return system.field(mode, t, z)[0]

    def gap(u: Array, v: Array) -> Array:
        return np.abs((u - v) / size).max(axis=0)

    def across(low: Array, high: Array) -> tuple[Array, Array]:
        for _ in range(44):
            v = velocity(middle := (low + high) / 2)
            passed = gap(v, there) < gap(v, here)
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        return low, high

    here = velocity(z)
    time = np.maximum(30 * step, 1e-6 / gap(here, 0 * z))
    there = velocity(ahead := z + time * here)
    found = gap(velocity(ahead + 100 * time * there), here) < gap(here, there) / 4  # it comes back
    if not found.any():
        return
    low, high = across(z, ahead)
    jump = gap(velocity(low), velocity(high))
    found &= (jump > gap(here, there) / 4) & (jump * system.span > 1e-6)
    # A nudge to each species moves the point of crossing in proportion to that species' weight.
    pulls = np.empty_like(z)
    for i in range(len(z) if found.any() else 0):
        start = low.copy()
        start[i] += 1e-3 * gap(ahead, z) * size[i]
        moved = across(start - time * here, start + time * here)[0] - start
        pulls[i] = (moved * here / size**2).sum(axis=0)
    for j in np.flatnonzero(found).tolist():
        weights = (
            pulls[:, j] * (np.abs(pulls[:, j]) > 1e-3 * np.abs(pulls[:, j]).max()) / size[:, j]
        )
        weights /= weights[np.abs(weights).argmax()]
        level = weights @ low[:, j]
        level *= abs(level) > 1e-9 * np.abs(weights) @ size[:, j]
        threshold = f"[{', '.join(f'{w + 0:.3g}' for w in weights)}], {level + 0:.4g}"
        policy = f"OnOff(Threshold({threshold}), removal=h)"
        yield j, f"{HIDDEN}, and the run is caught there. {cure(system, policy)}"


def cure(system: System, policy: str) -> str:
    """Return what to do about a hidden switch, given the policy that would stand for it."""
    if system.rule._threshold is not None:
        return (
            "The policy has a threshold already, and a second threshold is beyond this library. "
            "Smooth the switch, for instance with np.tanh"
        )
    advice = (
        f"Keep the functions smooth, and give the switch as a policy: {policy}, where h(t, z) is "
        "the rate below that threshold less the rate above it"
    )
    if type(system.policy) is Policy:
        return advice
    return (
        f"{advice}. That would replace the present policy, whose harvest must then be written into "
        "the model: a second threshold or policy is beyond this library"
    )


def has_corner(system: System, t: float, z: Array) -> bool:
    """Return whether the threshold has a corner close to one state, as a min or a max makes.

    A second difference falls as the square of its step where tau is smooth. Across a corner it
    falls only in proportion.
    """

    def bends(share: float) -> Array:
        moves = np.diag(share * np.maximum(np.abs(z), _NEAR * system.size))
        sides = [system.tau(t, z[:, None] + side * moves) for side in (1, -1)]
        return np.abs(sum(sides) - 2 * system.tau(t, z))

    wide, narrow = bends(_NEAR), bends(_NEAR / 4)
    return bool(((8 * narrow > wide) & (narrow > _CLEAR * system.tau_noise(t, z))).any())
