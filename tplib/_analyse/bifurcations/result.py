"""What `bifurcations` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..._define import checks
from ..._define.checks import Array
from ..._solve.system import point_text
from ..cycles.result import Cycle
from ..equilibria import Equilibrium
from .atlas import Atlas
from .loop import Loop

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SLACK = 1e-10  # in q; two stretches that meet at a point are each solved to about this


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A value of the parameter at which something changes.

    Attributes:
        value: The parameter.
        kind: Its name, such as "fold" or "grazing". The manual lists them all. A "lost branch" or
            an "unnamed change" marks a place where the diagram is incomplete.
        z: Where it happens: the equilibrium, the saddle of a homoclinic loop, the place where a
            cycle's modes change, or else some point of the cycle.
        detail: More about it, such as "persistence" or "subcritical", or "".
        equilibrium: The `Equilibrium` involved, or None.
        cycle: The `Cycle` involved, or None. For a homoclinic loop it is the last cycle found,
            whose period is long but finite.
    """

    value: float
    kind: str
    z: Array
    detail: str
    equilibrium: Equilibrium | None = field(repr=False)
    cycle: Cycle | None = field(repr=False)


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria or cycles, all of one kind and one stability, at m values of the parameter.

    Attributes:
        kind: "real", "virtual" or "sliding" for equilibria, or "cycle".
        stable: Whether they attract, as in `Equilibrium` and `Cycle`.
        modes: The mode of an equilibrium, or those that a cycle goes through, in order.
        values: The parameter, in increasing order, shape (m,).
        least: The least value of each species, shape (m, n).
        greatest: Likewise, the greatest. At an equilibrium both are the state.
        harvest_rate: The yield of each species, averaged over a cycle, shape (m, n).
        period: Shape (m,). It is NaN at an equilibrium, and where a cycle has shrunk to one.
        undecided: Whether stability could not be settled, as at a centre. `stable` is then False.
    """

    kind: str
    stable: bool
    modes: tuple[str, ...]
    values: Array
    least: Array
    greatest: Array
    harvest_rate: Array
    period: Array
    undecided: bool

    @property
    def _stability(self) -> str:
        return "stable" if self.stable else "neutral" if self.undecided else "unstable"

    def __repr__(self) -> str:
        what = "cycles" if self.kind == "cycle" else f"{self.kind} equilibria"
        return (
            f"<Branch of {self._stability} {what} "
            f"({', '.join(self.modes)}) from {self.values[0]:.7g} to {self.values[-1]:.7g}>"
        )


@dataclass(frozen=True, eq=False)
class Diagram:
    """A bifurcation diagram. It prints as a table of its points, followed by its notes.

    Attributes:
        points: Each `Bifurcation`, by increasing value.
        branches: Each `Branch`. They are cut wherever their kind, stability or modes change.
        notes: What the search met besides, such as orbits that diverge, as sentences.
        complete: False if a branch was lost, a change has no name, or a note leaves a doubt.
            True is evidence, not proof, that nothing is missing.
        span: The range of the parameter.
        names: The name of each species.
    """

    points: list[Bifurcation]
    branches: list[Branch]
    notes: list[str]
    complete: bool
    span: tuple[float, float]
    names: tuple[str, ...]
    _atlas: Atlas
    _draw: ClassVar[Callable[..., "Axes"]]  # the package supplies it: pictures are a layer above

    def at(self, value: float) -> list[Equilibrium | Cycle]:
        """Return what `equilibria` finds at one value, then whatever else is on a branch there.

        It calls `build` again. If that now gives other systems, as when it reads a variable that
        has since changed, there is a `RuntimeError`.
        """
        value, (low, high) = checks.number("value", value), self.span
        if not low <= value <= high:
            raise ValueError(f"value must be from {low:g} to {high:g}, got {value:g}")
        family = self._atlas.family
        q = family.axis.place(value)
        loops: list[Loop] = []
        with np.errstate(all="ignore"):
            family.check_unchanged(q)
            points = family.equilibria(value)
            for _, node in self._atlas.at(q, lambda a, b: True, _SLACK):
                if isinstance(node, Loop):  # where two branches meet, both hold it
                    loops += [] if any(node.coincides(x) for x in loops) else [node]
                    continue
                if node.signs.all() and all(family.scales.gap(node.z, x.z) > 1e-3 for x in points):
                    points.append(node.result())
            return [*points, *(loop.result() for loop in loops)]

    def plot(
        self, ax: "Axes | None" = None, *, show: str | int | None = None, kinds: bool = True
    ) -> "Axes":
        """Plot the stocks, one species, or with ``show="yield"`` the total yield.

        See `tplib.plot.branches`.
        """
        return Diagram._draw(self, ax=ax, show=show, kinds=kinds)

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("", "value", "kind", f"({', '.join(self.names)})")]
        for i, point in enumerate(self.points, 1):
            kind = point.kind + f" ({point.detail})" * bool(point.detail)
            value = round(point.value, 8 - int(np.log10(self._atlas.family.axis.finest_unit))) + 0.0
            rows.append((str(i), f"{value:.7g}", kind, point_text(point.z, 4)))
        return rows

    def _remarks(self) -> list[str]:
        nothing = f"No bifurcation was found from {self.span[0]:g} to {self.span[1]:g}."
        return [nothing] * (not self.points) + self.notes

    def __repr__(self) -> str:
        rows = self._rows() if self.points else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join(lines + self._remarks())

    def _repr_html_(self) -> str:
        head, *body = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for row, tag in zip(self._rows(), ["th"] + ["td"] * len(self.points), strict=True)
        )
        rows = "".join(f"<tr>{row}</tr>" for row in body)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
        return table * bool(body) + "".join(f"<p>{escape(text)}</p>" for text in self._remarks())
