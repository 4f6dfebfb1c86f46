"""The slow path: one run as `simulate` solves it, summed up as a batch would have done it."""

import numpy as np

from ..._define.checks import Array
from ..._define.functions import WrongShape
from ..dop853 import basis
from ..problem import Problem
from ..single.loop import solve
from ..single.run import Run, SimulationError
from .curves import highest
from .result import Sweep, blank
from .sums import combine

_DEGREE = 12  # the highest that any of SciPy's interpolants has
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_FROM_NODES = np.linalg.inv(basis(_DEGREE, _NODES))


def solve_singly(one: Problem, t_eval: Array) -> Sweep:
    """Return the result of a problem that `Problem.take` has cut down to one run."""
    result = blank(1, one.n, t_eval)
    result.reached[0], result.least[0], result.greatest[0] = one.span[0], one.z0.T, one.z0.T
    try:
        doubts: list[str] = []
        run = solve(one, doubts.append)
        if doubts:
            result.reason[0] = f"{doubts[0]}."
        else:
            result.ok[0], result.final[0] = True, run(one.span[1])
    except SimulationError as error:
        run, result.reason[0] = error.run, str(error)
    except WrongShape:
        raise
    except Exception as error:
        result.reason[0] = f"the model, the removal or the threshold raised {error!r}."
        return result
    end = result.reached[0] = run._path.end
    result.mode[0], result.harvest[0] = run.mode(end), run.harvest(end)
    result.switches[0] = sum(event.species is None for event in run.events)
    times = t_eval[t_eval <= end]
    if len(times):
        result.z[0, :, : len(times)] = run(times)
        result.cumulative_harvest[0, :, : len(times)] = run.harvest(times)
    if end > one.span[0]:
        _read_steps(run, result)
    return result


def _read_steps(run: Run, result: Sweep) -> None:
    """Fill in the extremes and the time closed."""
    path, samples = run._path, []
    edges = [*path.starts[1:], path.end]
    for piece, start, end in zip(path.pieces[1:], edges, edges[1:], strict=False):
        samples.append(piece.interpolant(start + (end - start) * _NODES)[: path.n])
        result.time_closed[0] += (end - start) * piece.system.idle(piece.mode)
    values = np.array(samples).T.reshape(len(_NODES), -1)
    curve = values[0] + combine(_FROM_NODES, values - values[0])
    for sign, extreme in ((1, result.greatest), (-1, result.least)):
        peaks = np.maximum(highest(sign * curve, 1.0), sign * values[-1])
        peak = np.fmax.reduce(peaks.reshape(path.n, -1), axis=1)
        extreme[0] = sign * np.maximum(peak, sign * extreme[0])
    if run.model.positive:
        result.least[0] = result.least[0].clip(0)
        result.least[0, [event.species for event in run.events if event.species is not None]] = 0
