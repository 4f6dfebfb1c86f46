"""The user's systems, one for each value of the parameter."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..._define.checks import Array, box_limits
from ..._define.models import Model
from ..._define.policies.base import OFF, Policy
from ..._numerics.differences import slopes
from ..._solve.system import System, check_one_run, check_pair
from ..equilibria import Equilibrium, equilibria
from ..equilibria.entry import _dimension
from ..equilibria.equations import Equations
from .axis import Axis
from .scales import Scales

Build = Callable[[float], tuple[Model, Policy | None]]
TRACE = 1e-9  # of its least size at any equilibrium: a stock that falls to this has vanished
HUGE = 1e4  # of its greatest: one that rises to this has run away
_DQ = 1e-7  # the step of a difference in q, which is one-sided so as to stay within the range
_SAME = 1e-12  # a rate that has changed by less, relatively, is only rounded differently


class Family:
    """The systems that `build` gives. They are asked for by q, the coordinate along `axis`.

    Attributes:
        axis, scales: The survey sets both, once it has found some equilibria.
    """

    scales: Scales

    def __init__(self, build: Build, low: float, high: float, box: Any) -> None:
        self.build, self.axis = build, Axis(low, high)
        self.shape: Any = None
        self.model, self.policy = self.pair(0.5)
        self.box = None if box is None else box_limits(box, names=self.model.names)
        self.probes = np.zeros((0, 0))
        self.readings: dict[float, Array] = {}

    @property
    def scale(self) -> Array:
        return self.scales.size

    def value(self, q: float) -> float:
        return self.axis.value(q)

    def pair(self, q: float) -> tuple[Model, Policy]:
        """Return the model and the policy, if a diagram can cover them."""
        try:
            pair = self.build(value := self.value(q))
        except Exception as error:
            error.add_note(f"build was called with {self.value(q)!r}")
            raise
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise TypeError(f"build must return (model, policy), got {pair!r}")
        model, policy = pair[0], check_pair(*pair)
        check_one_run(model, policy)
        if model._clocks() or policy._clocks() or policy._jumps or policy._rule._delay:
            raise ValueError(
                "build must give None, Constant, OnOff, Ramp or Hysteresis, with no delay, and a "
                f"model that does not depend on time; got {model!r} and {policy!r}. Use sweep"
            )
        shape = (model.names, model.positive, policy._modes)
        self.shape = self.shape or shape
        if shape != self.shape:
            raise ValueError(
                "build must give the same species and the same kind of policy at every value, "
                f"but they change at {value:g}"
            )
        return model._snapshot(), policy._snapshot()

    def species(self) -> int:
        return len(self.box) if self.box is not None else _dimension(self.model, self.policy) or 0

    def equilibria(self, value: float) -> list[Equilibrium]:
        points = equilibria(*self.build(value), self.box, t=0)
        return [x for x in points if not self.model.positive or (x.z >= 0).all()]

    def equations(self, q: float, mode: int) -> Equations:
        return _equations(self, q, mode, self.scales)

    def system(self, q: float) -> System:
        """Return a system that takes columns of states, and gives NaN where it is undefined."""
        return self.equations(q, OFF).system

    def differences(
        self, function: Callable[[float, Array], Array], q: float, u: Array
    ) -> list[Array]:
        """Return a function of columns u, and its slopes by u and by q, with the columns first."""
        values, by_u = slopes(lambda u: function(q, u), u)
        dq = _DQ if q < self.axis.length / 2 else -_DQ
        return [values, by_u, (function(q + dq, u).T - values) / dq]

    def reading(self, system: System) -> Array:
        """Return all that a system's functions give at the `probes`, to tell it from another."""
        each, z = Equations(system, OFF).system, self.probes
        guards = [x for mode in each.policy._modes for x in each.guards(mode, 0.0, z)]
        return np.vstack([each.f(0.0, z), each.h(0.0, z), *guards])

    def remember(self, places: list[float]) -> None:
        """Keep a reading of the system at each of some values of q."""
        self.readings = {q: self.reading(System(*self.pair(q), self.scale)) for q in places}

    def check_unchanged(self, q: float) -> None:
        """Raise an error if `build` no longer gives the systems that it gave round q."""
        below = max(place for place in self.readings if place <= max(q, 0))
        above = min(place for place in self.readings if place >= min(q, self.axis.length))
        for place in (below, above):
            now = self.reading(System(*self.pair(place), self.scale))
            if not np.allclose(now, self.readings[place], _SAME, 0, equal_nan=True):
                raise RuntimeError(
                    "build no longer gives the systems that this diagram was made from, as when it "
                    "reads the variable of a loop. Give it its own value, as in "
                    "functools.partial(build, effort=effort), and make the diagram again"
                )


@lru_cache(maxsize=16)
def _equations(family: Family, q: float, mode: int, scales: Scales) -> Equations:
    return Equations(System(*family.pair(q), scales.size), mode)
