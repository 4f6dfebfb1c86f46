"""A policy applied to periodic, noisy measurements, and held between them."""

from typing import Any, Literal, Self

import numpy as np

from .. import checks
from ..checks import Array, Function, Value
from ..clocks import Clock, Orders
from ..labels import Names
from ..models import Model, check_model
from ..noise import Noisy
from ..thresholds import Threshold
from .base import SLIDE, Harvest, Policy


class Sampled(Policy, Noisy, Clock):
    """A policy that sees the stocks only at assessments, and holds its decision until the next.

    Assessments come at the start of a run and then every `interval`. Each sees the stocks as
    they were `delay` ago (z0 before the start), every species multiplied by `bias` and by its
    own error exp(noise * e - noise² / 2), with e standard normal, so that the error's mean is 1.
    The modes are those of `policy`, but nothing slides. An event marks each change of mode.

    Args:
        policy: The rule to apply: `OnOff`, `Ramp`, `Hysteresis` (which remembers its last
            decision) or `Constant`.
        interval: The time between assessments.
        noise: The standard deviation of the logarithm of the error. When it is small, it is
            close to the coefficient of variation.
        seed: The errors depend on the seed, the stream, the correlation, the number of the
            assessment and the species, and on nothing else. Policies with one seed thus meet the
            same errors.
        hold: "effort" holds phi, so the catch phi * h(t, z) follows the true stock. "catch"
            holds the rate phi * h(measured stock) as a quota, which can exhaust the stock.
        stream: Which of the seed's independent series of errors to use. By default run i of a
            sweep uses stream i and `simulate` uses stream 0, so ``stream=i`` repeats run i.
            In a sweep it may be an array, to give several runs the same errors.
        correlation: The correlation of e from one assessment to the next, between -1 and 1.
            The series is a stationary AR(1).
        bias: A factor on every count. Above 1, the stock looks larger than it is.
        delay: The age of each count, for any rule. By default, the threshold's delay.
        forecast: A model that carries each count up to date before the rule reads it, under the
            efforts or the quotas that were ordered since. It need not be the true model.
    """

    _by_run = ("interval", "noise", "stream", "correlation", "bias", "delay")
    _holds_phi = True
    _family = 0
    _spaced_by = "interval"

    def __init__(
        self,
        policy: Policy,
        interval: Value,
        *,
        noise: Value = 0,
        seed: int = 0,
        hold: Literal["effort", "catch"] = "effort",
        stream: Value = None,
        correlation: Value = 0,
        bias: Value = 1,
        delay: Value = None,
        forecast: Model | None = None,
    ) -> None:
        if not isinstance(policy, Harvest):
            raise TypeError(
                f"policy must be OnOff, Ramp, Hysteresis or Constant, got {policy!r}. "
                "A Season goes outside: Season(Sampled(policy, ...), ...)"
            )
        if hold not in ("effort", "catch"):
            raise ValueError(f'hold must be "effort" or "catch", got {hold!r}')
        self.policy = policy
        self.interval = checks.parameter("interval", interval, "positive")
        self.noise = checks.parameter("noise", noise, "non-negative")
        self.hold = hold
        self._set_series(correlation, seed, stream)
        self.bias = checks.parameter("bias", bias, "positive")
        self.delay = None if delay is None else checks.parameter("delay", delay, "non-negative")
        if delay is not None and np.any(own := policy._delay) and not np.array_equal(own, delay):
            raise ValueError(f"delay is {delay}, but the threshold has a delay of {own}: give one")
        self.forecast = None if forecast is None else check_model("forecast", forecast)
        self._modes = tuple(mode for mode in policy._modes if mode != SLIDE)

    @property
    def _forecast(self) -> Model | None:
        return self.forecast

    @property
    def _threshold(self) -> Threshold | None:
        return self.policy._threshold

    @property
    def _delay(self) -> Value:
        return 0.0  # it has no guards: the delay is in what an assessment sees

    @property
    def _lookback(self) -> Value:
        return self.policy._delay if self.delay is None else self.delay

    def _removal(self, n: int, *, sweep: bool) -> Function:
        if self.forecast and len(names := self.forecast._labels(n)) != n:
            raise ValueError(f"forecast must have {n} species, as the model has; got {names}")
        return self.policy._removal(n, sweep=sweep)

    def _for_species(self, names: Names) -> Self:
        own = self.forecast and self.forecast.names
        if own and names and own != tuple(names) and sorted(own) == sorted(names):
            raise ValueError(f"forecast must list the species in the order {names}; got {own}")
        return super()._for_species(names)

    def _start(self, system: Any, t: Value, z: Array, preferred: Value) -> Value:
        return np.full(z.shape[1:], preferred)  # for the first assessment to remember

    def _clocks(self) -> list[Clock]:
        return [self]

    def _date(self, k: Value, start: float) -> Value:
        return start + k * self.interval

    def _orders(self, system: Any, k: Value, start: float, z: Array, mode: Value) -> Orders:
        rule, now = self.policy, self._date(k, start)
        then = now - self._lookback
        if np.count_nonzero(self._lookback):
            z = np.where(self._lookback > 0, system.past(then), z)
            z = z.clip(0) if system.model.positive else z
        if np.count_nonzero(self.noise):
            z = z * np.exp(self.noise * (self._normals(k, len(z)) - self.noise / 2))
        z = z * self.bias
        if self.forecast:
            z, then = system.forecast(z, then, now), now
        mode = rule._start(system, then, z, mode)
        phi = np.clip(sum((mode == m) * rule._phi(system, m, then, z) for m in self._modes), 0, 1)
        return Orders(mode, phi, system.needed_h(phi, now, z) if self.hold == "catch" else None)
