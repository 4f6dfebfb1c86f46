"""Where a threshold attracts, and the control that holds the state on it."""

import numpy as np
from numpy.typing import ArrayLike

from .._define import checks, labels
from .._define.checks import Value
from .._define.models import Model
from .._define.policies.base import Policy
from .._solve.system import System, check_pair, typical_size


def threshold_rates(
    model: Model, policy: Policy, z: ArrayLike, *, t: float = 0.0
) -> tuple[Value, Value]:
    """Return the rate of change of tau with no harvest (phi = 0) and with all of it (phi = 1).

    On the threshold, an on-off policy slides where the first is positive and the second
    negative. Where the signs are the other way round the threshold repels, and where they agree
    orbits cross it.

    Args:
        model: The unharvested model.
        policy: Any policy with a threshold. Its delay is ignored.
        z: One state, shape (n,), or many, shape (n, m).
        t: The time, if the model or the threshold depends on it.
    """
    policy = check_pair(model, policy)
    if not policy._rule._edges:
        raise TypeError(f"policy must have a threshold, as OnOff has; got {policy!r}")
    states = np.atleast_1d(checks.numbers("z", labels.in_order("z", z, model.names)))
    if states.ndim > 2 or states.size == 0:
        raise ValueError(f"z must have shape (n,) or (n, m), got {states.shape}")
    if states.ndim == 2 and len(states) != states.shape[1] == len(model.names or ()):
        raise ValueError(
            f"z must have a row for each species, got shape {states.shape}: pass its transpose"
        )
    model._check_length("z", len(states))
    size = typical_size(np.abs(states).reshape(len(states), -1).max(axis=1))
    t = checks.number("t", t)
    return System(model, policy, size, max(abs(t), 1.0)).rates(t, states)


def equivalent_control(model: Model, policy: Policy, z: ArrayLike, *, t: float = 0.0) -> Value:
    """Return the phi that keeps tau constant (Utkin's equivalent control).

    It lies between 0 and 1 where sliding is possible, and is NaN where the harvest has no
    effect on tau. The arguments are those of `threshold_rates`.
    """
    off, on = threshold_rates(model, policy, z, t=t)
    return (off / np.where(off == on, np.nan, off - on))[()]
