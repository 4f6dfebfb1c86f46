"""Harvests, or releases, that take no time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, Function, Value
from ..clocks import Clock, Orders
from ..functions import UserFunction, check_function
from ..thresholds import Threshold
from .base import ABOVE, BELOW, OFF, Guard, Kind, Policy, Proportional, Readings, check_threshold


class Pulse(Policy, Clock):
    """Change the state at once: periodically, at given times, or at a threshold.

    Give one of `every`, `times` and `threshold`, and one of `share` and `reset`. Between pulses
    nothing is harvested, and the mode is "off". Each pulse is an event of mode "pulse", and what it
    removes counts as harvest. In a positive model it takes at most what there is.

    A run takes the pulses from its start up to, but not at, its end, and ``run(t)`` is the state
    just before a pulse at t. So a run can go on from where another ended.

    Args:
        every: The time between pulses, which come at its multiples plus `offset`.
        offset: The time of any one of those pulses.
        times: The increasing times of the pulses.
        threshold: Pulse whenever tau rises through zero, after the threshold's delay. A run that
            starts above it waits until tau has fallen below zero.
        share: The share of each species that a pulse takes, from 0 to 1.
        reset: A function of (t, z) that returns the state after a pulse.
    """

    _by_run = ("every", "offset")
    _by_species = ("share",)
    _jumps = True
    _spaced_by = "every"

    def __init__(
        self,
        *,
        every: Value = None,
        offset: Value = 0,
        times: ArrayLike | None = None,
        threshold: Threshold | None = None,
        share: Any = None,
        reset: Function | None = None,
    ) -> None:
        if sum(when is not None for when in (every, times, threshold)) != 1:
            raise TypeError("give exactly one of every, times and threshold")
        if (share is None) == (reset is None):
            raise TypeError("give either share (of each species) or reset (the new state)")
        self.every: Value = None if every is None else checks.parameter("every", every, "positive")
        self.offset = checks.parameter("offset", offset)
        if every is None and np.any(self.offset):
            raise TypeError("offset goes with every, not with times or threshold")
        self.times = None if times is None else checks.increasing("times", times)
        self.threshold = None if threshold is None else check_threshold(threshold)
        self.share = None if share is None else self._keep_by_species("share", share)
        if self.share is not None and (self.share > 1).any():
            raise ValueError(f"share must be from 0 to 1, got {share}")
        self.reset = None if reset is None else check_function("reset", reset)
        self._modes = (OFF,) if threshold is None else (BELOW, ABOVE)

    def _jump(self, n: int, *, sweep: bool) -> Function:
        if self.reset is not None:
            return UserFunction("reset", self.reset, (n,), sweep)
        assert self.share is not None
        return Proportional(1 - checks.fit_species("share", self.share, n, sweep=sweep))

    # Pulses at a threshold

    @property
    def _threshold(self) -> Threshold | None:
        return self.threshold

    @property
    def _edges(self) -> tuple[Value, ...]:
        return () if self.threshold is None else (0.0,)

    def _start(self, system: Readings, t: Value, z: Array, preferred: Value) -> Value:
        if self.threshold is None:
            return super()._start(system, t, z, preferred)
        tau = system.tau(t, z)
        touching = np.abs(tau) <= system.tau_noise(t, z)
        return np.where(np.where(touching, preferred == ABOVE, tau > 0), ABOVE, BELOW)

    def _guards(self, mode: int) -> list[Guard]:
        if mode == BELOW:
            return [Guard(Kind.LEVEL, -1, then=ABOVE)]
        return [Guard(Kind.LEVEL, +1, then=BELOW)] if mode == ABOVE else []

    def _fires(self, old: Value, new: Value) -> Value:
        return (old == BELOW) & (new == ABOVE)

    # Pulses on dates

    def _clocks(self) -> list[Clock]:
        return [self] if self.threshold is None else []

    def _periods(self) -> list[Value]:
        return super()._periods() if self.every is None else [self.every]

    @property
    def _phase(self) -> Value:
        """The offset less whole periods, which is exact, so that a far one costs no digits."""
        return np.fmod(self.offset, self.every)

    def _first(self, start: float) -> Value:
        earliest = start - self._slack(start, start)
        if self.times is not None:
            return np.searchsorted(self.times, earliest)
        k = np.floor((start - self._phase) / self.every) - 1
        return k + sum(self._date(k + i, start) < earliest for i in range(3))

    def _date(self, k: Value, start: float) -> Value:
        if self.times is not None:
            return np.append(self.times, np.inf)[k]
        return self._phase + k * self.every

    def _orders(self, system: Any, k: Value, start: float, z: Array, mode: Value) -> Orders:
        return Orders(jump=True)

    def _slack(self, t: float, start: float) -> Value:
        return checks.time_slack(t, self.offset)  # alike for two runs that meet at t
