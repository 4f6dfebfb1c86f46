"""A model with good and bad years."""

from typing import Any

import numpy as np

from . import checks, labels
from .checks import Array, Value
from .clocks import Clock, Orders
from .models import Model, check_model
from .noise import Noisy


class Fluctuating(Model, Noisy, Clock):
    """A model whose growth per head gains (noise * e - noise² / 2) / interval in each interval.

    The intervals begin at the multiples of `interval`. For each species, e is a stationary AR(1)
    series of standard normal numbers. So over one interval a rare stock is multiplied by an extra
    factor exp(noise * e - noise² / 2), whose mean is 1.

    Args:
        model: The model in an average year.
        noise: The standard deviation of the logarithm of that factor: one number for all the
            species, or one for each. In a sweep, it varies by run as an `effort` does.
        interval: How long a good or a bad spell lasts.
        correlation: The correlation of e from one interval to the next, between -1 and 1.
        seed: The series depend on the seed, the stream and the correlation alone, so policies
            that are tried with one seed meet the same years. They are independent of one another,
            and of the errors of `Sampled`.
        stream: Which of the seed's independent histories to use. By default run i of a sweep
            uses stream i and `simulate` uses stream 0, so ``stream=i`` repeats run i.
    """

    _by_run = ("interval", "correlation", "stream")
    _by_species = ("noise",)
    _family = 1
    _spaced_by = "interval"

    def __init__(
        self,
        model: Model,
        noise: Any,
        interval: Value = 1,
        correlation: Value = 0,
        seed: int = 0,
        stream: Value = None,
    ) -> None:
        if check_model("model", model)._clocks():
            raise ValueError("model already fluctuates: wrap the model of an average year")
        self.model, self.names, self.positive = model, model.names, model.positive
        noise = labels.in_order("noise", noise, model.names, default=0.0)
        check = checks.number if np.isscalar(noise) else checks.per_species
        self.noise: Value = check("noise", noise, "non-negative")
        self.interval = checks.parameter("interval", interval, "positive")
        self._set_series(correlation, seed, stream)

    def __repr__(self) -> str:
        names = ("noise", "interval", "correlation", "seed", "stream")
        return f"Fluctuating({self.model!r}, {', '.join(f'{x}={vars(self)[x]}' for x in names)})"

    def rhs(self, t: Value, z: Array) -> Array:
        k = np.floor((t + checks.time_slack(t)) / self.interval)
        gain = self._gain(np.atleast_1d(k).astype(np.int64), len(z))
        return self.model(t, z) + (gain if np.ndim(z) == 2 else gain.reshape(len(z))) * z

    def _gain(self, k: Value, n: int) -> Array:
        noise = self.noise
        if np.ndim(noise):
            noise = checks.fit_species("noise", noise, n, sweep=False).reshape(n, -1)
        return noise * (self._normals(k, n) - noise / 2) / self.interval

    @property
    def _between_dates(self) -> Model:
        return self.model

    def _parameters(self) -> dict[str, Value]:
        return self.model._parameters()

    def _clocks(self) -> list[Clock]:
        return [self]

    def _first(self, start: float) -> Value:
        return np.floor(start / self.interval)

    def _date(self, k: Value, start: float) -> Value:
        return k * self.interval

    def _orders(self, system: Any, k: Value, start: float, z: Array, mode: Value) -> Orders:
        return Orders(gain=self._gain(k, len(z)))
