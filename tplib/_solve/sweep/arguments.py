"""Line up the starts and the parameters of a sweep, run by run."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._define import checks, labels
from ..._define.checks import Array
from ..._define.models import Model
from ..._define.policies.base import Policy
from ..._define.warning import warn
from ..system import BY_SPECIES


def line_up(model: Model, policy: Policy, z0: ArrayLike, t: float) -> tuple[Model, Policy, Array]:
    """Check that the starts and the parameters agree on the number of runs. z0 becomes (n, N)."""
    z0 = labels.in_order("z0", z0, model.names, axis=1)
    z = np.atleast_1d(checks.numbers("z0", z0, "non-negative" if model.positive else "any"))
    flat = z.ndim == 1 and model.names is None
    if z.ndim == 1:
        z = z[:, None] if model.names is not None and len(model.names) == 1 else z[None, :]
    if z.ndim != 2 or z.size == 0:
        raise ValueError(f"z0 must have shape (N, n), a row for each run, or (n,); got {z.shape}")
    n = z.shape[1]
    model._check_length("each row of z0", n)
    lengths = [] if len(z) == 1 else [("z0", len(z))]

    def fit(name: str, array: Array, by_species: bool) -> Any:
        if by_species:
            if flat and len(array) == 1 < n and array.ndim == 1:
                raise ValueError(
                    f"{name} must have {n} entries, one for each species in z0; got 1. If z0 holds "
                    f"{n} starts of one species, give it a row for each, or give the model names"
                )
            array = checks.fit_species(name, array, n, sweep=True)
            if array.ndim == 1:
                return array
        if array.shape[-1] == 1:
            return array[:, 0] if by_species else array.item()
        lengths.append((name, array.shape[-1]))
        return array.copy()

    model, policy = model._mapped(fit), policy._mapped(fit)
    doubtful = [name for name, length in lengths if name.startswith("parameters") and length == n]
    if len({length for _, length in lengths}) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths)
        hint = f". {BY_SPECIES}" if doubtful else ""
        raise ValueError(f"every array must have one value for each run, but {found}{hint}")
    if doubtful and len(z) == 1 and _takes_vectors(model, t, z[0]):
        warn(
            f"{doubtful[0]} has one value for each species, but is read as one for each of {n} "
            f"runs. {BY_SPECIES}. If {n} runs are meant, give each its row of z0"
        )
    runs = max((length for _, length in lengths), default=1)
    return model._numbered(runs), policy._numbered(runs), np.broadcast_to(z.T, (n, runs))


def _takes_vectors(model: Model, t: float, z: Array) -> bool:
    with suppress(Exception), np.errstate(all="ignore"):
        return model(t, z).shape == z.shape
    return False


def check_times(t_eval: ArrayLike | None, span: tuple[float, float]) -> Array:
    times = checks.increasing("t_eval", [] if t_eval is None else t_eval)
    slack = checks.time_slack(*span)
    if (times < span[0] - slack).any() or (times > span[1] + slack).any():
        raise ValueError(f"t_eval must lie within t_span, {span[0]:g} to {span[1]:g}; got {times}")
    return times.clip(*span)
