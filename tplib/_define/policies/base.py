"""What every policy declares: its modes, the guards and dates that end them, and what follows.

The methods take one state, z of shape (n,), or many, (n, m), so single runs and sweeps share them.
"""

from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import checks
from ..checks import Array, Function, Value
from ..clocks import Clock
from ..functions import UserFunction, check_function
from ..parts import Part
from ..thresholds import Threshold

# REPEL is sliding on a segment that both fields leave: only `mode="slide"` starts it. BELOW and
# ABOVE tell the sides of a threshold apart, and harvest on neither. CLOSED is any rule suspended
# by a clock. In WAITING, before a run starts, nothing moves.
OFF, ON, SLIDE, RAMP, REPEL, BELOW, ABOVE, CLOSED, WAITING = range(9)
NAMES = ("off", "on", "slide", "ramp", "slide", "off", "off", "off", "off")
SLIDING = (SLIDE, REPEL)
UNDECIDED = -1


class Kind(Enum):
    """What a guard measures. A policy declares the first two kinds, and a run adds the others."""

    LEVEL = auto()  # tau, less `at`
    RATE = auto()  # the rate of change of tau when phi is `at`
    DRIFT = auto()  # how much further a sliding state may stray from a curved threshold
    EMPTY = auto()  # stock number `at`
    REFILL = auto()  # by how much the removal exceeds what flows into the empty stock `at`


class Guard(NamedTuple):
    """A mode lasts while sign * (what the guard measures) is not negative."""

    kind: Kind
    sign: int = 1
    at: Value = 0
    then: int = UNDECIDED  # the mode that follows, unless `Policy._next` says otherwise


class Readings(Protocol):
    """What a policy may ask of the system that it controls."""

    may_slide: bool  # false if a decision cannot act at once
    phi: Value  # the value that the last date ordered

    def tau(self, t: Value, z: Array) -> Value:
        """Return tau."""

    def delayed_tau(self, t: Value, z: Array) -> Value:
        """Return tau as it was one delay ago."""

    def tau_noise(self, t: Value, z: Array) -> Value:
        """Return the rounding error in tau."""

    def rates(self, t: Value, z: Array) -> tuple[Value, Value]:
        """Return the rate of change of tau with the harvest off, and with it on."""


class Policy(Part):
    """The base of all policies. Alone, it never harvests."""

    _modes: tuple[int, ...] = (OFF,)
    _remembers = False  # whether the mode can depend on the past as well as on z
    _continuous = False  # whether phi is the same on both sides of a switch
    _holds_phi = False  # whether phi is whatever the last date ordered, in every mode
    _jumps = False  # whether the state can jump
    _forecast: Any = None  # a model that it runs on its dates, under the harvests that it ordered

    def __repr__(self) -> str:
        given = (f"{k}={v!r}" for k, v in vars(self).items() if k[0] != "_" and v is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    @property
    def _rule(self) -> "Policy":
        """The policy that answers for all but the clocks: another, if this one only suspends it."""
        return self

    def _clocks(self) -> list[Clock]:
        """Return what acts on dates, in the order in which it does so on a shared date."""
        return []

    def _closed(self, t: float) -> bool:
        """Return whether a clock has suspended the rule at t."""
        return False

    def _periods(self) -> list[Value]:
        """Return the time after which each clock repeats its orders, or infinity if it does not."""
        return [np.inf] * len(self._clocks())

    @property
    def _threshold(self) -> Threshold | None:
        """The threshold that it reads."""
        return None

    @property
    def _delay(self) -> Value:
        """How long after a guard reaches zero the next mode takes effect."""
        return 0.0 if self._threshold is None else self._threshold.delay

    @property
    def _lookback(self) -> Value:
        """The age of the oldest state that it reads."""
        return 0.0

    @property
    def _edges(self) -> tuple[Value, ...]:
        """The values of tau at which it switches, from the lowest."""
        return ()

    @property
    def _spares_below(self) -> Value:
        """The value of tau below which nothing is removed, or None if there is none."""
        return None

    def _removal(self, n: int, *, sweep: bool) -> Function:
        """Return h(t, z) for a model of `n` species."""
        return Proportional(np.zeros(n))

    def _with_removal(self, removal: Function) -> "Policy":
        """Return a copy that has another h, if it has one at all."""
        return self

    def _jump(self, n: int, *, sweep: bool) -> Function | None:
        """Return the function that gives the state after a jump."""
        return None

    def _inputs(self, t: Value) -> Array | None:
        """Return what is added to each rate at t, if that is the control instead of phi."""
        return None

    def _start(self, system: Readings, t: Value, z: Array, preferred: Value) -> Value:
        """Return the mode at z. `preferred` decides where z does not, and may be UNDECIDED."""
        return np.full(z.shape[1:], self._modes[0])

    def _phi(self, system: Readings, mode: int, t: Value, z: Array) -> Value:
        """Return phi in a mode that does not slide, continued smoothly past its guards."""
        return system.phi if self._holds_phi else float(mode == ON)

    def _guards(self, mode: int) -> list[Guard]:
        """Return what can end a mode."""
        return []

    def _next(self, system: Readings, mode: int, guard: Guard, t: Value, z: Array) -> Value:
        """Return the mode that follows when a guard reaches zero."""
        return guard.then

    def _fires(self, old: Value, new: Value) -> Value:
        """Return whether a change of mode makes the state jump."""
        return False


class Proportional:
    """The function (t, z) -> factors * z, with a factor for each species."""

    def __init__(self, factors: Array) -> None:
        self.factors = factors

    def __call__(self, t: Value, z: Array) -> Array:
        return self.factors * z if self.factors.ndim == z.ndim else self.factors[:, None] * z


class Harvest(Policy):
    """A policy that removes phi * h, with h given as an effort or as a function."""

    _by_species = ("effort",)

    def __init__(self, effort: Any, removal: Function | None) -> None:
        if (effort is None) == (removal is None):
            raise TypeError("give either effort (h = effort * z) or removal (h(t, z)), not both")
        self.effort = None
        if effort is not None:
            self.effort = self._keep_by_species("effort", effort)
        self.removal = None if removal is None else check_function("removal", removal)

    def _with_removal(self, removal: Function) -> Policy:
        new = self._snapshot()
        new.effort, new.removal = None, removal
        return new

    def _removal(self, n: int, *, sweep: bool) -> Function:
        if self.removal is not None:
            return UserFunction("removal", self.removal, (n,), sweep)
        assert self.effort is not None
        return Proportional(checks.fit_species("effort", self.effort, n, sweep=sweep))


def check_threshold(threshold: Any) -> Threshold:
    if not isinstance(threshold, Threshold):
        raise TypeError(
            "threshold must be Threshold(weights, level) or Threshold.from_function(tau), "
            f"got {threshold!r}"
        )
    return threshold


class ThresholdPolicy(Harvest):
    """A policy that sets phi from a threshold."""

    def __init__(
        self, threshold: Threshold, effort: Any = None, *, removal: Function | None = None
    ) -> None:
        self.threshold = check_threshold(threshold)
        super().__init__(effort, removal)

    @property
    def _threshold(self) -> Threshold:
        return self.threshold

    @property
    def _edges(self) -> tuple[Value, ...]:
        return (0.0,)

    @property
    def _spares_below(self) -> Value:
        return None if np.count_nonzero(self._delay) else self._edges[0]
