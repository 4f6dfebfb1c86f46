"""What `find_cycle` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._define.checks import Array
from ..._solve.events import Event
from ..._solve.single.record import keep_records
from ..._solve.single.run import Run
from .laps import NEUTRAL
from .variation import pulses_of


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit.

    Attributes:
        period: Its least period.
        multipliers: The non-trivial Floquet multipliers, largest in magnitude first. Each period
            multiplies a small departure from the cycle by these. There are n - 1, or n for a
            forced cycle: one whose period is set by dates, or by a periodic model.
        run: Exactly one period, from t = 0. A forced cycle keeps the forcing's own time. One that
            pulses at a threshold starts just before a pulse. One that switches starts at a switch
            (into "on" if there is one), and its last event is that switch again, at t = period.
            Any other starts at its nearest point to z0.
    """

    period: float
    multipliers: Any
    run: Run
    _neutral: float = NEUTRAL  # how close to 1 a multiplier was taken for 1

    def __post_init__(self) -> None:
        keep_records(self.run._path)

    def __repr__(self) -> str:
        pulses = len(pulses_of(self.run))
        events = (
            f"{pulses} pulse{'s' * (pulses > 1)}" if pulses else f"{len(self.switches)} switches"
        )
        return f"<Cycle of period {self.period:.9g}, multiplier {self.multiplier:.6g}, {events}>"

    @property
    def multiplier(self) -> Any:
        """The largest multiplier: a float, unless it is complex. If there is none, it is 0."""
        value = complex(self.multipliers[0]) if len(self.multipliers) else 0j
        return value if value.imag else value.real

    @property
    def stable(self) -> bool:
        """Whether it attracts every nearby orbit. One of a neutral family does not."""
        return abs(self.multiplier) < 1 - self._neutral

    @property
    def _isolated(self) -> bool:
        return bool((np.abs(np.asarray(self.multipliers) - 1) > self._neutral).all())

    @property
    def switches(self) -> list[Event]:
        """Each change of mode and each pulse once, in order, from t = 0 up to the period."""
        run = self.run
        events = [event for event in run.events if event.species is None]
        if events and events[-1].t == self.period:
            return [Event(0.0, run(0), events[-1].mode), *events[:-1]]
        changes = run.mode(0) != run.mode(self.period)  # as when a season opens at t = 0
        return [Event(0.0, run(0), run.mode(0))] * changes + events

    @property
    def durations(self) -> dict[str, float]:
        """The time spent in each mode during one period, as in ``durations["on"]``."""
        starts = sorted({0.0, *(event.t for event in self.switches)})
        totals: dict[str, float] = {}
        for start, end in zip(starts, [*starts[1:], self.period], strict=True):
            mode = self.run.mode((start + end) / 2)
            totals[mode] = totals.get(mode, 0.0) + end - start
        return totals

    @property
    def harvest_rate(self) -> Array:
        """The rate at which each species is removed, averaged over a period."""
        return self.run.harvest(self.period) / self.period
