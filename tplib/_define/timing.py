"""How a user's function depends on time. Runs, equilibria, cycles and diagrams all ask here.

The function is first called with a stand-in for t, which notes whether its value is used, and with
which numbers it is combined. Most functions never use it, and that settles the matter in one call.
Any other is read at many times, since using t need not make a difference: a season may have an
amplitude of zero.
"""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .checks import Array
from .functions import UserFunction

POINTS = 12_289  # in a span, so that whatever lasts 1/10,000 of the span holds one of them

# Where there is no span, the unit of time is unknown. So the times grow geometrically, by 0.1% over
# the likelier ones. Small whole numbers and calendar years are added, as tables often go by those.
_ANY_TIME = np.concatenate(
    [np.geomspace(1e-8, 1e10, 1000), np.r_[-1.0, 1:400, 1800:2200], np.geomspace(0.01, 1e6, 18_500)]
)
_BESIDE = 1 + np.array([-1e-12, 0, 1e-12])  # on either side of a date that a function mentions
_SAME = 1e-13  # a relative change below this is rounding
_SAME_LATER = 1e-8  # after many periods the time itself has lost digits
_FIRST_LOOK = 200  # times; they usually show a difference, and spare a slow function the rest
_STATES = 4  # how many of the states given are read at many times
_LATER = (1, 1, 2, 3, 7, 20, 101, 2003)  # periods; a calendar year is among the times compared
_PRIMES = [k for k in range(2, 100) if all(k % j for j in range(2, k))]
_IRRATIONAL = (np.sqrt(5) - 1) / 2  # its multiples fill a period evenly, and avoid round dates


def reads_time(function: UserFunction, t: float, z: Array) -> bool:
    """Return whether a function's value at z may depend on the time near t. It costs one call."""
    return _trace(function, t, z).used


def depends_on_time(function: UserFunction, states: Array) -> bool:
    """Return whether a function differs between any two times, at any of the columns given."""
    for z, trace in _readers(function, states):
        times = np.append(np.outer(trace.numbers, _BESIDE), _ANY_TIME)
        at_zero = over_time(function, z, np.zeros(1))
        for some in np.split(times, [_FIRST_LOOK, 10 * _FIRST_LOOK]):
            if _differ(at_zero, over_time(function, z, some), _SAME * np.abs(at_zero)):
                return True
    return False


def repeats(function: UserFunction, states: Array, period: float) -> bool:
    """Return whether a function is the same some whole periods later, at these states."""
    times = period * (np.arange(1, _FIRST_LOOK + 1) * _IRRATIONAL % 1)
    later = times + period * np.resize(_LATER, _FIRST_LOOK)
    return all(_same_at(function, z, times, later) for z, _ in _readers(function, states))


def least_period(functions: list[UserFunction], states: Array, period: float) -> float:
    """Return the shortest whole fraction of a period after which all the functions repeat."""
    readers = [(f, z) for f in functions for z, _ in _readers(f, states)]
    readers = [(f, z) for f, z in readers if depends_on_time(f, z[:, None])]

    every = period * (np.arange(POINTS) + _IRRATIONAL) / POINTS
    extremes = [every[:1]]  # the times that show a brief season, and so rule out most periods fast
    for function, z in readers:
        values = np.nan_to_num(over_time(function, z, every))
        extremes += [every[values.argmin(axis=1)], every[values.argmax(axis=1)]]

    def repeats_after(shorter: float, times: Array) -> bool:
        return all(_same_at(f, z, times, times + shorter) for f, z in readers)

    parts = 1
    for prime in _PRIMES if readers else ():
        while all(repeats_after(period / (parts * prime), t) for t in (np.hstack(extremes), every)):
            parts *= prime
            if parts > POINTS:  # nothing changes within a period, as far as we can see
                return period
    return period / parts


def is_defined(function: UserFunction, t: float, z: Array) -> bool:
    """Return whether a function gives finite numbers at one time and state."""
    with suppress(Exception):
        return bool(np.isfinite(function.one(t, z)).all())
    return False


