"""Design formulas: the effort that holds a level, and the quotas that follow a reference."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad_vec

from .._define import checks, labels
from .._define.checks import Array
from .._define.models import Model
from .._define.policies import OnOff, Schedule
from .._define.policies.base import SLIDE, Policy
from .._define.thresholds import Threshold
from .._define.warning import warn
from .._solve.single.entry import simulate
from .._solve.single.run import Run
from .._solve.system import System, check_one_run, check_pair, check_start, typical_size
from .equilibria import balances, equilibrium_near, typical_rate


def holding_effort(
    model: Model,
    threshold: Threshold,
    share: ArrayLike | None = None,
    *,
    ramp: bool = False,
    floor: float = 0.0,
    floor_effort: float = 0.0,
    near: ArrayLike | None = None,
    t: float | None = None,
) -> Array:
    """Return the effort, for each species, that puts an equilibrium on a threshold.

    It solves f(z) = e * share * z and tau(z) = 0 for the state z and the number e. A constant
    effort e * share then holds z, and `OnOff` can slide to z with any greater effort. In the
    middle of a `Ramp`, phi = (1 + floor) / 2, so a ramp needs 2 e / (1 + floor), whatever its
    width. Meza et al. (2002) work out three cases, each for a ramp:

    - Noy-Meir's grazing model (section 3): effort = eps1 c = 2 g (1 - V_th / V_max).
    - Rosenzweig-MacArthur (section 4): eps2 = 2 s A (x - J) / ((J + A) (x + A)), where x is the
      greater root of r (1 - x/K) (x + A) = y_th.
    - The chemostat (section 5): effort = eps1 D2 = 2 m2 x / (a2 + x) - alpha D2, where
      x = D1 a1 / (m1 - D1), and alpha D2 is `floor_effort`.

    If several states can be held, it takes the one with the most species present, and among those
    the one that is stable while the level is held. The equilibrium need not be stable under the
    policy that you build: `equilibria` says where it is and whether it is.

    Args:
        model: The unharvested model.
        threshold: The level to hold, as in ``Threshold([0, 1], 28.75)``. Its delay is ignored.
        share: The proportions in which the effort falls on the species. By default it falls
            equally on those that the threshold weighs.
        ramp: Design for the middle of a `Ramp` instead of for a constant effort.
        floor: The ramp's `floor`: the fraction of the effort that goes on below it.
        floor_effort: Instead of `floor`, the effort below the ramp itself, as a multiple of
            `share`. The ramp then needs 2 e - floor_effort, and its `floor` is their ratio.
        near: A guess at the state, to choose among several.
        t: The time at which to freeze a model or a threshold that depends on time. By default it
            is 0, and any such dependence gets a warning.

    Raises:
        ValueError: If the level needs a negative effort, or no effort holds it, or the choice
            of state is not clear.
    """
    check_pair(model, None)
    if not isinstance(threshold, Threshold):
        raise TypeError(f"threshold must be Threshold(weights, level), got {threshold!r}")
    threshold = threshold._for_species(model.names)
    share = labels.in_order("share", share, model.names, default=0.0)
    checks.flag("ramp", ramp)
    floor = checks.number("floor", floor, "non-negative")
    floor_effort = checks.number("floor_effort", floor_effort, "non-negative")
    if floor > 1:
        raise ValueError(f"floor must be from 0 to 1, got {floor:g}")
    if (floor and floor_effort) or ((floor or floor_effort) and not ramp):
        raise ValueError("give at most one of floor and floor_effort, and only with ramp=True")
    if share is None:
        if not hasattr(threshold, "weights"):
            raise ValueError(
                "share is needed with a threshold from a function, which has no weights"
            )
        model._check_length("weights", len(threshold.weights))
        share = 1.0 * threshold.weights.reshape(len(threshold.weights), -1).any(axis=1)
    share = np.atleast_1d(checks.numbers("share", share, "non-negative"))
    if share.ndim > 1 or not share.any():
        raise ValueError(f"share must be one number for each species, not all zero; got {share}")
    model._check_length("share", len(share))
    guess = None if near is None else _per_species(model, "near", near, len(share), "any")
    if t is not None:
        model, threshold = _frozen(model, threshold, checks.number("t", t))
    with np.errstate(all="ignore"):
        effort = _held(model, threshold, share, guess)
    if effort < floor_effort:
        raise ValueError(
            f"floor_effort must be at most {effort:.7g}, the constant effort that holds this "
            f"level; got {floor_effort:g}"
        )
    return share * ((2 * effort - floor_effort) / (1 + floor) if ramp else effort)


def _frozen(model: Model, threshold: Threshold, t: float) -> tuple[Model, Threshold]:
    check_one_run(model, Policy())
    hints = {f"p{i}": value for i, value in enumerate(model._parameters().values())}
    still = Model(lambda _t, z, **_: model.rhs(t, z), model.names, model.positive, parameters=hints)
    if hasattr(threshold, "weights"):
        return still, threshold
    return still, Threshold.from_function(lambda _t, z: threshold(t, z))


def _held(model: Model, threshold: Threshold, share: Array, guess: Array | None) -> float:
    """Return the multiple of `share` that holds the best state on the threshold."""

    def system(effort: float) -> System:
        bound = System(model, OnOff(threshold, effort * share), np.ones(len(share)))
        bound.delay, bound.delayed = 0.0, False
        return bound

    def stable(z: Array, effort: float) -> bool:
        near = 1e-6 * typical_size(z)
        point = equilibrium_near(system(2 * effort), z, near, SLIDE)
        return bool(point and point.stable)

    rate = typical_rate(system(1.0)) / share.max()
    found = []
    for z in balances(system(rate), guess):
        if (harvested := (share > 0) & (z != 0)).any():
            effort = float(np.mean(model(0.0, z)[harvested] / (share * z)[harvested]))
            found.append((z, effort if abs(effort) > 1e-10 * rate else 0.0))
    if not found:
        raise ValueError(
            f"no effort in the proportions {share.tolist()} has an equilibrium on {threshold!r}. "
            "Try another level or share, or give near if you know of one"
        )
    if guess is not None:
        found = [min(found, key=lambda pair: np.abs((pair[0] - guess) / typical_size(guess)).max())]
    found.sort(key=lambda pair: (pair[1] < 0, -np.count_nonzero(pair[0]), -pair[1]))
    z, effort = found[0]
    if system(rate).timed(z[:, None]):
        warn("the model or the threshold depends on time, and is read at t = 0. Pass t= to name it")
    if effort < 0:
        raise ValueError(
            f"{threshold!r} cannot be held by harvesting in the proportions {share.tolist()}: the "
            f"equilibrium at {z} needs a negative effort, {effort:.7g}, which is stocking"
        )
    best = [(x, e) for x, e in found if e >= 0 and np.count_nonzero(x) == np.count_nonzero(z)]
    if len(best) > 1:
        best = [pair for pair in best if stable(*pair)] or best
    if not np.allclose([e for _, e in best], best[0][1], rtol=1e-7, atol=0):
        choices = "; ".join(f"{z} at effort {e:.7g}" for z, e in best[:4])
        raise ValueError(f"several states can be held, so choose one with near: {choices}")
    return best[0][1]


def tracking_schedule(
    model: Model,
    reference: Run | Callable[[float], ArrayLike],
    times: ArrayLike,
    z0: ArrayLike | None = None,
    *,
    harvest_only: bool = False,
    eta: ArrayLike = 1.0,
    epsilon: ArrayLike = 1e-3,
    rtol: float = 1e-10,
    method: str = "DOP853",
) -> Schedule:
    """Return the piecewise-constant inputs that steer z' = f + u along a reference r(t).

    This is the controller of Silveira and Pagano (2005), with their equation numbers. The
    continuous law (11), v = r' - f(w) - eta sat((w - r) / epsilon), makes an ideal state w obey
    (w - r)' = -eta sat((w - r) / epsilon) from w = z0. An estimator (15), z' = f(z) + u, follows
    the inputs actually given. On a period from a to b the input (17) is the mean of v, less
    what cancels the estimator's present deviation:

        u = mean(v) - (z(a) - w(a)) / (b - a) = (w(b) - z(a) - integral of f(w)) / (b - a).

    The second form follows from v = w' - f(w), and needs no derivative of the reference. The
    state is measured only at the start, so the inputs are as good as the model. At the ends of
    the periods the error falls as the cube of their length, and between them as the square.

    Args:
        model: The unharvested model, with any number of species.
        reference: A `Run`, or a function of t that returns a state.
        times: The p + 1 increasing times that bound p periods. They need not be evenly spaced.
        z0: The state at times[0]. By default it is on the reference.
        harvest_only: Replace each positive input (stocking) by zero, as in the paper's section 5.
            The estimator sees this, so later periods make up for it where they can.
        eta: The speed at which w approaches the reference, for all species or for each.
        epsilon: The distance within which that approach slows to an exponential one. Neither
            matters for a start on the reference. The defaults are the paper's.
        rtol: The relative error allowed in the estimator's steps and in the integrals.
        method: The estimator's solver, as in `simulate`.
    """
    check_pair(model, None)
    edges = checks.numbers("times", times)
    if edges.ndim != 1 or len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise ValueError(f"times must be two or more increasing numbers, got {edges}")
    checks.flag("harvest_only", harvest_only)
    rtol = checks.tolerance(rtol)
    if not callable(reference):
        raise TypeError(f"reference must be a Run or a function of t, got {reference!r}")
    corners: list[float] = []
    if isinstance(reference, Run):
        (first, last), corners = reference.t[[0, -1]], [event.t for event in reference.events]
        slack = checks.time_slack(first, last)
        if edges[0] < first - slack or edges[-1] > last + slack:
            raise ValueError(
                f"times must lie within the reference, from {first:g} to {last:g}; "
                f"they run from {edges[0]:g} to {edges[-1]:g}"
            )

    def target(t: float) -> Array:
        name = f"reference({t:g})"
        state: Any = reference(t)
        if isinstance(reference, Run) and sorted(reference.names) == sorted(model.names or ()):
            state = dict(zip(reference.names, state, strict=True))
        return np.atleast_1d(checks.numbers(name, labels.in_order(name, state, model.names)))

    start = target(edges[0])
    if start.ndim != 1:
        raise ValueError(f"reference must return one state, shape (n,); got shape {start.shape}")
    model._check_length("the reference's state", n := len(start))
    z = check_start(model, start if z0 is None else z0)
    if len(z) != n:
        raise ValueError(f"z0 must have {n} entries, as the reference has; got {len(z)}")
    speed = _per_species(model, "eta", eta, n)
    layer = _per_species(model, "epsilon", epsilon, n)
    offset = z - start
    reached = edges[0] + (np.abs(offset) - layer).clip(0) / speed
    corners.extend((reached + np.outer([0, 2, 8, 32], layer / speed))[:, offset != 0].ravel())

    def ideal(t: float) -> Array:
        inside = np.minimum(np.abs(offset), layer) * np.exp(-speed / layer * (t - reached).clip(0))
        return target(t) + np.sign(offset) * (inside + speed * (reached - t).clip(0))

    size = typical_size(np.abs([ideal(t) for t in edges]).max(axis=0))

    def relative_rate(t: float) -> Any:
        return model(t, ideal(t)) / size

    inputs = []
    for a, b in pairwise(edges.tolist()):
        growth = quad_vec(relative_rate, a, b, rtol, rtol, limit=500, points=corners)[0]
        if not np.isfinite(growth).all():
            raise ValueError(
                f"the model gives NaN or infinity on the reference from {a:g} to {b:g}"
            )
        rate = (ideal(b) - z - growth * size) / (b - a)
        inputs.append(np.minimum(rate, 0.0) if harvest_only else rate)
        if b < edges[-1]:
            z = simulate(model, Schedule([a, b], inputs[-1:]), z, (a, b), rtol, method=method)(b)
    return Schedule(edges, inputs)


def _per_species(
    model: Model, name: str, value: ArrayLike, n: int, sign: checks.Sign = "positive"
) -> Array:
    array = checks.numbers(name, labels.in_order(name, value, model.names), sign)
    if array.shape not in ((), (n,)):
        raise ValueError(f"{name} must be one number or {n}, got shape {array.shape}")
    return np.broadcast_to(array, n)
