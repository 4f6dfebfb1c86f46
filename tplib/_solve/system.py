"""A model and a policy, bound together: the field of each mode, and what the guards measure."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._define import checks, labels
from .._define.checks import EPS, Array, Function, Value
from .._define.clocks import Clock
from .._define.functions import UserFunction
from .._define.models import Model, check_model
from .._define.policies.base import (
    CLOSED,
    NAMES,
    RAMP,
    SLIDE,
    SLIDING,
    WAITING,
    Guard,
    Kind,
    Policy,
)
from .._define.thresholds import Curve, Surface, dot
from .._define.timing import depends_on_time
from . import domain

ROUNDING = 16 * EPS  # the relative error that we allow a guard to owe to arithmetic alone
RATES = {"f", "h"}
# What messages call each of the functions that may read the time.
TITLES = {"f": "model", "h": "removal", "height": "threshold", "jump": "reset"}
BY_SPECIES = (
    "To give each species its own value, name one parameter for each, or keep the vector out of "
    "parameters: Model(functools.partial(rhs, r=np.array([...])))"
)


def check_pair(model: Model, policy: Policy | None) -> Policy:
    """Check the types of a model and a policy, and return the policy as it applies to that model.

    None is spelled out, and labelled arguments are put in the order of the model's species.
    """
    check_model("model", model)
    if policy is not None and not isinstance(policy, Policy):
        raise TypeError(f"policy must be None or a policy such as OnOff(...), got {policy!r}")
    return (policy or Policy())._for_species(model.names)


def check_one_run(model: Model, policy: Policy) -> None:
    """Refuse arrays that have a value for each run."""
    for name in model._varying() | policy._varying():
        hint = f". {BY_SPECIES}" if name.startswith("parameters") else ""
        raise ValueError(f"{name} holds values for many runs, which only sweep accepts{hint}")


def check_start(model: Model, z0: ArrayLike) -> Array:
    """Return one starting state."""
    z0 = labels.in_order("z0", z0, model.names)
    z = np.atleast_1d(checks.numbers("z0", z0, "non-negative" if model.positive else "any"))
    if z.ndim != 1 or z.size == 0:
        raise ValueError(f"z0 must have one number for each species, got shape {z.shape}")
    model._check_length("z0", len(z))
    return z


def check_mode(policy: Policy, mode: str | None) -> None:
    """Check the mode that a user asks to start in."""
    allowed = list(dict.fromkeys(NAMES[m] for m in policy._rule._modes))
    if mode is not None and mode not in allowed:
        raise ValueError(f"mode must be None or one of {allowed} for this policy, got {mode!r}")


class System:
    """The equation z' = f - phi * h. Methods take z of shape (n,) or (n, m).

    A run makes a copy for each stretch between events, and sets on it what holds there.

    Attributes:
        rule: The part of the policy that has the modes.
        own: Those of the functions f, h, jump, height, by_z and by_t that a user wrote.
        size: A typical magnitude for each species, which sets finite-difference steps.
        span: A typical length of time, likewise.
        window: The times at which the functions may be read.
        earliest: The earliest time at which a delay may read the threshold.
        past: The function that gives the state at an earlier time.
        forecast: The function that carries an old count up to date.
        clocks: What acts on dates.
        held: Which stocks are exhausted and held at zero, or None if none is.
        phi: The value that the last date ordered.
        drift: How far, relatively, a sliding state may stray before that counts as a fault.
    """

    window: tuple[Value, Value] = (-np.inf, np.inf)
    earliest = -np.inf
    past: Callable[[Value], Array] | None = None
    forecast: Callable[[Array, Value, Value], Array]
    clocks: list[Clock]
    held: Any = None
    phi: Value = 0.0
    drift = 1e-6
    curved = False

    def __init__(
        self,
        model: Model,
        policy: Policy | None,
        size: Array,
        span: float = 1.0,
        *,
        sweep: bool = False,
    ) -> None:
        self.model, self.policy = model, check_pair(model, policy)
        self.rule = rule = self.policy._rule
        self.n, self.size, self.span = len(size), size, span
        self.f = model._field(self.n, sweep=sweep)
        self.h = rule._removal(self.n, sweep=sweep)
        self.jump: Any = rule._jump(self.n, sweep=sweep)
        functions = {"f": self.f, "h": self.h, "jump": self.jump}
        if rule._threshold is not None:
            self.surface: Surface = rule._threshold._surface(self.n, sweep=sweep)
            self.curved = isinstance(self.surface, Curve)
            functions |= vars(self.surface)
        self.own = {name: f for name, f in functions.items() if isinstance(f, UserFunction)}
        for function in self.own.values():
            function.names = model.names
        self.delay: Value = rule._delay
        self.delayed = bool(np.count_nonzero(self.delay))
        self.may_slide = SLIDE in rule._modes and not self.delayed
        if not sweep:
            check_one_run(model, self.policy)

    def for_runs(self) -> "System":
        """Continue the user's functions to wherever a trial step may go."""
        if self.model.positive:
            for name in self.own.keys() & RATES:
                setattr(self, name, partial(domain.rates_of_stocks, self.own[name]))
            if self.curved:
                vars(self.surface)["floor"] = 0.0
        if "h" in self.own and (edge := self.rule._spares_below) is not None:
            self.h = partial(domain.on_harvested_side, self.h, self.surface, edge)
        return self

    def function(self, name: str) -> Function:
        """Return one of the functions named in `own`, as a run reads it."""
        return getattr(self, name, self.own[name])

    def timed(self, states: Array) -> list[str]:
        """Return the names of the user's functions that depend on time, at any of these states."""
        own = self.own
        return [name for name in TITLES if name in own and depends_on_time(own[name], states)]

    def confine(self, window: tuple[Value, Value]) -> None:
        """Read the user's functions only at times within `window`."""
        self.window = window
        for name in self.own.keys() & RATES:
            setattr(self, name, partial(domain.in_window, getattr(self, name), window))

    # The threshold

    def tau(self, t: Value, z: Array) -> Value:
        return self.surface.tau(domain.clip_time(t, self.window) if self.curved else t, z)

    def delayed_tau(self, t: Value, z: Array) -> Value:
        """Return tau as it was one delay ago. With no past, the state is taken to be at rest."""
        if self.past is None or not self.delayed:
            return self.tau(t, z)
        then = domain.clip_time(t, self.window) - self.delay
        return self.surface.tau(np.maximum(then, self.earliest), self.past(t - self.delay))

    def slopes(self, t: Value, z: Array) -> tuple[Array, Value]:
        """Return the derivatives of tau by z and by t."""
        t, surface = domain.clip_time(t, self.window) if self.curved else t, self.surface
        return surface.gradient(t, z, self.size), surface.speed(t, z, self.span, self.window)

    def tau_noise(self, t: Value, z: Array) -> Value:
        """Return the rounding error in tau."""
        by_z, by_t = self.slopes(t, z)
        terms = dot(np.abs(by_z), np.abs(z))
        if self.curved:
            terms = terms + np.abs(by_t * t)
            terms = np.where(np.isfinite(terms), terms, 0.0)  # tau may have no derivative out here
        return ROUNDING * (terms + np.abs(self.tau(t, z)))

    def tau_scale(self, by_z: Array, by_t: Value) -> Value:
        """Return how much tau would change if every stock doubled, given its slopes."""
        return (np.abs(by_z).T * self.size.T).sum(axis=-1) + 1e-3 * np.abs(by_t) * self.span

    def free(self, rates: Array) -> Array:
        """Return rates, with zero for the stocks that are held."""
        return rates if self.held is None else (rates.T * ~self.held.T).T

    def _push_and_pull(self, by_z: Array, by_t: Value, f: Array, h: Array) -> tuple[Value, Value]:
        """Return how fast the model raises tau, and how fast the harvest lowers it."""
        return dot(by_z, self.free(f)) + by_t, dot(by_z, self.free(h))

    def rates(self, t: Value, z: Array) -> tuple[Value, Value]:
        """Return the rate of change of tau with the harvest off, and with it on."""
        push, pull = self._push_and_pull(*self.slopes(t, z), self.f(t, z), self.h(t, z))
        return push, push - pull

    def correction(self, t: Value, z: Array) -> Array:
        """Return the extra removal that puts a sliding state back on the threshold, if small."""
        h = self.free(self.h(t, z))
        pull = dot(self.slopes(t, z)[0], h)
        extra = h * (self.tau(t, z) / np.where(pull == 0, np.inf, pull))
        return np.where((np.abs(extra) <= self.drift * self.size).all(axis=0), extra, 0.0)

    # The fields

    def needed_h(self, phi: Value, t: Value, z: Array) -> Array:
        """Return h, or zero where phi is: a removal that is off need not be defined."""
        if not (harvesting := np.count_nonzero(phi)):
            return np.zeros_like(z)
        h = self.h(t, z)
        return np.where(phi == 0, 0.0, h) if "h" in self.own and harvesting < np.size(phi) else h

    def control(self, mode: int, t: Value, z: Array) -> Value:
        """Return phi in a mode that does not slide."""
        return 0.0 if mode in (CLOSED, WAITING) else self.rule._phi(self, mode, t, z)

    def idle(self, mode: int) -> Value:
        """Return whether phi is zero throughout a mode."""
        return self.has_constant_phi(mode) and self.control(mode, 0.0, self.size) == 0

    def has_constant_phi(self, mode: int) -> bool:
        return mode not in SLIDING and (mode != RAMP or self.rule._holds_phi)

    def terms(self, mode: int, t: Value, z: Array) -> tuple[Array, Value, Array]:
        """Return f, phi and h in a mode. While sliding, phi is Utkin's equivalent control."""
        f = np.zeros_like(z) if mode == WAITING else self.f(t, z)
        if mode not in SLIDING:
            return f, (phi := self.control(mode, t, z)), self.needed_h(phi, t, z)
        push, pull = self._push_and_pull(*self.slopes(t, z), f, h := self.h(t, z))
        return f, equivalent(push, pull), h

    def field(self, mode: int, t: Value, z: Array) -> tuple[Array, Array]:
        """Return z' and the rate of removal in a mode."""
        f, phi, h = self.terms(mode, t, z)
        removal = phi * h
        if self.held is None:
            return f - removal, removal
        # An exhausted stock stays at zero, and yields only what still flows into it.
        velocity = np.where(self.held.T, 0.0, (f - removal).T).T
        return velocity, np.where(self.held.T, np.minimum(removal, f.clip(0)).T, removal.T).T

    # The guards

    def guards(self, mode: int, t: Value, z: Array) -> list[Value]:
        """Return the values of the policy's guards, which are non-negative while `mode` lasts."""
        return self.measure(self.rule._guards(mode), mode, t, z)

    def watch(self, decided: int) -> list[Guard]:
        """Return all that can end a stretch in which the rule's last decision is `decided`."""
        guards = list(self.rule._guards(decided))
        if decided in SLIDING and self.curved:
            guards += [Guard(Kind.DRIFT, +1), Guard(Kind.DRIFT, -1)]
        if self.model.positive:
            held = [False] * self.n if self.held is None else self.held.reshape(self.n, -1)[:, 0]
            guards += [Guard(Kind.REFILL if x else Kind.EMPTY, at=i) for i, x in enumerate(held)]
        return guards

    def measure(self, guards: list[Guard], mode: int, t: Value, z: Array) -> list[Value]:
        """Return the value of each guard, while the field is that of `mode`."""
        kinds = [guard.kind for guard in guards]
        if Kind.LEVEL in kinds or Kind.DRIFT in kinds:
            tau = self.tau(t, z)
        if Kind.RATE in kinds or Kind.DRIFT in kinds:
            slopes = self.slopes(t, z)
            push, pull = self._push_and_pull(*slopes, self.f(t, z), self.h(t, z))
        if Kind.REFILL in kinds:
            f, phi, h = self.terms(mode, t, z)
        values = []
        for kind, sign, at, _ in guards:
            if kind is Kind.LEVEL:
                values.append(tau - at if sign > 0 else at - tau)
            elif kind is Kind.RATE:
                values.append(sign * (push - at * pull))
            elif kind is Kind.DRIFT:
                values.append(self.drift * self.tau_scale(*slopes) + sign * tau)
            else:
                values.append(z[at] if kind is Kind.EMPTY else phi * h[at] - f[at])
        return values

    def noise(self, guard: Guard, mode: int, t: Value, z: Array) -> Value:
        """Return the rounding error in a guard, other than one on an emptying stock."""
        if guard.kind is Kind.REFILL:
            f, phi, h = self.terms(mode, t, z)
            return ROUNDING * (np.abs(f) + np.abs(phi * h))[guard.at]
        if guard.kind is not Kind.RATE:
            return self.tau_noise(t, z)
        by_z, by_t = self.slopes(t, z)
        terms = dot(np.abs(by_z), np.abs(self.f(t, z)) + np.abs(self.h(t, z))) + np.abs(by_t)
        return terms * (1e-10 if self.curved else ROUNDING)


def equivalent(push: Value, pull: Value) -> Value:
    """Return the phi at which the harvest's pull on tau cancels the model's push."""
    return push / ((pull or 1.0) if isinstance(pull, float) else pull + (pull == 0))


def point_text(z: Array, digits: int = 7) -> str:
    """Return a state as it is shown to a user, such as "(44.235, 28.5)"."""
    return f"({', '.join(f'{x + 0:.{digits}g}' for x in z)})"  # adding 0 turns -0 into 0


def typical_size(z: Array) -> Array:
    """Return |z|, with the largest entry (or else 1) standing in for any zero."""
    size = np.abs(z)
    if size.all():
        return size
    largest = size.max(axis=0)
    return np.where(size > 0, size, np.where(largest > 0, largest, 1.0))
