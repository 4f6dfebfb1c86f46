"""Stocks against time, and the growth of one stock against its size."""

from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._define import checks
from .._define.models import Model, check_model
from .._define.policies.base import CLOSED, ON, RAMP, Policy
from .._solve.single.run import Run
from ._moment import Moment
from ._style import COLORS, DECORATION, current, mark, species_color, trace

_ROOM = 0.015  # so that a pulse at the start is not hidden by the axis
_STRIPS: WeakKeyDictionary[Axes, int] = WeakKeyDictionary()  # the id of the strip beneath each


def series(
    run: Run,
    *,
    ax: Axes | None = None,
    control: Axes | bool = True,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """Plot a run's stocks against time, with the control in a strip beneath.

    The strip is drawn in the colour of sliding wherever phi is the equivalent control, and is grey
    in a closed season. A pulse is a dotted line, and the strip then shows what each one takes.

    Args:
        run: What `simulate` returned.
        ax: Where to draw the stocks. By default, the current axes.
        control: Axes for the control; True to split a strip off `ax`; False for none.
        color: One colour for all the lines, to tell this run from another.
        label: One legend entry for this run, in place of its species' names.
    """
    if not isinstance(run, Run):
        raise TypeError(f"run must be what simulate returns, got {run!r}")
    ax = current(ax)
    for i, name in enumerate(run.names):
        entry = name if label is None else label if i == 0 else None
        trace(ax, run, np.array([run.t, run.z[i]]), color=color or species_color(i), label=entry)
    ax.margins(x=_ROOM if len(run._pulses) else 0)
    ax.set_ylabel(ax.get_ylabel() or (run.names[0] if len(run.names) == 1 else "stock"))
    if control is False or (control is True and run.policy is None):
        ax.set_xlabel(ax.get_xlabel() or ("" if ax in _STRIPS else "time"))
        return ax
    strip = _strip_beneath(ax) if control is True else current(control)
    _shade_closed_seasons(strip, run)
    if run.policy is not None and run.policy._rule._jumps:
        _stems(strip, run, color)
        return ax
    # The control jumps at events, so each is approached from the left as well.
    jumps = np.array([event.t for event in run.events])
    t = np.union1d(run.t, np.nextafter(jumps, -np.inf).clip(run.t[0]))
    values = run.control(t)
    if values.ndim == 2:
        for i, row in enumerate(values):
            strip.plot(t, row, color=color or species_color(i), lw=1.3)
        strip.set(xlabel="time", ylabel="input")
        return ax
    slides = run.mode(t) == "slide"
    if color is None:
        strip.fill_between(t, values, color=COLORS["harvested"], lw=0)
    strip.plot(t, values, color=color or COLORS["control"], lw=1.3)
    if slides.any() and color is None:
        equivalent = np.where(slides, values, np.nan)
        strip.plot(t, equivalent, color=COLORS["sliding"], lw=2.2, label="sliding")
    strip.set(xlabel="time", ylabel="φ", ylim=(-0.1, 1.1), yticks=[0, 1])
    return ax


def _shade_closed_seasons(strip: Axes, run: Run) -> None:
    closed = [False, *(piece.mode == CLOSED for piece in run._path.pieces[1:]), False]
    edges = np.array([*run._path.starts[1:], run._path.end])[np.diff(closed)]
    if len(edges):
        strip.broken_barh(
            [(a, b - a) for a, b in edges.reshape(-1, 2)], (0, 1), color=COLORS["flow"], alpha=0.3,
            lw=0, transform=strip.get_xaxis_transform(), label="closed season", gid=DECORATION,
        )  # fmt: skip


def _stems(strip: Axes, run: Run, color: str | None) -> None:
    """Draw what each pulse takes of each species. A release points down."""
    taken = np.array([e.z - e.after for e in run.events if e.after is not None])
    strip.axhline(0, color=COLORS["muted"], lw=0.6)
    for i, row in enumerate(taken.T):
        if row.any():
            strip.vlines(run._pulses, 0, row, color=color or species_color(i), lw=1.3)
            strip.plot(run._pulses, row, "o", color=color or species_color(i), ms=3, clip_on=False)
    strip.margins(x=_ROOM, y=0.15)
    strip.set(xlabel="time", ylabel="taken")


def _strip_beneath(ax: Axes) -> Axes:
    for strip in (*ax.figure.axes, *ax.child_axes):
        if id(strip) == _STRIPS.get(ax):
            return current(strip)  # type: ignore[arg-type]
    if (place := ax.get_subplotspec()) is None:
        strip = ax.inset_axes((0, -0.3, 1, 0.25), sharex=ax)
    else:
        rows = place.subgridspec(2, 1, height_ratios=[3.5, 1], hspace=0.06)
        ax.set_subplotspec(rows[0])
        strip = ax.figure.add_subplot(rows[1], sharex=ax)
        ax.figure.sca(ax)
    ax.tick_params(labelbottom=False)
    ax.set_xlabel("")
    _STRIPS[ax] = id(strip)
    return strip


def growth_and_removal(
    model: Model,
    policy: Policy | None,
    box: ArrayLike,
    *,
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one stock's growth and removal against its size, with its equilibria and its flow.

    The stock rises where growth is the higher curve. The removal is solid where the policy
    applies it and dotted where it would be, were the harvest always on.

    Args:
        model: A model of one species.
        policy: A policy, or None. A `Season` or a `Pulse` is shown as in `portrait`.
        box: The range of the stock, (low, high).
        t: The time at which to freeze all that depends on time. By default, 0.
        ax: Where to draw. By default, the current axes.
    """
    limits = checks.box_limits(box, 1, check_model("model", model).names)
    moment = Moment(model, policy, limits, t)
    points, ax, system, t = moment.equilibria(), current(ax), moment.system, moment.t
    moment.entitle(ax)
    z = np.linspace(limits[0, 0], limits[0, 1], 801)[None, :]
    x, growth = z[0], system.f(t, z)[0]
    ax.axhline(0, color=COLORS["muted"], lw=0.6)
    ax.plot(x, growth, color=COLORS["prey"], label="growth")
    modes = system.policy._start(system, t, z, 0)
    removal = np.zeros_like(x)
    for mode in np.unique(modes):
        removal[modes == mode] = system.field(mode, t, z[:, modes == mode])[1][0]
    if set(system.rule._modes) & {ON, RAMP}:
        ax.plot(x, system.field(ON, t, z)[1][0], ":", color=COLORS["control"], lw=1.3)
        ax.plot(x, removal, color=COLORS["control"], label="removal")
    if (edges := system.rule._edges) and system.rule._jumps:
        for level in x[1:][np.diff(system.tau(t, z) > 0)]:
            ax.axvline(level, color=COLORS["threshold"], lw=1, label="threshold")
    elif edges:
        tau, sigma = system.tau(t, z), edges[-1]
        for edge, alpha, name in ((-sigma, 0.45, None), (sigma, 1.0, "harvested")):
            ax.fill_between(
                x, 0, 1, where=tau >= edge, transform=ax.get_xaxis_transform(), lw=0, zorder=0,
                color=COLORS["harvested"], alpha=alpha, label=name,
            )  # fmt: skip
    real = [point.z[0] for point in points if point.kind != "virtual"]
    for point in points if moment.rests else []:
        if point.kind != "virtual" or not np.isclose(point.z[0], real, atol=0).any():
            mark(ax, point.z[0], point.harvest_rate[0], point)
    for left, right in pairwise(sorted([*limits[0], *(point.z[0] for point in points)])):
        if right - left > 0.1 * np.ptp(x):
            middle = (left + right) / 2
            head = ">" if np.interp(middle, x, growth - removal) > 0 else "<"
            ax.plot(middle, 0, head, color=COLORS["orbit"], markersize=7, clip_on=False, zorder=5)
    ax.set(xlim=limits[0], xlabel=model._labels(1)[0], ylabel="rate")
    return ax
