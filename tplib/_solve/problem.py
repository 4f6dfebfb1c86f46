"""What is to be solved: some runs, and the options that govern them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._define import checks, labels
from .._define.checks import Array
from .._define.functions import WrongShape
from .._define.models import Model
from .._define.policies.base import Policy
from .._define.warning import warn
from .scan import Timing, scan
from .system import System, check_mode, typical_size

METHODS = ("DOP853", "RK45", "RK23", "Radau", "BDF", "LSODA")
_RANDOM = (
    "gives two answers for one time and state. No solver can follow a function that draws random "
    "numbers: for good and bad years use Fluctuating, and for noisy counts Sampled"
)
# (model, policy, z0 of shape (n, N), span, **options) -> the ends, and why any run failed
Solver = Callable[..., tuple[Array, dict[int, str]]]


@dataclass(frozen=True)
class Problem:
    """N runs. Every array that has a value for each run, such as z0, has them on its last axis."""

    model: Model
    policy: Policy
    z0: Array
    span: tuple[float, float]
    timing: Timing
    rtol: float
    atol: Array | None
    mode: str | None
    method: str
    max_step: float
    max_steps: int
    max_events: int
    solver: Solver | None  # for the runs that a policy makes within these

    def __len__(self) -> int:
        return self.z0.shape[1]

    def take(self, runs: Any) -> "Problem":
        """Return some of the runs. For one whole number, the parameters become plain numbers."""
        model, policy = self.model._select(runs), self.policy._select(runs)
        return replace(self, model=model, policy=policy, z0=self.z0[:, runs].reshape(self.n, -1))

    @property
    def n(self) -> int:
        return len(self.z0)


def pose(
    model: Model,
    policy: Policy,
    z0: Array,
    t_span: ArrayLike,
    *,
    rtol: float,
    atol: ArrayLike | None,
    mode: str | None,
    method: str,
    max_step: float | None,
    max_steps: int,
    max_events: int,
    breaks: ArrayLike | None,
    solver: Solver | None = None,
) -> Problem:
    """Check the options that `simulate` and `sweep` share, and scan the functions in time."""
    span, n = checks.time_span(t_span), len(z0)
    check_mode(policy, mode)
    if method not in METHODS:
        raise ValueError(f"method must be one of {list(METHODS)}, got {method!r}")
    if atol is not None:
        atol = checks.numbers("atol", labels.in_order("atol", atol, model.names), "positive")
        if atol.shape not in ((), (n,)):
            raise ValueError(f"atol must be one number or {n}, got shape {atol.shape}")
        atol = np.broadcast_to(atol, n)
    longest = np.inf if max_step is None else checks.number("max_step", max_step, "positive")
    most = checks.count("max_steps", max_steps), checks.count("max_events", max_events, least=0)
    rtol, dates = checks.tolerance(rtol), np.zeros(0)
    if breaks is not None:
        dates = np.unique(checks.numbers("breaks", breaks))
        delay = np.max(policy._rule._delay)
        dates = dates[(dates > span[0] - delay) & (dates < span[1])]
    timing = Timing(dates, span[0])
    if System(usual := model._between_dates, policy, z0, sweep=True).own:
        _try_functions(usual, policy, z0, span[0])
        timing = scan(usual, policy, z0, span, dates, alone=breaks is None)
    return Problem(
        model, policy, z0, span, timing, rtol, atol, mode, method, longest, *most, solver
    )


def _try_functions(model: Model, policy: Policy, z0: Array, t: float) -> None:
    """Raise the error of a function that has the wrong shape, or fails at every start tried."""
    errors = []
    for run in range(0, z0.shape[1], -(-z0.shape[1] // 32)):
        z = z0[:, run]
        system = System(model._select(run), policy._select(run), typical_size(z)).for_runs()
        for name in [name for name in system.own if name != "jump"]:
            try:
                with np.errstate(all="ignore"):
                    once, again = (system.function(name)(t, z) for _ in range(2))
                    if not np.allclose(once, again, 1e-9, 0, equal_nan=True):
                        warn(f"{system.own[name].name} {_RANDOM}")
            except (WrongShape, UserWarning):
                raise
            except Exception as error:
                if name != "h" or isinstance(error, TypeError | NameError):  # h may be off here
                    errors.append(error)
                    break
        else:
            return
    if not isinstance(errors[0], ArithmeticError):  # that is a failed run
        raise errors[0]
