"""Population models: the f in z' = f(t, z) - phi * h(t, z)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from . import checks, labels
from .checks import Array, Function, Value
from .clocks import Clock
from .functions import UserFunction, check_function
from .parts import Change, Part


class Model(Part):
    """An unharvested model, z' = rhs(t, z).

    Args:
        rhs: A function of (t, z) that returns one rate for each species. The state is the
            first axis of z, so ``x, y = z`` works.
        names: A name for each species. They label plots, and any input that has labels, such as a
            dict or a pandas Series, is matched to them. Without names the model takes its
            dimension from the starting point.
        positive: Whether the states are stocks. A stock keeps its relative accuracy however
            small it gets, and stops at zero if it is harvested to extinction. Its rate must be
            as accurate, or runs crawl: write ``-np.expm1(-x)`` for ``1 - np.exp(-x)``, or pass
            `atol` to the solver. A run never reads `rhs` below zero.
        parameters: Numbers by name, which are passed on as ``rhs(t, z, **parameters)``. An
            integer stays an integer. In a sweep, each may be an array with one value for each run.
    """

    names: tuple[str, ...] | None
    _rates: Callable[..., list[Value]]  # a built-in model's rhs, with an argument for each species
    positive: bool

    def __init__(
        self,
        rhs: Callable[..., Any],
        names: Sequence[str] | None = None,
        positive: bool = False,
        *,
        parameters: Mapping[str, Value] | None = None,
    ) -> None:
        self._rhs: Callable[..., Any] = check_function("rhs", rhs)
        if isinstance(names, str):
            names = (names,)
        if names is not None and not (
            isinstance(names, Sequence) and names and all(isinstance(n, str) for n in names)
        ):
            raise TypeError(f"names must be strings, one for each species; got {names!r}")
        given = {} if parameters is None else parameters
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise TypeError(f"parameters must be a dict of numbers by name, got {parameters!r}")
        self._whole = {name for name, value in given.items() if _is_whole(value)}
        self._set_values({name: checks.parameter(name, value) for name, value in given.items()})
        self.names = None if names is None else tuple(names)
        self.positive = checks.flag("positive", positive)

    def _set_values(self, values: dict[str, Value]) -> None:
        """Keep the parameters. One that was given as whole is whole again for any single run."""
        self._values = {
            name: int(value) if name in self._whole and not np.ndim(value) else value
            for name, value in values.items()
        }

    def rhs(self, t: Value, z: Array) -> Array:
        """Return the unharvested rates of change, as the model's own function gives them."""
        return self._rhs(t, z, **self._values)

    def __call__(self, t: Value, z: ArrayLike) -> Array:
        """Return the unharvested rates at one state, shape (n,), or at many, shape (n, m)."""
        state = np.atleast_1d(np.asarray(labels.in_order("z", z, self.names), dtype=float))
        self._check_length("z", len(state))
        return self._field(len(state))(t, state)

    def __repr__(self) -> str:
        name = getattr(self._rhs, "__name__", "rhs")
        return f"Model({name}, names={self.names}, positive={self.positive})"

    def _check_length(self, name: str, n: int) -> None:
        if self.names is not None and n != len(self.names):
            raise ValueError(
                f"{name} must have {len(self.names)} entries ({', '.join(self.names)}); got {n}"
            )

    def _labels(self, n: int) -> tuple[str, ...]:
        return self.names or (tuple("xy"[:n]) if n <= 2 else tuple(f"z{i + 1}" for i in range(n)))

    def _field(self, n: int, *, sweep: bool = False) -> Function:
        field = UserFunction("the model's rhs", self.rhs, (n,), sweep)
        field.names = self.names
        return field

    def _clocks(self) -> list[Clock]:
        """Return what changes the model on set dates."""
        return []

    @property
    def _between_dates(self) -> "Model":
        """The model to which a run adds the orders of those clocks."""
        return self

    def _parameters(self) -> dict[str, Value]:
        return self._values

    def _mapped(self, change: Change) -> Self:
        new = super()._mapped(change)
        if values := vars(self).get("_values"):
            new._set_values(
                {
                    name: change(f"parameters[{name!r}]", value, False) if np.ndim(value) else value
                    for name, value in values.items()
                }
            )
        return new


def _is_whole(value: Any) -> bool:
    """Return whether a parameter is given as integers. Anything unusable is refused later."""
    try:
        return np.asarray(value).dtype.kind in "iu"
    except ValueError:
        return False


