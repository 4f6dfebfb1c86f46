"""The entry point for single runs."""

from typing import Any

from numpy.typing import ArrayLike

from ..._define.checks import Array
from ..._define.models import Model
from ..._define.policies.base import Policy
from ..._define.warning import warn
from ..problem import pose
from ..system import check_one_run, check_pair, check_start
from ..underflow import check_starts
from .loop import solve
from .record import keep_records
from .run import Run, SimulationError


def simulate(
    model: Model,
    policy: Policy | None,
    z0: ArrayLike,
    t_span: ArrayLike,
    rtol: float = 1e-8,
    mode: str | None = None,
    method: str = "DOP853",
    max_events: int = 100_000,
    *,
    atol: ArrayLike | None = None,
    max_step: float | None = None,
    max_steps: int = 1_000_000,
    breaks: ArrayLike | None = None,
) -> Run:
    """Solve z' = f(t, z) - phi * h(t, z), locating every switch and sliding where it must.

    The functions may depend on t in any way, a plain ``if`` included. They should be smooth in z:
    a switch on the state belongs in the policy.

    Args:
        model: The unharvested model, f.
        policy: The rule for phi and the removal h, or None for the free system.
        z0: The starting state.
        t_span: The start and end times.
        rtol: The relative error allowed in each step.
        mode: The starting mode, where z0 leaves it open: inside a hysteresis band, or on a
            repelling part of the threshold. Elsewhere z0 decides.
        method: A SciPy solver: "DOP853", "RK45" or "RK23"; for stiff models, "Radau", "BDF"
            or "LSODA".
        max_events: The most changes of mode allowed.
        atol: The absolute error allowed in each step, for all species or for each. By default
            it is chosen so that results do not depend on units.
        max_step: The longest step allowed.
        max_steps: The most steps allowed.
        breaks: Times at which the model, the removal or the threshold jumps or peaks. They are
            found without this, unless what they bound lasts less than 1/10,000 of the span.

    Raises:
        SimulationError: If the solution blows up, the model gives NaN, switches pile up or the
            future is not unique. Its `run` holds the solution so far.
    """
    rules = check_pair(model, policy)
    z = check_start(model, z0)
    check_one_run(model, rules)
    problem = pose(
        model._snapshot(), rules._snapshot(), z[:, None], t_span, rtol=rtol, atol=atol, mode=mode,
        method=method, max_step=max_step, max_steps=max_steps, max_events=max_events, breaks=breaks,
        solver=_ends,
    )  # fmt: skip
    if atol is None:
        check_starts(model, rules, problem.z0, problem.span[0])
    try:
        run = solve(problem, doubt=warn)
    except SimulationError as error:
        keep_records(error.run._path)
        raise
    keep_records(run._path)
    run.model = model
    return run


def _ends(model: Model, policy: Policy, z0: Array, span: Any, **options: Any) -> Any:
    try:
        return simulate(model, policy._select(0), z0[:, 0], span, **options)([span[1]]), {}
    except SimulationError as error:
        return z0, {0: str(error)}