def over_time(function: UserFunction, z: Array, times: Array) -> Array:
    """Return a function at one state and many times, shape (rows, m). It is NaN where it fails.

    It gets all the times in one call, if calls for a few of them bear out the result.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if len(times) > _FIRST_LOOK and (values := at_once(function, z, times)) is not None:
            some = np.r_[0 : len(times) : 101, values.argmin(axis=1), values.argmax(axis=1)]
            singly = one_by_one([function] * len(some), z, times[some])
            if not _differ(values[:, some], singly, _SAME * np.abs(singly)):
                return values
        return one_by_one([function] * len(times), z, times)


def at_once(function: UserFunction, z: Array, times: Array) -> Array | None:
    """Return a function at one state and many times from one call, or None if that fails."""
    with suppress(Exception):
        states = np.broadcast_to(z[:, None], (len(z), len(times)))
        return function.together(times, states).reshape(-1, len(times))
    return None


def one_by_one(functions: list[UserFunction], z: Array, times: Array) -> Array:
    """Return each function at one state and its own time, or NaN where it fails."""
    values = np.full((len(times), *(functions[0].shape or (1,))), np.nan)
    for i, (function, time) in enumerate(zip(functions, times.tolist(), strict=True)):
        try:  # noqa: SIM105 (`suppress` would double the cost of this loop)
            values[i] = np.ravel(function.by_name(function.given(time, z.copy())))
        except Exception:
            pass
    return values.T


def _same_at(function: UserFunction, z: Array, times: Array, others: Array) -> bool:
    first, second = over_time(function, z, times), over_time(function, z, others)
    size = np.abs(np.nan_to_num(first)).max(axis=1, keepdims=True)
    return not _differ(first, second, _SAME_LATER * size)


def _differ(a: Array, b: Array, allowed: Array) -> bool:
    with np.errstate(invalid="ignore"):
        return bool(((np.abs(a - b) > allowed) | (np.isnan(a) != np.isnan(b))).any())


class _Trace:
    """What one call did with its time: whether it `used` the value, and which `numbers` it met."""

    def __init__(self) -> None:
        self.used = False
        self.numbers: list[float] = []

    def meet(self, operands: Any) -> None:
        for operand in operands:
            if not isinstance(operand, _Traced):
                with suppress(TypeError, ValueError):
                    self.numbers += np.ravel(np.asarray(operand, float))[:_FIRST_LOOK].tolist()


def _trace(function: UserFunction, t: float, z: Array) -> _Trace:
    trace = _Trace()
    try:
        with np.errstate(all="ignore"):
            np.array(function.by_name(function.given(_Traced(t, trace), z.copy())), np.float64)
    except Exception:  # it wants a true float, or else it fails here whatever the time
        trace.used = trace.used or is_defined(function, t, z)
    return trace


def _readers(function: UserFunction, states: Array) -> list[tuple[Array, _Trace]]:
    """Return a few of the states at which a function uses t, each with what it did there."""
    traces = [(z, _trace(function, _IRRATIONAL, z)) for z in states.T]
    found = [(z, trace) for z, trace in traces if trace.used]
    return found[:: -(-len(found) // _STATES) or 1]


class _Traced(NDArrayOperatorsMixin):
    """A time, or a number computed from one, that notes in a trace when its value is taken."""

    def __init__(self, value: Any, trace: _Trace) -> None:
        self.value, self.trace = value, trace

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        self.trace.used = True
        return np.array(self.value, dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if options.get("out", [None])[0] is self:  # as in t += 1
            del options["out"]
        self.trace.meet(inputs)
        values = (x.value if isinstance(x, _Traced) else x for x in inputs)
        result = getattr(ufunc, method)(*values, **options)
        if np.isscalar(result):
            return _Traced(result, self.trace)
        self.trace.used = True
        return result

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is not np.broadcast_to:  # that only repeats it, as a log of the calls does
            self.trace.meet(inputs)
            self.trace.used = True
            raise TypeError
        cell = np.empty((), object)
        cell[()] = self
        return function(cell, *inputs[1:], **options)

    def __hash__(self) -> int:
        return hash(float(self))

    def __float__(self) -> float:
        return float(self.__array__())

    def __bool__(self) -> bool:
        return bool(self.__array__())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.__array__(), name)
