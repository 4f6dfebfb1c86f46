"""Match labelled input to the species by name.

A dict, a namedtuple, and a pandas Series or DataFrame all say which entry belongs to which species.
So does a list of them, with one for each run or period. pandas is recognised by its attributes,
and is never imported.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .warning import warn

Names = Sequence[str] | None
Entries = list[tuple[Any, Any]]  # each label, with the number or the array that it labels


def is_labelled(value: Any) -> bool:
    """Return whether a value, or any row of it, has labels."""
    if _has_labels(value):
        return True
    return isinstance(value, list | tuple) and any(map(_has_labels, value))


def in_order(
    name: str, value: Any, names: Names, *, default: float | None = None, axis: int = 0
) -> Any:
    """Return the argument `name` in the order of the species, if its labels are their names.

    Any other value is returned as it is, and so is read in its own order.

    Args:
        default: The value for a species that is left out. Without it, none may be left out.
        axis: Where the species go if the result has two dimensions: 0 for rows, or 1 for columns.
    """
    if not is_labelled(value):
        return value
    if not _has_labels(value):
        rows = [_matched(name, row, names, default) for row in value]
        if all(row is None for row in rows):
            return value
        table = [given if row is None else row for given, row in zip(value, rows, strict=True)]
        return table if axis else _transposed(name, table)
    entries = _matched(name, value, names, default)
    if entries is None:
        return value
    return _transposed(name, entries) if axis else entries


def unlabelled(name: str, value: Any, *, axis: int = 0) -> Any:
    """Return a value with any dict replaced by its entries, until the species are known."""
    rows = value if isinstance(value, list | tuple) else [value]
    keys = [key for row in rows if isinstance(row, Mapping) for key in row]
    if not keys:
        return value
    return in_order(name, value, list(dict.fromkeys(keys)), default=0.0, axis=axis)


def labels_of(value: Any) -> list[Any]:
    """Return the labels of a value's entries, or nothing if it has none."""
    return [label for label, _ in _readings(value)[0]] if _has_labels(value) else []


def _has_labels(value: Any) -> bool:
    is_pandas = hasattr(value, "index") and hasattr(value, "to_numpy")
    return isinstance(value, Mapping) or hasattr(value, "_fields") or is_pandas


def _readings(value: Any) -> list[Entries]:
    """Return each way to read the labels. A DataFrame may name the species along either axis."""
    if isinstance(value, Mapping):
        return [list(value.items())]
    if isinstance(value, tuple):
        return [list(zip(getattr(value, "_fields", ()), value, strict=True))]
    array = np.asarray(value)
    by_row = list(zip(value.index, array, strict=True))
    if array.ndim == 1:
        return [by_row]
    return [list(zip(value.columns, array.T, strict=True)), by_row]


def _matched(name: str, value: Any, names: Names, default: float | None) -> list[Any] | None:
    """Return an entry for each species, or None if the labels are not the species' names."""
    if not _has_labels(value):
        return None
    species = list(names or ())
    readings = _readings(value)
    for entries in readings:
        found = dict(entries)
        if found and len(found) == len(entries) and all(label in species for label in found):
            missing = [each for each in species if each not in found]
            if missing and default is None:
                raise ValueError(f"{name} has no entry for {', '.join(missing)}")
            return [found.get(each, default) for each in species]
    if isinstance(value, Mapping):
        known = f"which are {species}" if species else "but the model has no names"
        raise ValueError(f"the keys of {name} must name the species, {known}; got {list(value)}")
    for entries in readings:
        labels = [label for label, _ in entries]
        if any(label in species for label in labels):
            warn(
                f"{name} is labelled {labels}, but the species are {species}. Since the labels do "
                "not all match, it is read in order, and not by name"
            )
    return None


def _transposed(name: str, rows: list[Any]) -> Any:
    """Exchange rows and columns. A single number stands for a whole row of that number."""
    try:
        return np.array(np.broadcast_arrays(*rows)).T
    except ValueError:
        raise ValueError(f"the arrays in {name} must all have the same length") from None
