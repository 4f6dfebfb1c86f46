"""The entry point for sweeps."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._define import checks
from ..._define.checks import Array
from ..._define.models import Model
from ..._define.policies.base import Policy
from ..problem import Problem, pose
from ..system import check_pair
from ..underflow import check_starts
from .arguments import check_times, line_up
from .chunks import Chunk, solve_chunk
from .probe import broadcasts
from .progress import progress_bar
from .result import Sweep, blank, insert

_FAST_CHUNK = 32_768
_SLOW_CHUNK = 16
_NUMBERS_PER_CHUNK = 4_000_000  # bounds a chunk whose runs each store many states


def sweep(
    model: Model,
    policy: Policy | None,
    z0: ArrayLike,
    t_span: ArrayLike,
    rtol: float = 1e-8,
    executor: Executor | None = None,
    *,
    t_eval: ArrayLike | None = None,
    mode: str | None = None,
    method: str = "DOP853",
    max_events: int = 100_000,
    atol: ArrayLike | None = None,
    max_step: float | None = None,
    max_steps: int = 1_000_000,
    progress: bool | None = None,
    chunk_size: int | None = None,
    max_pending: int | None = None,
    breaks: ArrayLike | None = None,
) -> Sweep:
    """Solve N runs that differ in their starts, their parameters or both.

    Any parameter of the model, the policy or its threshold may be an array of N. The runs advance
    together, each with its own step size and mode. Those that cannot (with another `method`,
    or a function that does not broadcast) go through `simulate`. A run that fails is marked in the
    result and affects no other.

    Args:
        model: The unharvested model, f.
        policy: The rule for phi and the removal h, or None for the free system.
        z0: The starts, shape (N, n), or one start for all the runs, shape (n,). For a model
            that names one species, a flat array of N will do.
        t_span: The start and end times.
        rtol: The relative error allowed in each step.
        executor: Any `concurrent.futures` executor, to share out the chunks. The results are
            the same with it as without.
        t_eval: Increasing times at which to keep the states and the harvest so far.
        mode: As in `simulate`, for every run.
        method: As in `simulate`. Only "DOP853" is vectorised.
        max_events: As in `simulate`, for each run.
        atol: As in `simulate`.
        max_step: As in `simulate`.
        max_steps: As in `simulate`, for each run.
        progress: Whether to show a progress bar. By default one appears after two seconds in a
            terminal or a live notebook.
        chunk_size: The most runs that are in progress at once, or sent to a worker at once.
        max_pending: The most chunks that the executor holds at once. By default, four for each
            core of this machine: raise it to keep a larger cluster busy.
        breaks: As in `simulate`, for every run.
    """
    span = checks.time_span(t_span)
    model, rules, z = line_up(model, check_pair(model, policy), z0, span[0])
    times, (n, runs) = check_times(t_eval, span), z.shape
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            f"executor must be None or an executor such as ProcessPoolExecutor(), got {executor!r}"
        )
    if progress is not None and not isinstance(progress, bool):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    pending = 4 * (os.cpu_count() or 1) if max_pending is None else max_pending
    pending = checks.count("max_pending", pending)
    cause = f"t_eval, with {len(times):,} times for each of {runs:,} runs," if len(times) else "z0"
    with checks.room_for(runs * (n * (5 + 2 * len(times)) + 8), cause):
        result = blank(runs, n, times)
    problem = pose(
        model, rules, z, span, rtol=rtol, atol=atol, mode=mode, method=method, max_step=max_step,
        max_steps=max_steps, max_events=max_events, breaks=breaks, solver=_ends,
    )  # fmt: skip
    if atol is None:
        check_starts(model, rules, z, span[0])
    fast = method == "DOP853" and broadcasts(problem)
    size = _chunk_size(problem, times, fast) if chunk_size is None else chunk_size
    size = checks.count("chunk_size", size)

    parts = [slice(i, min(i + size, runs)) for i in range(0, runs, size)]
    chunks = (Chunk(problem.take(part), times, fast) for part in parts)
    with progress_bar(runs, progress) as show:
        solved = (
            _here(chunks, size, show) if executor is None else _elsewhere(chunks, executor, pending)
        )
        for part, outcome in zip(parts, solved, strict=True):
            insert(result, part, outcome)
            show(part.stop)
    return result


def _ends(model: Model, policy: Policy, z0: Array, span: Any, **options: Any) -> Any:
    result = sweep(model, policy, z0.T, span, progress=False, **options)
    return result.final.T, {run: result.reason[run] for run in np.flatnonzero(~result.ok)}


def _chunk_size(problem: Problem, t_eval: Array, fast: bool) -> int:
    """Return the size of equal chunks that are as large as memory comfortably allows."""
    if not fast:
        return _SLOW_CHUNK
    history = 256 if np.any(problem.policy._rule._lookback) else 0
    stored = problem.n * (1 + len(t_eval) + history) + len(problem.timing.examples)
    most = max(1, min(_FAST_CHUNK, _NUMBERS_PER_CHUNK // stored))
    return -(-len(problem) // -(-len(problem) // most))


def _here(chunks: Iterator[Chunk], size: int, show: Callable[[float], None]) -> Iterator[Sweep]:
    def report(before: int, done: float) -> None:
        show(before + done)

    for i, chunk in enumerate(chunks):
        yield solve_chunk(chunk, partial(report, i * size))


def _elsewhere(chunks: Iterator[Chunk], executor: Executor, most: int) -> Iterator[Sweep]:
    pending: deque[tuple[Chunk, Any]] = deque()
    try:
        while True:
            for chunk in islice(chunks, most - len(pending)):
                pending.append((chunk, executor.submit(solve_chunk, chunk)))
            if not pending:
                return
            chunk, future = pending.popleft()
            yield future.result()
    except Exception:
        if chunk.unsendable:
            raise chunk.unsendable from None
        raise
    finally:
        for _, future in pending:
            future.cancel()
