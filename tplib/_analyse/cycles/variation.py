"""How a small change in the state is carried along a run, through its switches."""

from functools import partial
from itertools import groupby

import numpy as np
from numpy.polynomial import legendre

from ..._define.checks import Array, Function, Value
from ..._define.policies.base import NAMES, SLIDING, Kind
from ..._numerics import differences
from ..._numerics.differences import INFINITE, STEP, linearise
from ..._solve.events import Event
from ..._solve.single.path import Piece
from ..._solve.single.run import Run

# Radau IIA collocation, of order 9. It damps the fast directions of a stiff model, as it should.
_STAGES = 5
_NODES = (legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real + 1) / 2
_POWERS = np.arange(1, _STAGES + 1)
_WEIGHTS = (_NODES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(
    np.vander(_NODES, increasing=True)
)
_GRAZE = 1e-4  # of a period; a graze lasts about the square root of the solver's error
_MAX_PIECES = 16  # of one solver step


def step_at(run: Run, t: float) -> Piece:
    """Return the solver step that holds from t on."""
    return run._path.at(t)


def velocity(step: Piece, z: Array, t: Value = 0.0) -> Array:
    """Return z' in the mode of a step."""
    return step.system.field(step.mode, t, z)[0]


def pulses_of(run: Run) -> list[Event]:
    return [event for event in run.events if event.after is not None]


def switches_between(run: Run, start: float, end: float, error: Array) -> list[Event]:
    """Return the switches after `start` and up to `end`, less those of a mere graze.

    An orbit grazes if it switches there and back, and goes no further past the threshold than the
    solver's `error` in each species explains. A slide that is merely short is kept.
    """

    def grazes(there: Event, back: Event) -> bool:
        before = step_at(run, np.nextafter(there.t, 0))
        if back.t - there.t >= _GRAZE * (end - start) or back.mode != NAMES[before.mode]:
            return False
        z = run(max(there.t - before.system.delay, 0))
        normal = before.system.slopes(0.0, z)[0]
        depth = abs(normal.dot(velocity(before, z))) * (back.t - there.t)
        return bool(depth < 30 * np.abs(normal).dot(error))

    kept: list[Event] = []
    for event in run.events:
        if event.species is not None:
            continue
        if kept and grazes(kept[-1], event):
            kept.pop()
        else:
            kept.append(event)
    return [event for event in kept if start < event.t <= end]


def sensitivity(
    run: Run,
    start: float,
    end: float,
    scale: Array,
    events: list[Event],
    *,
    to_pulse: bool = False,
    parts: int = 0,
) -> Array:
    """Return the derivative of z(end) by z(start). Over a period, that is the monodromy matrix.

    Within a mode it solves Y' = J Y, with J the Jacobian of the mode's field F. A change in the
    state moves a switch by dt = -grad(tau) Y / tau', read one delay before the switch, and so adds
    (F before - F after) dt to Y. A date does not move. A pulse multiplies Y by the Jacobian of its
    reset. With a delay, no switch may be pending at `start`.

    Args:
        scale: The range over which each species varies, which sets the finite differences.
        events: The switches and pulses after `start`. Any others are taken for grazes.
        to_pulse: Whether `end` is the moment before a pulse at a threshold, and moves with it.
        parts: How many times as finely to solve. At 0 an absent species is not worth any trouble.
    """
    delay, n = step_at(run, start).system.delay, len(scale)
    switches = [e.t for e in events] + [end] * to_pulse
    grazes = {e.t for e in run.events if e.species is None and e.after is None} - set(switches)
    pulses = {e.t: e for e in pulses_of(run)}
    causes = {max(t - delay, start): t for t in switches}
    edges = np.unique([start, end, *causes, *(t for t in run._path.starts if start < t < end)])
    steps = [step_at(run, t) for t in edges]
    for k in range(1, len(steps)):
        grazing = edges[k] in grazes or steps[k].mode == step_at(run, edges[k - 1]).mode
        if grazing and steps[k].mode != steps[k - 1].mode:
            steps[k] = steps[k - 1]
    matrices: list[Array] = []
    unbounded = np.zeros(n)
    for _, group in groupby(range(len(edges) - 1), lambda k: (steps[k].system, steps[k].mode)):
        ks = list(group)
        times = edges[ks[0] : ks[-1] + 2]
        matrices.extend(_transitions(run, steps[ks[0]], times, scale, parts, unbounded))

    y = _reset(steps[0], pulses[start], scale)[0] if start in pulses else np.eye(n)
    y, shifts = _entered(steps[0], start, run(start), y), {}
    for t, before, after, matrix in zip(edges[1:], steps, steps[1:], matrices, strict=False):
        y = matrix @ y
        if t in causes and after.mode not in SLIDING:
            shifts[causes[t]] = _shift(before, t, run(t), y, scale)
        if t in shifts:
            y = y + np.outer(velocity(before, run(t), t), shifts[t])
            if t in pulses:
                by_z, by_t = _reset(before, pulses[t], scale)
                y = by_z @ y + np.outer(by_t, shifts[t])
            if not (to_pulse and t == end):
                z = pulses[t].after if t in pulses else None
                y -= np.outer(velocity(after, run(t) if z is None else z, t), shifts[t])
        if after.system is not before.system:
            y = _entered(after, t, run(t), y)
    for i in np.flatnonzero(unbounded):  # as under Gompertz's law, at zero
        y[i], y[i, i] = 0.0, 1e300 * (unbounded[i] > 0)
    return y


def _shift(step: Piece, t: float, z: Array, y: Array, scale: Array) -> Array:
    """Return the derivative by z(start) of the time at which the mode of a step ends."""
    system, still = step.system, np.zeros(len(z))
    guards = [guard for guard in system.rule._guards(step.decided) if guard.kind is Kind.LEVEL]
    if step.mode in SLIDING or system.rule._continuous or not system.rule._edges:
        return still  # the field is continuous at a ramp's corners and where sliding ends
    normal, by_t = system.slopes(t, z)
    rate = normal.dot(velocity(step, z, t)) + by_t
    rounded = 1e3 * system.tau_noise(t, z) + 1e-12 * (np.abs(normal).dot(scale) + abs(rate * t))
    if not system.delayed and np.abs(system.measure(guards, step.mode, t, z)).min() > rounded:
        return still  # a date ended it
    return -normal.dot(y) / (rate or np.inf)


def _entered(step: Piece, t: float, z: Array, y: Array) -> Array:
    """Return Y less what a mode forgets at once: an exhausted stock, or a move off a slide."""
    if step.mode in SLIDING:
        normal, h = step.system.slopes(t, z)[0], step.system.free(step.system.h(t, z))
        y = y - np.outer(h, normal.dot(y)) / normal.dot(h)
    return y if step.system.held is None else y * ~step.system.held[:, None]


def _reset(step: Piece, pulse: Event, scale: Array) -> tuple[Array, Array]:
    """Return the derivatives of the state after a pulse, by the state before and by the time."""
    system, dt = step.system, 1e-6 * step.system.span

    def jump(t: Value, z: Array) -> Array:
        return system.jump(t, z).clip(0 if system.model.positive else -np.inf)

    by_t = (jump(pulse.t + dt, pulse.z) - jump(pulse.t - dt, pulse.z)) / (2 * dt)
    return _at_edge(jump, pulse.t, pulse.z, scale, system.model.positive), by_t


def _at_edge(function: Function, t: float, z: Array, scale: Array, positive: bool) -> Array:
    """Return a Jacobian by the slower means that hold where a stock is zero."""
    return linearise(partial(function, t), z, scale, positive=positive).jacobian


def _linearise(
    run: Run, step: Piece, times: Array, scale: Array, absent_too: bool
) -> tuple[Array, Array]:
    """Return the Jacobian at each time, and the unit in which to measure each species then."""
    z, positive = run(times), run.model.positive
    unit = np.maximum(scale[:, None], 1e-2 * np.abs(z))
    if positive:  # a stock of 1e-25 must keep its digits
        unit = np.where(z > 1e-280, np.minimum(unit, z), 1e-3 * unit)

    def field(points: Array) -> Array:
        return velocity(step, points[:-1], points[-1])

    def jacobians(steps: Array) -> Array:
        """The time goes along as one more coordinate, which is not varied."""
        points = np.vstack([z, times])
        return differences.slopes(field, points, np.vstack([steps, 0 * times]))[1][..., :-1]

    if step.mode in SLIDING and step.system.curved:  # this field is itself a finite difference
        slopes = (4 * jacobians(2e-3 * unit) - jacobians(4e-3 * unit)) / 3
    else:
        slopes = jacobians(STEP * unit)
    for k in np.flatnonzero((z == 0).any(axis=0)) if positive and absent_too else ():
        edge = _at_edge(lambda t, z: velocity(step, z, t), times[k], z[:, k], scale, positive)
        slopes[k] = np.where(z[:, k] == 0, edge, slopes[k])
    return slopes, unit.T


def _transitions(
    run: Run, step: Piece, edges: Array, scale: Array, parts: int, unbounded: Array
) -> list[Array]:
    """Return the solution of Y' = J Y from each edge to the next, all in the mode of `step`.

    The sign of any growth rate that has no bound is noted in `unbounded`.
    """

    def finite(times: Array) -> tuple[Array, Array]:
        slopes, unit = _linearise(run, step, times, scale, parts > 0)
        infinite = np.abs(slopes) >= INFINITE
        unbounded[:] += np.where(infinite, np.sign(slopes), 0).diagonal(0, 1, 2).sum(axis=0)
        return np.where(infinite, 0.0, slopes), unit

    n, widths = len(scale), np.diff(edges)
    powers = np.linalg.eigvals(np.nan_to_num(finite(edges[:-1] + widths / 2)[0])) * widths[:, None]
    powers[powers.real < -_MAX_PIECES] = 0  # a stiff direction need only be damped
    counts = np.ceil(np.abs(powers).max(axis=1)).clip(1, _MAX_PIECES).astype(int) * max(parts, 1)
    h = np.repeat(widths / counts, counts)
    times = (edges[0] + h.cumsum() - h)[:, None] + h[:, None] * _NODES
    slopes, unit = finite(times.ravel().clip(edges[0], edges[-1]))
    unit = unit[_STAGES // 2 :: _STAGES]
    ratio = unit[:, :, None] / unit[:, None, :]
    slopes = slopes.reshape(len(h), _STAGES, n, n) / ratio[:, None]
    blocks = np.einsum("m,ij,mjab->miajb", h, _WEIGHTS, slopes).reshape(len(h), n * _STAGES, -1)
    stages = np.linalg.solve(np.eye(n * _STAGES) - blocks, np.tile(np.eye(n), (1, _STAGES, 1)))
    pieces = np.split(stages[:, -n:] * ratio, counts.cumsum()[:-1])
    return [np.linalg.multi_dot(list(p[::-1])) if len(p) > 1 else p[0] for p in pieces]