def check_model(name: str, model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(f"{name} must be a built-in model or Model(rhs), got {model!r}")
    return model


@dataclass(frozen=True, eq=False)
class _BuiltIn(Model):
    """A model whose parameters are dataclass fields, and whose rhs takes many states at once."""

    positive = True
    _divisors: ClassVar[tuple[str, ...]] = ()  # the parameters that may not be zero

    def __post_init__(self) -> None:
        for name, value in self._parameters().items():
            sign: checks.Sign = "positive" if name in self._divisors else "non-negative"
            object.__setattr__(self, name, checks.parameter(name, value, sign))

    def rhs(self, t: Value, z: Array) -> Array:
        n = len(self.names or ())
        return self._rates(z)[0] if n == 1 else np.array(self._rates(*z[:n]))

    def _field(self, n: int, *, sweep: bool = False) -> Function:
        overridden = type(self).rhs.__module__ != __name__
        return super()._field(n, sweep=sweep) if overridden else self.rhs

    @property
    def _by_run(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(field.name for field in fields(self))

    def _parameters(self) -> dict[str, Value]:
        return {name: getattr(self, name) for name in self._by_run}


@dataclass(frozen=True, eq=False)
class Logistic(_BuiltIn):
    """Logistic growth, x' = r x (1 - x/K): equation (10) of Meza et al. (2005)."""

    r: Value = 1.0
    K: Value = 1.0
    names = ("stock",)
    _divisors = ("K",)

    def _rates(self, x: Value) -> list[Value]:
        return [self.r * x * (1 - x / self.K)]


@dataclass(frozen=True, eq=False)
class LogisticTypeII(_BuiltIn):
    """Logistic growth less saturating consumption, x' = r x (1 - x/K) - c x / (x + A).

    Equation (11) of Meza et al. (2005), who give no values: the defaults are ours.
    """

    r: Value = 1.0
    K: Value = 1.0
    c: Value = 0.1
    A: Value = 0.2
    names = ("stock",)
    _divisors = ("K", "A")

    def _rates(self, x: Value) -> list[Value]:
        return [x * (self.r * (1 - x / self.K) - self.c / (x + self.A))]


@dataclass(frozen=True, eq=False)
class LogisticTypeIII(_BuiltIn):
    """Logistic growth less sigmoid consumption, x' = r x (1 - x/K) - c x² / (x² + A²).

    Equation (12) of Meza et al. (2005), who give no values: the defaults are ours.
    """

    r: Value = 1.0
    K: Value = 1.0
    c: Value = 0.1
    A: Value = 0.2
    names = ("stock",)
    _divisors = ("K", "A")

    def _rates(self, x: Value) -> list[Value]:
        return [x * (self.r * (1 - x / self.K) - self.c * x / (x * x + self.A**2))]


@dataclass(frozen=True, eq=False)
class LotkaVolterra(_BuiltIn):
    """The Lotka-Volterra model, x' = x (r1 - a y), y' = y (b x - r2).

    The defaults are those of Cunha and Pagano (2002) and Meza et al. (2008).
    """

    r1: Value = 1.0
    r2: Value = 1.0
    a: Value = 1.0
    b: Value = 1.0
    names = ("prey", "predator")

    def _rates(self, x: Value, y: Value) -> list[Value]:
        return [x * (self.r1 - self.a * y), y * (self.b * x - self.r2)]


@dataclass(frozen=True, eq=False)
class RosenzweigMacArthur(_BuiltIn):
    """The Rosenzweig-MacArthur model, with the form and values of Meza et al. (2005).

    x' = r x (1 - x/K) - x y / (x + A) and y' = s A (x - J) y / ((J + A) (x + A)). The predator
    grows when the prey exceeds J.
    """

    r: Value = 2.0
    K: Value = 60.0
    A: Value = 10.0
    s: Value = 1.0
    J: Value = 20.0
    names = ("prey", "predator")
    _divisors = ("K", "A")

    def _rates(self, x: Value, y: Value) -> list[Value]:
        hunting = y / (x + self.A)
        return [
            x * (self.r - self.r / self.K * x - hunting),
            self.s * self.A / (self.J + self.A) * (x - self.J) * hunting,
        ]


@dataclass(frozen=True, eq=False)
class TypeIV(_BuiltIn):
    """Predation that falls when prey are many: equation (3) of Silveira and Pagano (2005).

    With p = x / (x²/alpha + x + 1), x' = x (1 - x/gamma) - p y and y' = delta (beta p - 1) y.
    """

    alpha: Value = 5.2
    beta: Value = 2.0
    gamma: Value = 4.1
    delta: Value = 2.5
    names = ("prey", "predator")
    _divisors = ("alpha", "gamma")

    def _rates(self, x: Value, y: Value) -> list[Value]:
        p = x / (x * x / self.alpha + x + 1)
        return [x * (1 - x / self.gamma) - p * y, self.delta * (self.beta * p - 1) * y]


@dataclass(frozen=True, eq=False)
class Chemostat(_BuiltIn):
    """Two species on one nutrient: equation (4) of Meza et al. (2002).

    With uptake u_i = m_i x / (a_i + x), x' = D (x_in - x) - u_1 y_1 - u_2 y_2 and
    y_i' = (u_i - D_i) y_i. The paper leaves all removal of species 2 to the policy, so D2 is
    zero by default. It gives no values: the other defaults are ours.
    """

    D: Value = 1.0
    x_in: Value = 1.0
    m1: Value = 2.0
    a1: Value = 0.5
    m2: Value = 3.0
    a2: Value = 0.5
    D1: Value = 1.0
    D2: Value = 0.0
    names = ("nutrient", "species 1", "species 2")
    _divisors = ("a1", "a2")

    def _rates(self, x: Value, y1: Value, y2: Value) -> list[Value]:
        u1, u2 = self.m1 * x / (self.a1 + x), self.m2 * x / (self.a2 + x)
        return [
            self.D * (self.x_in - x) - u1 * y1 - u2 * y2,
            (u1 - self.D1) * y1,
            (u2 - self.D2) * y2,
        ]
