"""Checks on what users pass in. Every message names the argument and says what is allowed."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from numbers import Integral
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._numerics import EPS as EPS
from .._numerics import Array as Array
from .labels import Names, in_order

# A float in a single run; a float, or an array with one value for each run, in a sweep.
Value: TypeAlias = Any
# A function of (t, z). z has shape (n,), or (n, m) for m states at once.
Function: TypeAlias = Callable[[Value, Array], Any]
Index: TypeAlias = NDArray[np.intp]  # some runs, by number
Sign: TypeAlias = Literal["any", "non-negative", "positive"]


def numbers(name: str, value: Any, sign: Sign = "any") -> Array:
    """Return a read-only copy of `value` as finite floats."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be numbers in rows of equal length, got {value!r}") from None
    try:
        if array.dtype.kind not in "iufO" or value is None:
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be made of real numbers, got {value!r}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite (no NaN or infinity), got {array}")
    if sign != "any" and (array <= 0 if sign == "positive" else array < 0).any():
        raise ValueError(f"{name} must be {sign}, got {array}")
    array.flags.writeable = False
    return array


def number(name: str, value: Any, sign: Sign = "any") -> float:
    """Return `value` as one finite float."""
    array = numbers(name, value, sign)
    if array.ndim:
        raise ValueError(f"{name} must be a single number, got shape {array.shape}")
    return float(array)


def count(name: str, value: Any, least: int = 1) -> int:
    """Return `value` as a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return int(value)


def parameter(name: str, value: Any, sign: Sign = "any") -> Value:
    """Return a float, or a 1-D array with one value for each run of a sweep."""
    array = numbers(name, value, sign)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(
            f"{name} must be a number or, for a sweep, a 1-D array; got shape {array.shape}"
        )
    return array if array.ndim else float(array)


def per_species(name: str, value: Any, sign: Sign = "any") -> Array:
    """Return one row for each species: shape (n,), or (n, N) for a sweep.

    A list or tuple has an entry for each species, which may be an array of N. A 2-D array has
    a row for each run, as a sweep's z0 has.
    """
    if isinstance(value, list | tuple) and value:
        rows = [parameter(name, entry, sign) for entry in value]
        if len({len(row) for row in rows if np.ndim(row)}) > 1:
            raise ValueError(f"the arrays in {name} must all have the same length")
        return numbers(name, np.broadcast_arrays(*rows))
    array = np.atleast_1d(numbers(name, value, sign))
    if array.ndim > 2 or array.size == 0:
        raise ValueError(f"{name} must have one entry for each species, got shape {array.shape}")
    return array.T


def fit_species(name: str, array: Array, n: int, *, sweep: bool) -> Array:
    """Check what `per_species` returned against a model of `n` species."""
    if sweep and len(array) != n:
        if array.ndim == 2 and array.shape[1] == n:
            return array.T
        if array.ndim == 1 and n == 1:
            return array[None, :]
    if len(array) != n:
        raise ValueError(f"{name} must have {n} entries, one for each species; got {len(array)}")
    return array


def flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def increasing(name: str, value: Any, least: int = 0) -> Array:
    """Return `value` as a 1-D array of at least `least` increasing times."""
    times = np.atleast_1d(numbers(name, value))
    if times.ndim != 1 or len(times) < least or (np.diff(times) <= 0).any():
        some = f"{least} or more " if least else ""
        raise ValueError(f"{name} must be a 1-D array of {some}increasing times, got {times}")
    return times


def time_span(t_span: ArrayLike) -> tuple[float, float]:
    """Return the start and the end of a run."""
    span = numbers("t_span", t_span)
    if span.shape != (2,):
        raise ValueError(f"t_span must be a pair (start, end), got {t_span!r}")
    if span[1] <= span[0]:
        raise ValueError(
            f"t_span must run forward, with end > start; got {t_span!r}. "
            "Sliding merges orbits, so their past is not unique."
        )
    return float(span[0]), float(span[1])


def time_slack(start: Value, end: Value = 0.0) -> Value:
    """Return how far rounding alone may move a time, or any time within a span."""
    return 8 * np.spacing(np.maximum(abs(start), abs(end)))


def tolerance(rtol: float) -> float:
    """Return a relative tolerance that double precision can meet."""
    rtol = number("rtol", rtol)
    if not 1e-13 <= rtol < 1:
        raise ValueError(f"rtol must be at least 1e-13 and less than 1, got {rtol:g}")
    return rtol


def box_limits(box: ArrayLike, n: int | None = None, names: Names = None) -> Array:
    """Return a box as n rows of (low, high), in the order of the species' `names`."""
    limits = np.atleast_2d(numbers("box", in_order("box", box, names)))
    if limits.shape != (n or len(limits), 2) or (limits[:, 0] >= limits[:, 1]).any():
        each = f"each of the {n}" if n else "each"
        raise ValueError(
            f"box must be a pair (low, high) with low < high for {each} species, got {box!r}"
        )
    return limits


class TooLarge(ValueError, MemoryError):
    """An argument asks for more than the machine can hold."""


def _memory() -> float:
    """Return the most bytes that this process could hold, or infinity if that is unknown."""
    sizes = []
    with suppress(AttributeError, OSError, ValueError):  # Windows does not say, but refuses at once
        sizes.append(max(os.sysconf("SC_PHYS_PAGES"), 0) * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((size for size in sizes if size > 0), default=np.inf)  # -1 means unknown or no limit


@contextmanager
def room_for(floats: int, cause: str) -> Iterator[None]:
    """Refuse a block that needs so many floats, if they cannot fit. `cause` names the arguments."""
    gigabytes = min(8 * floats, 10**300) / 1e9
    error = TooLarge(f"{cause} would need {gigabytes:.3g} GB, which does not fit in memory")
    if 8 * floats > _memory():
        raise error
    try:
        yield
    except MemoryError:
        raise error from None
