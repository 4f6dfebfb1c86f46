"""How a model and a policy depend on time, and the period after which all of it repeats."""

from fractions import Fraction

import numpy as np

from ..._define.checks import EPS, Array
from ..._define.models import Model
from ..._define.policies.base import Policy
from ..._define.timing import depends_on_time, least_period, repeats
from ..._solve.single.run import Run
from ..._solve.system import System

_NAMES = {
    "f": "model",
    "h": "policy's removal",
    "height": "policy's threshold",
    "jump": "policy's reset",
}
_STATES = (1e-3, 0.3, 3.0, 100.0)  # how far above the start, in its own units, functions are read


class DependsOnTime(ValueError):
    """A function reads the time, and no period has been allowed. The arguments are the suspects."""

    def __str__(self) -> str:
        names = " and the ".join(_NAMES[key] for key in self.args if key in _NAMES)
        return (
            f"the {names} must not depend on time for find_cycle. For a periodic system, "
            "pass period=; otherwise use simulate"
        )


def common_period(model: Model, policy: Policy, period: float | None) -> float | None:
    """Return the least multiple of `period` and of the policy's periods, if there are any."""
    periods = policy._periods()
    if not np.isfinite(periods).all():
        raise TypeError(
            "policy must not act at set times for find_cycle, as Schedule, Sampled and "
            "Pulse(times=) do. Use Season or Pulse(every=), or else simulate"
        )
    if model._clocks():
        raise TypeError("model must not change at random for find_cycle. Use simulate")
    periods = [float(each) for each in [*periods, period] if each is not None]
    common = periods[0] if periods else None
    for each in periods[1:]:
        short, long = sorted([common or each, each])
        ratio = Fraction(long / short).limit_denominator(100)
        if abs(ratio * short - long) > 4 * EPS * long:
            raise ValueError(
                f"the periods {periods} must be commensurate for find_cycle, and no multiple of "
                f"{long!r} up to the 100th is a multiple of {short!r}. Use simulate"
            )
        common = ratio.denominator * long
    return common


def least_forcing(system: System, z: Array, period: float) -> float:
    """Return the least period of the user's functions, given a multiple of it."""
    states = z[:, None] + np.outer(system.size, _STATES)
    functions = [system.own[key] for key in _NAMES if key in system.own]
    return least_period(functions, states, period)


def check_timing(system: System, run: Run, period: float | None) -> None:
    """Refuse a function that depends on time along a run, unless it repeats with `period`."""
    states = run.z[:, np.linspace(0, len(run.t) - 1, 12).astype(int)]
    if not states.all():  # how an absent species would grow matters too
        states = np.c_[states, np.where(states == 0, 1e-3 * system.size[:, None], states)]
    for key in [key for key in _NAMES if key in system.own]:
        name, function = _NAMES[key], system.own[key]
        if period is None and depends_on_time(function, states):
            raise DependsOnTime(key)
        if period is not None and not repeats(function, states, period):
            raise ValueError(
                f"the {name} does not repeat with period = {period!r}. Give its period to full "
                "precision, or use simulate"
            )
