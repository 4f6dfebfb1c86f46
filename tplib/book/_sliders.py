"""Sliders: live ipywidgets beside a kernel, and precomputed frames in the built book."""

import io
import json
from collections.abc import Callable, Iterable
from html import escape
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._define import checks
from . import _baselines, _context
from ._figures import check_name, picture
from ._text import emit, emit_widget, one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draw = Callable[..., "Figure"]
_DPI = 110
_TRIALS = 2  # random positions between the frames that the tests try
_SPECIAL = (-1, 0, 1)  # where formulas tend to degenerate


class Slider:
    """One parameter to move.

    Args:
        label: Its name beside the slider, in plain text.
        values: The values for which the built book holds a picture. A live slider moves freely
            from the least to the greatest: in whole numbers, if they are all ``int``.
        start: The value shown first. It is added to `values`.
    """

    def __init__(self, label: str, values: Iterable[float], *, start: float) -> None:
        given = [*values, start]
        self.label = str(label)
        self._whole = all(isinstance(value, int | np.integer) for value in given)
        tidy = [float(f"{value:.10g}") for value in checks.numbers("values", given)]
        typed = [int(value) if self._whole else value for value in tidy]
        self.values, self.start = sorted(set(typed)), typed[-1]
        if len(self.values) < 2:
            raise ValueError(f"values must hold at least two different numbers, got {self.values}")

    def _special(self) -> list[float]:
        """Return the special values that a live slider can reach and that have no frame."""
        low, high = self.values[0], self.values[-1]
        return [type(low)(v) for v in _SPECIAL if low < v < high and v not in self.values]

    def _widget(self) -> Any:
        import ipywidgets

        low, high = self.values[0], self.values[-1]
        options: dict[str, Any] = {"value": self.start, "min": low, "max": high}
        options |= {"description": self.label}
        options |= {"style": {"description_width": "11em"}, "layout": {"width": "min(100%, 44em)"}}
        if self._whole:
            return ipywidgets.IntSlider(**options)
        step = 10 ** np.floor(np.log10((high - low) / 100))
        return ipywidgets.FloatSlider(step=step, readout_format=".5", **options)


def sliders(draw: Draw, name: str, *, alt: str, **parameters: Slider) -> None:
    """Show a figure that follows one or two sliders.

    Args:
        draw: A function that takes the parameters by name and returns a Matplotlib figure.
        name: A name for this figure, unique in the book.
        alt: What it shows, in plain words, for a reader who cannot see it.
        **parameters: A `Slider` for each argument of `draw`.
    """
    check_name(name)
    if not 1 <= len(parameters) <= 2 or not all(isinstance(p, Slider) for p in parameters.values()):
        raise TypeError(f"parameters must be one or two Slider objects, got {parameters!r}")
    if build := _context.folder(_context.BUILD):
        _precompute(draw, name, one_line(alt), parameters, build)
        return
    first = _drawn(draw, {key: slider.start for key, slider in parameters.items()})
    image = picture(first, "png", _DPI)
    _baselines.guard(first, name)
    if _context.folder(_context.CHECK):
        _try_between_frames(draw, parameters)
    emit_widget(_live(draw, parameters, image), "Run all cells to draw this figure, with sliders.")


def _drawn(draw: Draw, values: dict[str, float]) -> "Figure":
    import matplotlib.pyplot as plt
    from matplotlib.figure import Figure

    before = set(plt.get_fignums())
    try:
        fig = draw(**values)
    except Exception as error:
        for number in set(plt.get_fignums()) - before:  # or the next cell would show it
            plt.close(number)
        error.add_note(f"with the sliders at {values}")
        raise
    if not isinstance(fig, Figure):
        raise TypeError(f"draw must return a Matplotlib figure, got {fig!r}")
    return fig


def _try_between_frames(draw: Draw, parameters: dict[str, Slider]) -> None:
    """Draw where only a live slider can go. A build draws the frames, and so the ends."""
    import matplotlib.pyplot as plt

    start = {key: slider.start for key, slider in parameters.items()}
    positions = [start | {key: v} for key, slider in parameters.items() for v in slider._special()]
    rng = np.random.default_rng(0)
    positions += [
        {
            key: type(s.start)(rng.uniform(s.values[0], s.values[-1]))
            for key, s in parameters.items()
        }
        for _ in range(_TRIALS)
    ]
    for values in positions:
        plt.close(_drawn(draw, values))


def _live(draw: Draw, parameters: dict[str, Slider], first: bytes) -> Any:
    import ipywidgets

    controls = {key: slider._widget() for key, slider in parameters.items()}
    image = ipywidgets.Image(value=first, layout={"max_width": "100%", "align_self": "flex-start"})
    problem = ipywidgets.Label()

    def redraw(change: object) -> None:
        try:
            values = {key: control.value for key, control in controls.items()}
            image.value, problem.value = picture(_drawn(draw, values), "png", _DPI), ""
        except Exception as error:  # a callback has no cell to raise into
            problem.value = f"{type(error).__name__}: {error}"

    for control in controls.values():
        control.observe(redraw, "value")
    return ipywidgets.VBox([*controls.values(), problem, image])


def _precompute(
    draw: Draw, name: str, alt: str, parameters: dict[str, Slider], build: Path
) -> None:
    """Save a frame for each position, and emit the HTML that _static/sliders.js brings to life."""
    from PIL import Image

    (build / "frames" / name).mkdir(parents=True, exist_ok=True)
    files = []
    for position in product(*(enumerate(slider.values) for slider in parameters.values())):
        indices, values = zip(*position, strict=True)
        frame = picture(_drawn(draw, dict(zip(parameters, values, strict=True))), "webp", _DPI)
        files.append(f"frames/{name}/{'-'.join(map(str, indices))}.webp")
        (build / files[-1]).write_bytes(frame)
    width, height = Image.open(io.BytesIO(frame)).size
    rows, starts = [], []
    for slider in parameters.values():
        shown = [f"{value:.6g}".replace("-", "−") for value in slider.values]
        starts.append(slider.values.index(slider.start))
        rows.append(
            f'<label><span>{escape(slider.label)}</span><input type="range" min="0" '
            f'max="{len(shown) - 1}" value="{starts[-1]}" autocomplete="off" '
            f'aria-label="{escape(slider.label)}" data-values="{escape(json.dumps(shown))}">'
            f"<output>{shown[starts[-1]]}</output></label>"
        )
    html = (
        f'<div class="sliders" id="{name}">{"".join(rows)}<img width="{width}" height="{height}" '
        f'src="frames/{name}/{"-".join(map(str, starts))}.webp" alt="{escape(alt)}"></div>'
    )
    emit({"text/html": html}, {_context.RECORD: {"sliders": name, "files": files}})
