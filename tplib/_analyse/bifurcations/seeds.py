"""First nodes for branches of cycles: from a run, a Hopf point or a pseudo-Hopf point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._define.policies.base import ON
from ..._solve.single.entry import simulate
from ..._solve.single.run import Run, SimulationError
from .continuation import correct
from .family import Family
from .loop import Loop
from .mesh import Mesh
from .rest import Rest
from .scales import Chart

_SMALL = 3e-3  # how far from a branch point a new cycle is sought, as a share of its size


def _guess(
    family: Family, q: float, orbit: Callable[[Array], Array], edges: Array, modes: Any
) -> Loop:
    """A species that can neither leave zero nor cross it is a stock, whatever the model says."""
    z, system = orbit(edges), family.system(q)
    rare = np.abs(z).max(axis=1) < 1e-7 * family.scales.least
    signs, stays = 1.0 * (z > 0).all(axis=1) - (z < 0).all(axis=1), np.zeros(len(z), bool)
    for i in range(len(z)):
        without = z * (~rare & (np.arange(len(z)) != i))[:, None]
        stays[i] = not (system.f(0.0, without)[i].any() or system.h(0.0, without)[i].any())
    present = ~(rare & stays) | (family.scales.centre != 0)
    chart = Chart.of_species(family.scales, present, signs * (stays | family.model.positive))
    return Loop.on(family, chart, q, Mesh.of(lambda t: chart.of(orbit(t)), edges, modes))


def _settled(guess: Loop, row: Array) -> Loop | None:
    """Return the cycle near a guess, on a mesh that is fine enough."""
    node = correct(guess, row)
    for _ in range(6):
        if not node or node.accurate():
            return node
        node = node.rebased()
        node = correct(node, node.tangent * node.weights() ** 2 if not row[-1] else node.axis(-1))
    return None


def _from_run(family: Family, q: float, run: Run, start: float, end: float) -> Loop:
    """Return the guess that a run gives between two times, which may be in reverse order."""
    steps = np.array(run._path.starts)
    low, high = sorted((start, end))
    slack = 1e-9 * (high - low)
    edges = np.unique(np.r_[low, steps[(steps > low + slack) & (steps < high - slack)], high])
    edges = np.sort(np.abs(edges - start))
    if len(edges) < 6:
        edges = np.interp(np.arange(4 * len(edges) - 3) / 4, np.arange(len(edges)), edges)
    way = np.sign(end - start)
    modes = [run._path.at(start + way * t).mode for t in (edges[1:] + edges[:-1]) / 2]
    return _guess(family, q, lambda t: run(np.clip(start + way * t, low, high)), edges, modes)


def from_run(family: Family, q: float, run: Run, *, backwards: bool) -> Loop | None:
    """Return the cycle of which a run is one period."""
    guess = _from_run(family, q, run, *(0.0, run._path.end)[:: -1 if backwards else 1])
    return _settled(guess, guess.axis(-1))


def _room(point: Rest) -> Array:
    """Return the distance from an equilibrium, in each species, within which a cycle is small."""
    room = point.chart.scale.copy()
    room[point.chart.present] = point.chart.slope(point.u[:, None])[:, 0]
    return room


def from_hopf(point: Rest) -> Loop | None:
    value, move = point.critical()
    move = move[: len(point.z)] * point.chart.present
    move = move / np.abs(move / _room(point)).max()
    edges = np.linspace(0, 2 * np.pi / value.imag, 9)
    found = None
    for radius in (1e-2, 1e-3, 1e-4):

        def orbit(t: Array, radius: float = radius) -> Array:
            return point.z[:, None] + radius * np.outer(move, np.exp(1j * value.imag * t)).real

        guess = _guess(point.family, point.q, orbit, edges, [point.mode] * 8)
        swing = guess.mesh.values - guess.mesh.mean(guess.mesh.values)
        node = _settled(guess, np.r_[swing.ravel(), 0, 0])
        if not node or (node.limits <= 0).any():
            continue
        if found and not node.signs.all():  # it is too small to show whether it attracts
            break
        found = node
        if abs(node.q - point.q) < 1e-4:
            break
    return found


def from_invasion(point: Loop) -> list[Loop]:
    """Return cycles with a trace of the absent species that can just invade, of either sign."""
    family, mesh, absent = point.family, point.mesh, ~point.chart.present
    newcomers = _SMALL * family.scale * point.invaders()
    found = []
    for sign in (1,) if family.model.positive else (1, -1):
        present = point.chart.present | (newcomers > 0)
        signs = sign * (1.0 * absent)
        signs[point.chart.present] = point.chart.signs[:, 0]
        chart = Chart.of_species(family.scales, present, signs)
        z = point.chart.state(mesh.values.reshape(-1, mesh.values.shape[2]).T)
        values = chart.of(z + sign * newcomers[:, None]).T.reshape(*mesh.values.shape[:2], -1)
        guess = Loop.on(family, chart, point.q, Mesh(mesh.modes, mesh.h, values))
        # Hold the newcomers' mean logarithm, and let q move.
        row = np.broadcast_to(1.0 * absent[present], values.shape).ravel()
        found.append(_settled(guess, np.r_[row, 0 * guess.x[len(row) :]]))
    return [node for node in found if node]


def from_crossing(point: Loop, along: Array) -> list[Loop]:
    """Return cycles on the branch that crosses this one, whose direction is `along`.

    There the equations are singular in two directions. From a random nudge, Newton's step takes
    back all but the part in those, and so shows the second one.
    """
    metric = point.weights() ** 2
    nudge = _SMALL**2 * np.random.default_rng(0).normal(size=len(point.x))
    nudge[-1] = 0.0
    move = nudge + point.moved(point.x + nudge).newton(along * metric)[0]
    move -= along * move.dot(along * metric) / along.dot(along * metric)
    move *= _SMALL * min(point.amplitude, 1.0) / np.abs(move).max()
    found = (_settled(point.moved(point.x + side * move), move * metric) for side in (1, -1))
    return [node for node in found if node]


def from_doubling(point: Loop) -> Loop | None:
    """Go round twice, and move in the direction that changes sign from one turn to the next."""
    mesh = Mesh(
        *(np.concatenate([x, x]) for x in (point.mesh.modes, point.mesh.h, point.mesh.values))
    )
    twice = Loop.on(point.family, point.chart, point.q, mesh)
    size, half = mesh.values.size, np.random.default_rng(0).normal(size=point.mesh.values.size)
    move = twice.newton(np.r_[half, -half, 0 * twice.x[size:]])[1]
    halves = [
        np.subtract(*np.split(x, 2))
        for x in (move[:size], np.resize(move[size:-1], 2 * len(point.modes)))
    ]
    move = np.r_[halves[0], -halves[0], np.r_[halves[1], -halves[1]][: len(twice.modes)], 0]
    move /= np.abs(move).max()
    return _settled(twice.moved(twice.x + _SMALL * point.amplitude * move), move)


def from_pseudo_hopf(point: Rest) -> Loop | None:
    """A small turn about the double tangency nearly closes. Keep its duration, and let q move."""
    family, h = point.family, point.family.system(point.q).h(0.0, point.z[:, None])[:, 0]
    pace = np.abs(h / _room(point)).max()
    for radius in (1e-2, 1e-3):
        try:
            run = simulate(
                *family.pair(point.q), point.z + radius * h / pace, (0, 1e3 / pace), max_events=5
            )
        except SimulationError as error:
            run = error.run
        times = [event.t for event in run.events if run._path.at(event.t).mode == ON]
        if len(times) > 1:
            guess = _from_run(family, point.q, run, *times[:2])
            if node := _settled(guess, guess.axis(-2) + guess.axis(-3)):
                return node
    return None
