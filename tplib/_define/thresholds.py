"""Thresholds: the measured quantity tau(t, z), and its derivatives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks, labels
from .checks import Array, Function, Value
from .functions import UserFunction, check_function
from .parts import Part


class Threshold(Part):
    """A switching surface, tau = weights . z - level. Policies harvest where tau is positive.

    Args:
        weights: The weight of each species in what is measured.
        level: The weighted stock at which tau is zero.
        delay: The age of the measurement: a policy acts at time t on the value that tau had at
            t - delay. Before a run starts, the state is taken to have been z0.
    """

    _by_run = ("level", "delay")
    _by_species = ("weights",)

    def __init__(self, weights: Any, level: Value, delay: Value = 0) -> None:
        self.weights = self._keep_by_species("weights", weights)
        if not self.weights.any():
            raise ValueError("weights must not all be zero")
        self.level = checks.parameter("level", level)
        self.delay = checks.parameter("delay", delay, "non-negative")

    @staticmethod
    def from_function(
        tau: Function,
        gradient: Function | None = None,
        *,
        time_derivative: Function | None = None,
        delay: Value = 0,
    ) -> "Threshold":
        """Return a curved or moving threshold.

        Args:
            tau: A function of (t, z) that returns one number. It should be smooth in z. It may
                jump in t, as a level that is revised each year does.
            gradient: A function of (t, z) that returns the derivative of tau by each species.
                Finite differences stand in for it otherwise.
            time_derivative: Likewise, the partial derivative of tau by t.
            delay: The age of the measurement.
        """
        return FunctionThreshold(tau, gradient, time_derivative, delay)

    def __call__(self, t: Value, z: ArrayLike) -> Value:
        """Return tau, without delay, at one state, shape (n,), or at many, shape (n, m)."""
        threshold = self
        if "weights" in vars(self).get("_labelled", {}):  # only the labels of z can give an order
            weights = vars(self)["_labelled"]["weights"][0]
            if names := labels.labels_of(z):
                threshold = self._for_species(names)
                z = labels.in_order("z", z, names)
            elif isinstance(weights, Mapping):
                raise ValueError(
                    "z must be labelled by species, since the weights are a dict. "
                    "The threshold of a run's policy takes states in the model's order"
                )
        state = np.atleast_1d(np.asarray(z, dtype=float))
        return threshold._surface(len(state), sweep=False).tau(t, state)[()]

    def __repr__(self) -> str:
        return f"Threshold({self.weights.tolist()}, {self.level}, delay={self.delay})"

    def _surface(self, n: int, *, sweep: bool) -> "Surface":
        return Plane(checks.fit_species("weights", self.weights, n, sweep=sweep), self.level)


class FunctionThreshold(Threshold):
    """What `Threshold.from_function` returns."""

    def __init__(
        self,
        tau: Function,
        gradient: Function | None,
        time_derivative: Function | None,
        delay: Value,
    ) -> None:
        self._tau = check_function("tau", tau)
        self._gradient = None if gradient is None else check_function("gradient", gradient)
        self._time_derivative = time_derivative
        if time_derivative is not None:
            check_function("time_derivative", time_derivative)
        self.delay = checks.parameter("delay", delay, "non-negative")

    def __repr__(self) -> str:
        name = getattr(self._tau, "__name__", "tau")
        return f"Threshold.from_function({name}, delay={self.delay})"

    def _surface(self, n: int, *, sweep: bool) -> "Surface":
        by_z, by_t = self._gradient, self._time_derivative
        return Curve(
            UserFunction("tau", self._tau, (), sweep),
            by_z and UserFunction("gradient", by_z, (n,), sweep),
            by_t and UserFunction("time_derivative", by_t, (), sweep),
        )


def dot(u: Array, v: Array) -> Value:
    """Sum u * v over the species; u may be one vector for all the columns of v."""
    if v.ndim == 1:
        return u.dot(v)
    # Term by term, since BLAS rounds a column differently according to where it stands.
    first, *rest = (u.nonzero()[0].tolist() if u.ndim == 1 else None) or range(len(v))
    total = u[first] * v[first]
    for i in rest:
        total = total + u[i] * v[i]
    return total


class Plane:
    """A linear threshold, fitted to a model."""

    def __init__(self, weights: Array, level: Value) -> None:
        self.weights, self.level = weights, level

    def tau(self, t: Value, z: Array) -> Value:
        return dot(self.weights, z) - self.level

    def gradient(self, t: Value, z: Array, size: Array) -> Array:
        return self.weights

    def speed(self, t: Value, z: Array, span: float, window: tuple[Value, Value]) -> Value:
        return 0.0


class Curve:
    """A curved or moving threshold, fitted to a model. It is never read below the stock `floor`."""

    def __init__(self, tau: Function, by_z: Function | None, by_t: Function | None) -> None:
        self.height, self.by_z, self.by_t, self.floor = tau, by_z, by_t, -np.inf

    def tau(self, t: Value, z: Array) -> Value:
        return self.height(t, np.maximum(z, self.floor))

    def gradient(self, t: Value, z: Array, size: Array) -> Array:
        """Return the derivative of tau by z. Steps follow the stocks' `size`, to suit any units."""
        z = np.maximum(z, self.floor)
        if self.by_z:
            return self.by_z(t, z)
        gradient = np.empty_like(z)
        for i in range(len(z)):
            dx = 1e-4 * np.maximum(np.abs(z[i]), 1e-2 * size[i])
            middle = np.maximum(z[i], self.floor + 2 * dx)
            values, moved, s = [], z.copy(), (z[i] - middle) / dx
            for k in range(-2, 3):
                moved[i] = middle + k * dx
                values.append(self.height(t, moved) if k or np.count_nonzero(s) else 0.0)
            gradient[i] = _slope(values, s) / dx
        return gradient

    def speed(self, t: Value, z: Array, span: float, window: tuple[Value, Value]) -> Value:
        """Return the derivative of tau by t, reading it only at times within `window`."""
        z = np.maximum(z, self.floor)
        if self.by_t:
            return self.by_t(t, z)
        dt = np.minimum(2e-6 * span, (window[1] - window[0]) / 4.5)
        middle = np.minimum(np.maximum(t, window[0] + 2.1 * dt), window[1] - 2.1 * dt)
        dt = (middle + dt) - middle  # a step that rounding does not change
        a, b, c, d, e = values = [self.height(middle + k * dt, z) for k in range(-2, 3)]
        slope = _slope(values, (t - middle) / dt)
        # Beside a jump or a corner, use only the points on its smooth side.
        before, after = (t == middle) * np.abs([a - 2 * b + c, c - 2 * d + e])
        slope = np.where(after > 100 * before, (3 * (c - b) - (b - a)) / 2, slope)
        slope = np.where(before > 100 * after, (3 * (d - c) - (e - d)) / 2, slope)
        return np.where(dt > 0, slope / dt, 0.0)


def _slope(values: list[Value], s: Value) -> Value:
    """Return the slope at s of the quartic that has these values at -2, -1, 0, 1 and 2."""
    a, b, c, d, e = values
    slope = (8 * (d - b) - (e - a)) / 12
    if not np.count_nonzero(s):
        return slope
    second, third = (b - c) + (d - c), (e - a) - 2 * (d - b)
    fourth = (a - c) + (e - c) - 4 * second
    return slope + s * (second - fourth / 12 + s * (third / 4 + s * fourth / 6))


Surface = Plane | Curve
