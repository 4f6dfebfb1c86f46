"""One setting of a live plane: checked, then given to the script as data or to tplib as objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._define import checks, labels
from ..._define.checks import Array
from ..._define.models import Model
from ..._define.policies import Hysteresis, OnOff, Ramp
from ..._define.thresholds import Threshold
from ._equations import INSTEAD, trees

EFFORTS = ("effort[0]", "effort[1]")
CONTROLS = ("level", "slope", *EFFORTS, "sigma", "delay")
MOST_ORBITS = 6


class Scene:
    """The arguments of `explorer`, or of one of its cases.

    Attributes:
        values: The policy, as a number for each of `CONTROLS`.
        controls: The label, low end and high end of each that has a slider.
    """

    def __init__(
        self,
        model: Any,
        policy: Any,
        box: Any,
        starts: Any,
        duration: Any,
        controls: Any,
        note: str = "",
    ) -> None:
        _check_pair(model, policy)
        policy = policy._for_species(model.names)
        starts = labels.in_order("starts", starts, model.names, axis=1)
        self.model, self.policy, self.note = model, policy, " ".join(str(note).split())
        self.names = model.names or ("x", "y")
        self.box = checks.box_limits(box, 2, model.names)
        self.duration = checks.number("duration", duration, "positive")
        self.starts = checks.numbers("starts", starts, "non-negative" if model.positive else "any")
        if self.starts.shape[1:] != (2,) or not 1 <= len(self.starts) <= MOST_ORBITS:
            raise ValueError(
                f"starts must be 1 to {MOST_ORBITS} points, such as [(10, 5)]; got {starts!r}"
            )
        self.weights = _pair("weights", policy.threshold.weights)
        self.floor = checks.number("floor", getattr(policy, "floor", 0))
        effort = (1, 1) if policy.effort is None else _pair("effort", policy.effort)
        self.values = {
            "level": checks.number("level", policy.threshold.level),
            "slope": float(-self.weights[0] / self.weights[1]) + 0 if self.weights[1] else 0.0,
            **{key: float(value) for key, value in zip(EFFORTS, effort, strict=True)},
            "sigma": checks.number("sigma", getattr(policy, "sigma", 0)),
            "delay": checks.number("delay", policy.threshold.delay),
        }
        self.rhs = trees("the model", model.rhs, self.box)
        self.removal = ["x", "y"]
        if policy.removal is not None:
            self.removal = trees("the removal", policy.removal, self.box)
        controls = self._usual_controls() if controls is None else controls
        if not isinstance(controls, Mapping):
            raise TypeError(f'controls must be a dict like {{"level": (0, 5)}}, got {controls!r}')
        self.controls = {key: self._control(key, given) for key, given in controls.items()}

    def _usual_controls(self) -> dict[str, tuple[float, float]]:
        """Let the threshold cross the box, and the efforts and the width grow threefold."""
        ends = np.sort(self.weights[:, None] * self.box).sum(axis=0)
        controls = {"level": (ends[0], ends[1])}
        if self.weights.all():
            steep = np.ptp(self.box[1]) / np.ptp(self.box[0])
            controls["slope"] = (-2 * steep, 2 * steep)
        for key, tree in zip(EFFORTS, self.removal, strict=True):
            if self.values[key] and tree:
                controls[key] = (0, 3 * self.values[key])
        if sigma := self.values["sigma"]:
            controls["sigma"] = (sigma / 10 if self.floor else 0, 3 * sigma)
        return controls | {"delay": (0, self.duration / 20)}

    def _control(self, key: str, given: Any) -> tuple[str, float, float]:
        if key not in CONTROLS:
            raise ValueError(f"controls must be among {list(CONTROLS)}, got {key!r}")
        name = f"controls[{key!r}]"
        word = "effort" if self.policy.removal is None else "removal ×"
        usual = ("threshold", "slope", *(f"{n} {word}" for n in self.names), "half-width σ")
        label = (*usual, "delay T")[CONTROLS.index(key)]
        if isinstance(given, tuple | list) and given and isinstance(given[0], str):
            label, *given = given
        ends = checks.numbers(name, given, "any" if key in ("level", "slope") else "non-negative")
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise ValueError(f"{name} must be (low, high) or (label, low, high), with low < high")
        if key == "slope" and not self.weights[1]:
            raise ValueError(f"{name} needs a threshold that is not upright: weights[1] is 0")
        if key == "sigma" and not self.values[key]:
            raise ValueError(f"{name} needs a Ramp or a Hysteresis; OnOff has no width")
        if key == "sigma" and self.floor and not ends[0]:
            raise ValueError(f"{name} must start above 0 for a Ramp with a floor")
        return label, float(min(ends[0], self.values[key])), float(max(ends[1], self.values[key]))

    def policy_at(self, values: Mapping[str, float]) -> Any:
        """Return the policy with some of its numbers changed. system.js does the same."""
        now = self.values | dict(values)
        first, second = self.weights
        weights = [-now["slope"] * second if second else first, second]
        threshold = Threshold(weights, now["level"], now["delay"])
        effort = np.array([now[key] for key in EFFORTS])
        harvest: dict[str, Any] = {"effort": effort}
        if (removal := self.policy.removal) is not None:
            harvest = {"removal": lambda t, z: effort * np.asarray(removal(t, z))}
        if not now["sigma"]:
            return OnOff(threshold, **harvest)
        floor = {"floor": self.floor} if self.floor else {}
        return type(self.policy)(threshold, sigma=now["sigma"], **floor, **harvest)

    def data(self) -> dict[str, Any]:
        """Return all that the script needs, ready for JSON."""
        return {
            "names": self.names,
            "positive": self.model.positive,
            "rhs": self.rhs,
            "removal": self.removal,
            "kind": type(self.policy).__name__,
            "weights": self.weights.tolist(),
            "floor": self.floor,
            "values": self.values,
            "controls": self.controls,
            "box": self.box.tolist(),
            "starts": self.starts.tolist(),
            "duration": self.duration,
            "note": self.note,
        }


def _check_pair(model: Any, policy: Any) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a built-in model or Model(rhs), got {model!r}")
    if model.names is not None and len(model.names) != 2:
        raise ValueError(f"model must have two species, got {model.names}. {INSTEAD}.")
    if type(policy) not in (OnOff, Hysteresis, Ramp):
        raise TypeError(f"policy must be OnOff, Hysteresis or Ramp, got {policy!r}. {INSTEAD}.")
    if not hasattr(policy.threshold, "weights"):
        raise TypeError(
            f"the threshold must be straight and fixed, got {policy.threshold!r}. {INSTEAD}."
        )


def _pair(name: str, values: Array) -> Array:
    if values.shape != (2,):
        raise ValueError(f"{name} must be two numbers, one for each species; got {values.tolist()}")
    return values
