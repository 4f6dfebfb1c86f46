"""Layers of a phase portrait of two species. `box` and `t` are as in `portrait`."""

import warnings
from collections.abc import Iterable

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._define import checks, labels
from .._define.checks import Array, Value
from .._define.models import Model, check_model
from .._define.policies.base import SLIDE, Policy
from .._solve.single.entry import simulate
from .._solve.single.run import Run
from ._moment import Moment
from ._style import COLORS, DECORATION, current, mark, species_color, trace

_GRID = 101


def portrait(
    model: Model,
    policy: Policy | None,
    box: ArrayLike,
    *,
    starts: Iterable[ArrayLike] = (),
    duration: float = 50.0,
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw every layer: threshold, flow, isoclines, sliding segment, equilibria and orbits.

    Under a `Season` the layers are those of the open season, and under a `Pulse` those between
    pulses. A title says so. Equilibria are left out where dates keep orbits from resting at them.

    Args:
        model: A model of two species.
        policy: Any policy but `Sampled` and `Schedule`, or None.
        box: The part of the plane to show, as ((x_low, x_high), (y_low, y_high)).
        starts: The starting point of each orbit.
        duration: How long to follow each orbit.
        t: The time at which to freeze all that depends on time, a season included, and to start
            the orbits. By default, 0. Each layer takes it too.
        ax: Where to draw. By default, the current axes.
    """
    ax, duration = current(ax), checks.number("duration", duration, "positive")
    points = list(labels.in_order("starts", starts, check_model("model", model).names, axis=1))
    if any(np.shape(start) != (2,) for start in points):
        raise ValueError(f"starts must be a list of points, such as [(10, 5)]; got {points!r}")
    plane = _Plane(model, policy, box, t, ax)
    for layer in [threshold, flow, isoclines, sliding] + [equilibria] * plane.rests:
        layer(model, policy, box, t=t, ax=ax)
    for start in points:
        orbit(simulate(model, policy, start, (plane.t, plane.t + duration)), ax=ax)
    return ax


def flow(
    model: Model,
    policy: Policy | None,
    box: ArrayLike,
    *,
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the direction of the field. Inside a hysteresis band, that is the unharvested one."""
    plane = _Plane(model, policy, box, t, ax)
    z = plane.points((np.arange(15) + 0.5) / 15)
    modes = plane.rule._start(plane.system, plane.t, z, 0)
    velocity = np.zeros_like(z)
    with np.errstate(all="ignore"):
        for mode in np.unique(modes):
            velocity[:, modes == mode] = plane.system.field(mode, plane.t, z[:, modes == mode])[0]
        u, v = velocity / np.hypot(*(velocity / plane.widths)) / 32
    plane.ax.quiver(
        *z, u, v, angles="xy", scale_units="xy", scale=1, pivot="mid", color=COLORS["flow"],
        units="inches", width=0.009, headwidth=4.5, zorder=1,
    )  # fmt: skip
    return plane.ax


def isoclines(
    model: Model,
    policy: Policy | None,
    box: ArrayLike,
    *,
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw where each species stops changing, for each mode in the region where it can hold."""
    plane = _Plane(model, policy, box, t, ax)
    system = plane.system
    modes = [mode for mode in plane.rule._modes if mode != SLIDE]
    with np.errstate(all="ignore"):
        rates = np.array([system.field(mode, plane.t, plane.grid)[0] for mode in modes])
        if model.positive:
            rates /= plane.grid  # leaves out the axes
    for i, name in enumerate(model._labels(2)):
        shared = (rates[:, i] == rates[0, i]).all()  # an unharvested species has one isocline
        curves = [
            _where_positive(line, [] if shared else system.guards(mode, plane.t, line))
            for k, mode in enumerate(modes[:1] if shared else modes)
            for line in plane.zeros(rates[k, i])
        ]
        if curves and np.isfinite(z := np.hstack(curves)).any():
            plane.ax.plot(*z, "--", color=species_color(i), lw=1.3, label=f"{name} isocline")
    return plane.ax


def threshold(
    model: Model,
    policy: Policy | None,
    box: ArrayLike,
    *,
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Shade the harvested region and draw its edge, or both edges of a ramp or a band.

    A pulse harvests on the edge alone, so it has no shade.
    """
    plane = _Plane(model, policy, box, t, ax)
    if not (edges := plane.system.rule._edges):
        return plane.ax
    tau, sigma = plane.system.tau(plane.t, plane.grid), edges[-1]
    heights = np.ma.masked_invalid(tau.reshape(_GRID, _GRID))
    top = 2 * (np.abs(heights).max() + sigma) + 1
    levels = [-sigma, sigma, top] if sigma else [0, top]
    shades = [(COLORS["harvested"], alpha) for alpha in ((0.45, 1.0) if sigma else (1.0,))]
    if not plane.system.rule._jumps:
        x, y = plane.grid.reshape(2, _GRID, _GRID)
        plane.ax.contourf(x, y, heights, levels, colors=shades, zorder=0)
        plane.ax.fill([], [], color=COLORS["harvested"], label="harvested", gid=DECORATION)
    for level in levels[:-1]:
        for line in plane.zeros(tau - level):
            plane.ax.plot(*line, color=COLORS["threshold"], lw=1, label="threshold")
    return plane.ax


def sliding(
    model: Model,
    policy: Policy | None,
    box: ArrayLike,
    *,
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the parts of an on-off threshold that attract (solid) and that repel (dotted).

    Each is a wide, pale band beneath the orbits, so that an orbit can be seen to slide.
    """
    plane = _Plane(model, policy, box, t, ax)
    if not plane.system.may_slide:
        return plane.ax
    for line in plane.zeros(plane.system.tau(plane.t, plane.grid)):
        off, on = plane.system.rates(plane.t, line)
        for sign, style, name in ((1, "-", "sliding"), (-1, (0, (0.35, 0.35)), "repelling")):
            z = _where_positive(line, [sign * off, -sign * on])
            if np.isfinite(z).any():
                plane.ax.plot(
                    *z, linestyle=style, color=COLORS["sliding"], alpha=0.35, lw=8, zorder=1.5,
                    solid_capstyle="butt", label=f"{name} segment",
                )  # fmt: skip
    return plane.ax


def equilibria(
    model: Model,
    policy: Policy | None,
    box: ArrayLike,
    *,
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Mark equilibria: a circle if real, a diamond if virtual, a star if sliding.

    A marker is filled if the equilibrium is stable, and grey if that is undecided. Where a
    real and a virtual one coincide, the real one is shown.
    """
    plane = _Plane(model, policy, box, t, ax)
    if not plane.rests:
        warnings.warn(
            "no equilibria are marked, since the policy acts on dates. For those of one part "
            "of a Season, pass t=",
            stacklevel=2,
        )
        return plane.ax
    points = plane.equilibria()
    real = [point.z for point in points if point.kind == "real"]
    for point in points:
        if point.kind != "virtual" or not any(np.allclose(point.z, z, atol=0) for z in real):
            mark(plane.ax, point.z[0], point.z[1], point)
    return plane.ax


def orbit(
    run: Run,
    *,
    ax: Axes | None = None,
    species: tuple[int, int] = (0, 1),
    color: str = COLORS["orbit"],
    linewidth: float = 1.3,
    linestyle: str = "-",
    arrows: int = 2,
    start: bool = True,
    label: str | None = None,
) -> Axes:
    """Draw a run in the plane of two of its species. A pulse is a dotted line.

    Args:
        run: What `simulate` returned.
        ax: Where to draw. By default, the current axes.
        species: The indices of the species on the two axes.
        color: The colour of the line.
        linewidth: Its width.
        linestyle: Its dashes.
        arrows: How many arrowheads to put on the part of it that is in view.
        start: Whether to mark the starting point with a dot.
        label: Its entry in a legend.
    """
    if not isinstance(run, Run):
        raise TypeError(f"run must be what simulate returns, got {run!r}")
    if len(species) != 2 or not all(0 <= i < len(run.names) for i in species):
        raise ValueError(f"species must be two indices below {len(run.names)}, got {species!r}")
    ax = current(ax)
    z = trace(
        ax, run, run.z[list(species)], color=color, lw=linewidth, linestyle=linestyle, label=label,
        zorder=3,
    )  # fmt: skip
    if start:
        ax.plot(*z[:, 0], "o", color=color, markersize=3.5, zorder=3)
    _name_axes(ax, [run.names[i] for i in species])

    ax.get_xlim()  # brings automatic limits up to date
    seen = (ax.transScale + ax.transLimits).transform(z.T)
    visible = np.asarray(((seen >= 0) & (seen <= 1)).all(axis=1))
    lengths = np.where(visible[1:] & visible[:-1], np.hypot(*np.diff(seen, axis=0).T), 0).cumsum()
    if len(lengths) and lengths[-1] > 0.05:
        # Keep the arrows to the first turns, where those of a spiral are still apart.
        places = min(lengths[-1], 1.2 * arrows) * (np.arange(arrows) + 0.4) / arrows
        for i in np.searchsorted(lengths, places):
            ax.annotate(
                "", tuple(z[:, i] + 0.01 * (z[:, i + 1] - z[:, i])), tuple(z[:, i]), zorder=3,
                arrowprops={"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0,
                            "lw": 0, "mutation_scale": 11 + 2 * linewidth},
            ).set_in_layout(False)  # fmt: skip
    return ax


class _Plane(Moment):
    """A system on a pair of axes, with a grid over the box."""

    def __init__(
        self, model: Model, policy: Policy | None, box: ArrayLike, t: float | None, ax: Axes | None
    ) -> None:
        limits = checks.box_limits(box, 2, check_model("model", model).names)
        if len(model._labels(2)) != 2:
            raise ValueError(f"model must have two species for a portrait, got {model.names}")
        super().__init__(model, policy, limits, t)
        self.widths = np.ptp(self.limits, axis=1, keepdims=True)
        self.grid = self.points(np.linspace(1e-7, 1, _GRID))
        self.ax = current(ax)
        self.ax.set(xlim=self.limits[0], ylim=self.limits[1])
        _name_axes(self.ax, model._labels(2))
        self.entitle(self.ax)

    @property
    def rule(self) -> Policy:
        """The policy, if the state alone sets its field."""
        if self.system.rule._holds_phi:
            raise TypeError(
                "policy must not hold orders from one date to the next for a portrait. Draw its "
                "orbit alone or, for Sampled, pass the rule that it applies, its .policy"
            )
        return self.system.rule

    def points(self, fractions: Array) -> Array:
        return self.limits[:, :1] + self.widths * np.reshape(
            np.meshgrid(fractions, fractions), (2, -1)
        )

    def zeros(self, values: Array) -> list[Array]:
        """Return the curves, each of shape (2, m), on which values on the grid are zero."""
        x, y = self.grid.reshape(2, _GRID, _GRID)
        heights = np.ma.masked_invalid(values.reshape(_GRID, _GRID))
        lines = contour_generator(x, y, heights, line_type="Separate").lines(0.0)
        return [np.asarray(line).T for line in lines]


def _name_axes(ax: Axes, names: Iterable[str]) -> None:
    x, y = names
    ax.set(xlabel=ax.get_xlabel() or x, ylabel=ax.get_ylabel() or y)


def _where_positive(line: Array, conditions: list[Value]) -> Array:
    """Cut a curve where any condition changes sign, and blank the negative parts with NaN."""
    index = np.arange(line.shape[1], dtype=float)
    cuts = [index]
    for c in conditions:
        i = np.flatnonzero(c[:-1] * c[1:] < 0)
        cuts.append(i + c[i] / (c[i] - c[i + 1]))
    places = np.unique(np.concatenate(cuts))
    places = np.sort(np.concatenate([places, (places[1:] + places[:-1]) / 2]))
    kept = np.ones(len(places) // 2, bool)  # for each stretch between two cuts
    for c in conditions:
        kept &= np.interp(places[1::2], index, c) > 0
    shown = np.zeros(len(places), bool)
    for offset in range(3):
        shown[offset : len(places) - 2 + offset : 2] |= kept
    z = np.where(shown, [np.interp(places, index, row) for row in line], np.nan)
    return np.hstack([z, np.full((2, 1), np.nan)])
