"""The visual language that every picture shares."""

from types import MappingProxyType
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.rcsetup import cycler

from .._analyse.equilibria import Equilibrium
from .._define.checks import Array
from .._solve.single.run import Run

#: The colour of each thing that the book draws, chosen to stay distinct in colour blindness.
COLORS = MappingProxyType(
    {
        "prey": "#009E73",
        "predator": "#D55E00",
        "orbit": "#0072B2",
        "sliding": "#AA3377",
        "harvested": "#FCF0CC",
        "region": "#C9C2E6",
        "control": "#B07A00",
        "threshold": "#222222",
        "flow": "#B8B8B8",
        "muted": "#777777",
    }
)
_SPECIES = (COLORS["prey"], COLORS["predator"], "#0072B2", "#E69F00", "#56B4E9", "#222222")
_MARKERS = {"real": ("o", 7.5), "virtual": ("D", 6.5), "sliding": ("*", 13)}
DECORATION = "decoration"  # the gid of artists, such as arrowheads, that carry no data


def use_style() -> None:
    """Set Matplotlib's defaults to those of the book, in place of any from a matplotlibrc file."""
    with mpl.rc_context():
        mpl.style.use("default")  # this leaves alone what is not style, such as the backend
        usual = dict(mpl.rcParams)
    for key, value in mpl.rcParamsOrig.items():
        if key != "backend" and mpl.rcParams[key] == value != usual[key]:
            mpl.rcParams[key] = usual[key]
    mpl.rcParams.update(
        {
            "figure.figsize": (7.2, 4.2),
            "figure.constrained_layout.use": True,
            "font.size": 10.5,
            "axes.titlesize": 10.5,
            "axes.titlelocation": "left",
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.prop_cycle": cycler(color=[COLORS["orbit"], *_SPECIES[3:], *_SPECIES[:2]]),
            "legend.frameon": False,
            "legend.fontsize": 9.5,
            "lines.linewidth": 1.6,
            "pdf.fonttype": 42,
        }
    )


def legend(figure: Figure | None = None, *, columns: int = 4) -> Legend:
    """Put one legend beneath a figure, with each label of its axes once."""
    if isinstance(figure, Axes | np.ndarray):
        raise TypeError("figure must be a Matplotlib Figure, not its axes: pass ax.figure")
    figure = plt.gcf() if figure is None else figure
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")
    return figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        columnspacing=1.4,
        handlelength=1.8,
    )


def current(ax: Axes | None) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, got {type(ax).__name__}")
    return plt.gca() if ax is None else ax


def species_color(i: int) -> str:
    return _SPECIES[i % len(_SPECIES)]


def trace(ax: Axes, run: Run, points: Array, **style: Any) -> Array:
    """Draw a point for each of a run's times, dotted across pulses. Return the solid part."""
    before = np.searchsorted(run.t, run._pulses[run._pulses < run.t[-1]])
    flowing = np.insert(points, before + 1, np.nan, axis=1)
    (line,) = ax.plot(*flowing, **style)
    if len(before):
        leaps = np.dstack([points[:, before], points[:, before + 1], points[:, before] * np.nan])
        style |= {"linestyle": (0, (1, 1.2)), "lw": 0.8 * line.get_linewidth(), "label": None}
        ax.plot(*leaps.reshape(2, -1), **style)
    return flowing


def mark(ax: Axes, x: float, y: float, point: Equilibrium) -> None:
    """Draw an equilibrium: its shape gives its kind, and it is filled if stable."""
    shape, size = _MARKERS[point.kind]
    color = COLORS["sliding" if point.kind == "sliding" else "threshold"]
    word = "stable" if point.stable else "centre" if point.type == "centre" else "unstable"
    fill = color if point.stable else "white"
    if point.undecided and word != "centre":
        word, fill = "undecided", COLORS["flow"]
    ax.plot(
        x,
        y,
        linestyle="none",
        marker=shape,
        markersize=size + 2 * (point.kind == "sliding"),
        markerfacecolor=fill,
        markeredgecolor=COLORS["threshold"],
        markeredgewidth=0.9 if point.kind == "sliding" else 1.2,
        clip_on=False,
        in_layout=False,
        zorder=7 if point.kind == "virtual" else 8,
        label=f"{point.kind}, {word}",
    )
