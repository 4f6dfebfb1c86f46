"""Whatever acts on set dates. They are numbered, so rounding can neither lose nor repeat one."""

from typing import Any, NamedTuple

from .checks import Array, Value, time_slack


class Orders(NamedTuple):
    """What holds from a date on. Whatever is None stays as it was."""

    mode: Value = None
    phi: Value = None
    rate: Array | None = None  # a constant that stands in for h
    gain: Array | None = None  # what is added to each species' growth per head
    closed: Value = None  # whether this clock suspends the rule
    jump: bool = False  # whether the state jumps now
    announced: bool = False  # whether this is an event even if the mode stays


class Clock:
    """A numbered series of dates. Each method takes an array of numbers k, one for each run."""

    _acts_at_end = False  # whether a date at the very end of a run still belongs to it
    _spaced_by: str | None = None  # the argument that sets the time between dates, if one does

    def _first(self, start: float) -> Value:
        """Return the number of the first date to act on. Any before `start` act at the start."""
        return 0

    def _date(self, k: Value, start: float) -> Value:
        """Return date number k, or infinity if there is none."""
        raise NotImplementedError

    def _orders(self, system: Any, k: Value, start: float, z: Array, mode: Value) -> Orders:
        """Return the orders of date k, given the state and the rule's mode until then."""
        raise NotImplementedError

    def _slack(self, t: float, start: float) -> Value:
        """Return how far rounding alone may have moved a date near t."""
        return time_slack(t, start)
