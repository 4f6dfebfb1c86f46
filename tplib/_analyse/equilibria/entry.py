"""`equilibria`, and the same search as cycles and design formulas need it."""

import numpy as np
from numpy.typing import ArrayLike

from ..._define import checks
from ..._define.checks import Array, Function
from ..._define.models import Model
from ..._define.policies.base import NAMES, SLIDE, Policy
from ..._define.warning import warn
from ..._solve.hidden_switch import HIDDEN, cure
from ..._solve.system import TITLES, System, check_pair, point_text, typical_size
from .equations import Equations
from .isolated import isolated
from .result import Equilibrium
from .search import (
    distinct,
    floats_needed,
    hints,
    is_partial,
    search,
    snapped,
    solve,
    starts,
    typical,
)
from .stability import classify
from .switches import hidden_switch


def equilibria(
    model: Model, policy: Policy | None, box: ArrayLike | None = None, *, t: float | None = None
) -> list[Equilibrium]:
    """Find the equilibria of every mode, and say which are real, virtual or sliding.

    The search is Newton's method from many fixed starts, so it can miss a root; a `box`
    concentrates it. With more than eight species (six, if the model is not positive) it looks
    mainly for attractors, and warns that the list is partial. A whole curve of equilibria is left
    out, with a warning.

    Args:
        model: The unharvested model.
        policy: None, `Constant`, `OnOff`, `Hysteresis` or `Ramp`.
        box: A pair (low, high) for each species. By default the search spans many orders of
            magnitude, and keeps to non-negative states if the model is positive.
        t: The time at which to freeze a model, removal or threshold that depends on time. By
            default it is 0, and any such dependence gets a warning.

    Returns:
        The equilibria, by mode and then by position. A point at rest in two modes, as the origin
        often is, is listed once for each.
    """
    rules = check_pair(model, policy)
    if rules._clocks() or rules._jumps:
        raise TypeError(
            f"policy must not depend on time, or pulse, to have equilibria; got {policy!r}. "
            "Under a Season or a Pulse, use find_cycle"
        )
    time = 0.0 if t is None else checks.number("t", t)
    n = _dimension(model, rules)
    limits = None if box is None else checks.box_limits(box, n, model.names)
    if limits is None and n is None:
        raise ValueError("box is needed, or names in the model, to tell how many species there are")
    size = np.ones(n or 0) if limits is None else np.abs(limits).max(axis=1)
    system = System(model, rules, size)
    modes = [Equations(system, m, time) for m in rules._modes if m != SLIDE or not system.delayed]
    cause = f"model, with {system.n:,} species,"
    with np.errstate(all="ignore"), checks.room_for(floats_needed(system.n), cause):
        _check_functions(system, modes[0], limits, check_time=t is None)
        found = _of_each_mode(modes, limits)
    if is_partial(system):
        warn(
            f"with {system.n} species the search for equilibria is partial: it follows orbits to "
            "the attractors, and misses most saddles and any attractor with a small basin"
        )
    return found


def _of_each_mode(modes: list[Equations], limits: Array | None) -> list[Equilibrium]:
    """Return the isolated equilibria, with a warning of any others that there may be."""
    system = modes[0].system
    roots = [_inside(search(equations, limits), limits) for equations in modes]
    scale = system.size
    if limits is None:
        every = np.hstack([w[: system.n] for w in roots])
        scale = typical(every, typical(every.reshape(1, -1), 0)).clip(max(hints(system)))
    found = []
    for equations, w in zip(modes, roots, strict=True):
        points, continuum = isolated(equations, w, scale)
        found += points
        if continuum:
            name = NAMES[equations.mode]
            warn(f'mode "{name}" has equilibria that are not isolated; they are left out')
    usual = typical(np.reshape([point.z for point in found], (-1, system.n)).T, scale)
    for equations in modes:
        if (z := hidden_switch(equations, limits, usual)) is not None:
            warn(
                f"{HIDDEN}, as at {point_text(z, 4)}. Any equilibrium that lies on that switch is "
                f"left out. {cure(system, 'OnOff(threshold, removal=h)')}"
            )
            break
    return found


def equilibrium_near(system: System, z: Array, near: Array, mode: int) -> Equilibrium | None:
    """Return a real or sliding equilibrium within `near` of z, trying `mode` first."""
    unit = np.maximum(np.abs(z), 1e3 * near)[:, None]
    for each in sorted(system.policy._modes, key=lambda other: other != mode):
        if each == SLIDE and system.delayed:
            continue
        equations = Equations(system, each)
        with np.errstate(all="ignore"):
            if equations.positive:
                roots = solve(equations, np.where(z > near, z, 0.0)[:, None])
            else:
                roots = solve(equations, z[:, None], unit)
                roots = np.hstack([snapped(equations, roots, 1e-2 * unit), roots])
            for w in roots.T[(np.abs(roots[: system.n].T - z) <= near).all(axis=1)]:
                point = classify(equations, w, np.append(system.size, 1.0)[: len(w)])[0]
                if point and point.kind != "virtual":
                    return point
    return None


def balances(system: System, guess: Array | None) -> list[Array]:
    """Return the states on the threshold that some phi holds still, be it negative or above 1."""
    equations = Equations(system, SLIDE)
    roots = search(equations, None)
    if guess is not None:
        size = typical_size(guess)
        low = 0.5 * size if system.model.positive else guess - size
        roots = np.hstack([roots, search(equations, np.column_stack([low, guess + size]))])
    return sorted(distinct(roots[:-1], 1e-5), key=lambda z: z.astype(np.float32).tolist())


def _dimension(model: Model, policy: Policy) -> int | None:
    threshold = getattr(policy, "threshold", None)
    sized = (model.names, getattr(policy, "effort", None), getattr(threshold, "weights", None))
    return next((len(entries) for entries in sized if entries is not None), None)


def _inside(roots: Array, limits: Array | None) -> Array:
    if limits is None:
        return roots
    z, margin = roots[: len(limits)], 1e-7 * np.ptp(limits, axis=1, keepdims=True)
    return roots[:, ((z >= limits[:, :1] - margin) & (z <= limits[:, 1:] + margin)).all(axis=0)]


def _check_functions(
    system: System, rest: Equations, limits: Array | None, *, check_time: bool
) -> None:
    """Warn of a user's function that depends on time, and raise the error of one that never works.

    The search itself takes an error to mean only that a state is outside the function's domain.
    """
    z = starts(system, limits, np.random.default_rng(0))[:, ::4]
    z = np.abs(z) if rest.positive else z
    for name in system.timed(z) if check_time else ():
        warn(
            f"the {TITLES[name]} depends on time, so these are the equilibria of the system frozen "
            "at t = 0, and orbits need not rest there. Pass t= to name the time"
        )
    parts: list[tuple[Function, Array]] = [(system.f, z)]
    harvested = np.ones(z.shape[1], bool)
    if system.rule._threshold:
        parts.append((system.tau, z))
        harvested = rest.system.tau(rest.t, z) > 0
    for function, needed in [*parts, (system.h, z[:, harvested])]:
        for i, state in enumerate(needed.T, 1):
            try:
                function(rest.t, state)
                break
            except (ArithmeticError, ValueError):
                if i == needed.shape[1]:
                    raise
