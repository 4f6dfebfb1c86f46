"""What a simulation returns, and the error that carries it when a run cannot go on."""

import csv
import pickle
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._define import checks
from ..._define.checks import Array, Value
from ..._define.policies.base import CLOSED, NAMES, Policy
from ..events import Event
from .path import Path, Piece
from .record import control_and_rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Run:
    """The solution that `simulate` returns. Call it for the state at any time.

    Every method takes one time or a 1-D array of them. At an event, each gives the value that
    holds from then on, except that the state and the harvest at a pulse are those just before it.

    A run is a value: changing its policy afterwards does not change it, nor does changing a
    variable that its model reads. It pickles if its model and its policy do.

    Attributes:
        model: The model that was run.
        policy: A copy of the policy, or None.
        names: The name of each species.
        events: The changes of mode after the start, and the pulses, as a list of `Event`.
    """

    _draw: ClassVar[Callable[..., "Axes"]]  # the package supplies it: pictures are a layer above

    def __init__(self, path: Path, events: list[Event]) -> None:
        self._path, system = path, path.pieces[0].system
        self._pulses = np.array([event.t for event in events if event.mode == "pulse"])
        self.model = system.model
        self.policy: Any = None if type(system.policy) is Policy else system.policy._snapshot()
        self.names = self.model._labels(path.n)
        self.events = events

    def __repr__(self) -> str:
        path = self._path
        return f"<Run from t = {path.start:g} to {path.end:g}, {len(self.events)} events>"

    def _times(self, t: ArrayLike) -> Value:
        times, start, end = checks.numbers("t", t), self._path.start, self._path.end
        if times.ndim > 1:
            raise ValueError(f"t must be a number or a 1-D array, got shape {times.shape}")
        slack = checks.time_slack(start, end)
        outside = times[(times < start - slack) | (times > end + slack)]
        if outside.size:
            raise ValueError(
                f"t must lie within the run, from {start:g} to {end:g}; got {outside[0]}"
            )
        return times.clip(start, end)[()]

    def _before_pulses(self, t: ArrayLike) -> Value:
        """Return the times, with any that is within rounding of a pulse put just before it."""
        times = self._times(t)
        if not len(self._pulses):
            return times
        slack = checks.time_slack(self._path.start, times)
        pulses = np.append(self._pulses, np.inf)[np.searchsorted(self._pulses, times - slack)]
        return np.minimum(times, np.nextafter(pulses, -np.inf))[()]

    def __call__(self, t: ArrayLike) -> Array:
        """Return the state: shape (n,), or (n, len(t))."""
        z = self._path.state(self._before_pulses(t))
        return z.clip(0) if self.model.positive else z

    @cached_property
    def t(self) -> Array:
        """Increasing times, dense enough to plot smoothly, with every event among them."""
        path = self._path
        edges = np.array([*path.starts[1:], path.end])
        if len(edges) == 1:
            return edges
        widths = np.diff(edges)
        counts = np.maximum(8, np.ceil(400 * widths / widths.sum())).astype(int)
        index = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        inner = np.repeat(edges[:-1], counts) + index * np.repeat(widths / counts, counts)
        events = [event.t for event in self.events]
        after = self._pulses + 4 * checks.time_slack(path.start, path.end)
        return np.unique(np.r_[inner, after[after < path.end], events, path.end])

    @cached_property
    def z(self) -> Array:
        """The states at the times `t`, shape (n, len(t))."""
        return self(self.t)

    def mode(self, t: ArrayLike) -> Any:
        """Return the name of the policy's mode: a string, or an array of them."""
        index = self._path.map(self._times(t), lambda piece, t: np.full(np.shape(t), piece.mode))
        return np.array(NAMES)[index] if index.ndim else NAMES[index]

    def control(self, t: ArrayLike) -> Value:
        """Return phi, from 0 to 1. While sliding, that is the equivalent control.

        A `Schedule` has no phi: its control is the input, with a row for each species.
        """

        def phi(piece: Piece, t: Value) -> Value:
            if (inputs := piece.system.rule._inputs(t)) is not None:
                return inputs * (piece.mode != CLOSED)
            return np.clip(control_and_rate(piece, t)[0] + np.zeros_like(t), 0, 1)

        with np.errstate(all="ignore"):
            return self._path.map(self._times(t), phi)

    def harvest_rate(self, t: ArrayLike) -> Array:
        """Return the rate at which each species is being removed, phi * h, between pulses."""
        with np.errstate(all="ignore"):
            return self._path.map(self._times(t), lambda piece, t: control_and_rate(piece, t)[1])

    def harvest(self, t: ArrayLike) -> Array:
        """Return the total of each species removed since the start, less any stocked."""
        n = self._path.n
        return self._path.map(self._before_pulses(t), lambda piece, t: piece.interpolant(t)[n:])

    def table(self, t: ArrayLike | None = None) -> dict[str, Any]:
        """Return the run as named columns, at the times given or else at `t`.

        The columns are "time", each species, "mode", "control" (for a `Schedule`, "<species>
        input" instead) and the running totals "<species> harvested". ``pandas.DataFrame``
        takes the result as it is.

        A row at a pulse has the mode "pulse", and the state and totals just before it. Among the
        times `t`, the next row follows within rounding, and has those just after.
        """
        t = self.t if t is None else np.atleast_1d(self._times(t))

        def each(suffix: str, rows: Array) -> list[tuple[str, Any]]:
            return [(name + suffix, row) for name, row in zip(self.names, rows, strict=True)]

        control, slack = self.control(t), checks.time_slack(self._path.start, t)
        pulsed = np.searchsorted(self._pulses, t - slack) < np.searchsorted(self._pulses, t + slack)
        modes = np.where(pulsed, "pulse", self.mode(t))
        columns = [("time", t), *each("", self(t)), ("mode", modes)]
        columns += each(" input", control) if control.ndim == 2 else [("control", control)]
        columns += each(" harvested", self.harvest(t))
        if len(dict(columns)) < len(columns):
            headings = [name for name, _ in columns]
            raise ValueError(f"the model's names must give distinct columns, got {headings}")
        return dict(columns)

    def to_csv(self, path: str | PathLike[str], t: ArrayLike | None = None) -> None:
        """Write `table` to a file, with a header row, in UTF-8 and at full precision.

        A heading that a spreadsheet would take for a formula gets an apostrophe in front.
        """
        if not isinstance(path, str | PathLike):
            raise TypeError(f"path must be the name of a file, got {path!r}")
        table = self.table(t)
        header = ["'" * name.lstrip().startswith(tuple("=+-@")) + name for name in table]
        with open(path, "w", newline="", encoding="utf-8") as file:
            rows = zip(*(column.tolist() for column in table.values()), strict=True)
            csv.writer(file).writerows([header, *rows])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the stocks against time, with the control beneath: see `tplib.plot.series`."""
        return Run._draw(self, ax=ax)


class SimulationError(RuntimeError):
    """A run could not go on. The message says when and why.

    Attributes:
        run: The `Run` up to that time.
    """

    def __init__(self, message: str, run: Any = None) -> None:
        super().__init__(message)
        self.run = run
        self._why = ""  # one of the reasons in `limits`, without the time and the state

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.run)
        except Exception:  # its model is a lambda, say, but the message must still get through
            return type(self), self.args
        return type(self), (*self.args, self.run)


class Refused(SimulationError, ValueError):
    """The run cannot go on because of an argument: one that is missing, or past a limit."""
