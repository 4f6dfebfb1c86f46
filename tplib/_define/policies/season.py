"""A policy that applies during part of each year."""

from typing import Any

import numpy as np

from .. import checks
from ..checks import Array, Value
from ..clocks import Clock, Orders
from .base import Policy


class Season(Policy, Clock):
    """Apply a policy while t mod `period` is in [opens, closes), and harvest nothing otherwise.

    Out of season the mode is "off". The policy goes on watching the stock, so a `Hysteresis`
    keeps its memory and a delayed decision arrives on time.

    Args:
        policy: Any policy.
        opens: When the season opens, from 0 to `period`.
        closes: When it closes, likewise. If that is before `opens`, the season wraps round.
        period: The length of the year.
    """

    _by_run = ("opens", "closes", "period")
    _spaced_by = "period"

    def __init__(self, policy: Policy, opens: Value, closes: Value, period: Value = 1) -> None:
        if not isinstance(policy, Policy):
            raise TypeError(f"policy must be a policy such as OnOff(...), got {policy!r}")
        self.policy = policy
        self.opens = checks.parameter("opens", opens, "non-negative")
        self.closes = checks.parameter("closes", closes, "non-negative")
        self.period = checks.parameter("period", period, "positive")
        if len({np.size(getattr(self, name)) for name in self._by_run} - {1}) > 1:
            raise ValueError("opens, closes and period must each have one value for each run")
        for name in ("opens", "closes"):
            if np.any(getattr(self, name) > self.period):
                raise ValueError(
                    f"{name} must be from 0 to period = {period}, got {getattr(self, name)}. "
                    "For a season that wraps round, give closes < opens"
                )

    @property
    def _rule(self) -> Policy:
        return self.policy._rule

    def _clocks(self) -> list[Clock]:
        return [self, *self.policy._clocks()]

    def _closed(self, t: float) -> bool:
        k = int(self._first(t))
        while self._date(k + 1, t) <= t + self._slack(t, t):
            k += 1
        return bool(k % 2) or self.policy._closed(t)

    def _periods(self) -> list[Value]:
        return [self.period, *self.policy._periods()]

    def _first(self, start: float) -> Value:
        return 2 * np.floor((start - self.opens) / self.period) - 1

    def _date(self, k: Value, start: float) -> Value:
        """Even dates open the season, and odd ones close it."""
        year, closing = np.divmod(k, 2)
        year = year + (closing & (self.closes < self.opens))
        return year * self.period + np.where(closing, self.closes, self.opens)

    def _orders(self, system: Any, k: Value, start: float, z: Array, mode: Value) -> Orders:
        return Orders(closed=k % 2 == 1)
