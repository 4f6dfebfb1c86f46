"""What models, thresholds and policies share: numbers that may differ from run to run."""

from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any, Self

import numpy as np

from . import checks, labels
from .checks import Array

Change = Callable[[str, Array, bool], Any]  # (name, array, whether it has a row for each species)


class Part:
    """Something that a user states. In a sweep, the last axis of each of its arrays is the run."""

    _by_run: tuple[str, ...] = ()  # the attributes that are a number, or one for each run
    _by_species: tuple[str, ...] = ()  # those that have such an entry for each species

    def _keep_by_species(self, name: str, value: Any) -> Array:
        """Check an argument that has an entry for each species, and return it as an array.

        The species' names are not known until there is a model, so any labels are kept till then.
        """
        array = self._read_by_species(name, value, None)
        if labels.is_labelled(value):
            vars(self).setdefault("_labelled", {})[name] = deepcopy(value), array
        return array

    def _read_by_species(self, name: str, value: Any, names: labels.Names) -> Array:
        """Return such an argument, in the order of `names` if they are known."""
        if names is None:
            value = labels.unlabelled(name, value)
        else:
            value = labels.in_order(name, value, names, default=0.0)
        return checks.per_species(name, value, "any" if name == "weights" else "non-negative")

    def _for_species(self, names: labels.Names) -> Self:
        """Return this, or a copy of it whose labelled arguments are in the order of `names`."""
        changes: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Part) and (part := value._for_species(names)) is not value:
                changes[name] = part
        for name, (given, array) in vars(self).get("_labelled", {}).items():
            if vars(self)[name] is array:  # or else the user has since replaced it
                changes[name] = self._read_by_species(name, given, names or ())
        if not changes:
            return self
        new = copy(self)
        vars(new).update(changes, _labelled={})
        return new

    def _mapped(self, change: Change) -> Self:
        """Return a copy, of the parts within it too, in which `change` has replaced each array."""
        new = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, Part):
                vars(new)[name] = value._mapped(change)
            elif isinstance(value, np.ndarray) and name in self._by_run + self._by_species:
                vars(new)[name] = change(name, value, name in self._by_species)
        return new

    def _snapshot(self) -> Self:
        """Return a copy that later changes do not reach."""
        return self._mapped(lambda name, array, by_species: array.copy())

    def _numbered(self, runs: int) -> Self:
        """Give each of so many runs its own random stream, wherever none was chosen."""
        if vars(self).get("stream", 0) is None and "stream" in self._by_run:
            vars(self)["stream"] = np.arange(runs)
        for value in vars(self).values():
            if isinstance(value, Part):
                value._numbered(runs)
        return self

    def _varying(self) -> dict[str, Array]:
        """Return the arrays that have a value for each run."""
        found = {}

        def note(name: str, array: Array, by_species: bool) -> Array:
            if array.ndim > by_species:
                found[name] = array
            return array

        self._mapped(note)
        return found

    def _select(self, runs: Any) -> Self:
        """Return a copy with the values of some runs, or of one, only."""

        def pick(name: str, array: Array, by_species: bool) -> Any:
            if by_species:
                return array[:, runs] if array.ndim == 2 else array
            values = array[runs]
            return values if values.ndim else values.item()

        return self._mapped(pick)
