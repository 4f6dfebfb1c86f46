"""A phase plane that the reader can start orbits in. The script in static/ brings it to life."""

import json
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..._define.models import Model
from ..._define.policies.base import Policy
from .. import _baselines, _context, _text
from .._figures import anchor, check_name, figure, full_caption, picture
from .._sliders import _DPI

if TYPE_CHECKING:
    from ._scene import Scene


def explorer(
    model: Model,
    policy: Policy,
    name: str,
    *,
    box: ArrayLike,
    starts: ArrayLike,
    duration: float = 50.0,
    controls: Mapping[str, Sequence[Any]] | None = None,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    caption: str,
    alt: str,
    source: str = "",
    changes: Mapping[str, Any] | None = None,
) -> None:
    """Show a live phase plane, beside the stocks, the control and the yield in time.

    In the built book, a reader clicks to start orbits and drags the threshold. With no script, and
    in print, it is a figure. In a notebook it is sliders.

    Args:
        model: A model of two species that does not depend on time. SymPy must be able to read it,
            and any removal: arithmetic and functions such as ``np.exp`` will do, but not ``if``.
        policy: `OnOff`, `Hysteresis` or `Ramp`, with a straight threshold.
        name: A name for this figure, unique in the book.
        box: The part of the plane to show, as ((x_low, x_high), (y_low, y_high)).
        starts: The starting points of one to six orbits. The last is also drawn in time.
        duration: How long to follow each orbit.
        controls: What the reader may move, each as (low, high) or (label, low, high). The keys are
            "level", "slope" (of the threshold in the plane), "effort[0]", "effort[1]", "sigma" and
            "delay". Each starts at the policy's own value, and its range stretches to hold that.
            At a sigma of 0 the policy is `OnOff`. With a removal, an effort multiplies it. By
            default there is a control for each number that the policy uses, and for the delay.
        cases: Buttons, by label. Each is a dict of what it changes, among "model", "policy",
            "box", "starts", "duration" and "controls", and may have a "note" in plain text. A
            case that changes nothing names the starting state.
        caption: Markdown, with ``$maths$``, on the starting state.
        alt: What that shows, in plain words, for a reader who cannot see it.
        source, changes: As for `figure`.

    Raises:
        ValueError: If SymPy cannot read the model. `sliders` can show any model.
    """
    from . import _still

    check_name(name)
    given = {"model": model, "policy": policy, "box": box, "starts": starts}
    first, buttons = _scenes(given | {"duration": duration, "controls": controls}, cases)
    fig = _still.draw(first)
    if _context.folder(_context.BUILD):
        _text.markdown(_opening_tag(first, buttons))
        figure(fig, name, caption=caption, alt=alt, source=source, changes=changes)
        _text.markdown("</div>")
        return
    image = picture(fig, "png", _DPI)
    _baselines.guard(fig, name)
    widgets = _still.widgets(first, image, buttons)
    anchor(name)
    _text.emit_widget(widgets, "Run all cells to draw this plane, and to move it.")
    _text.markdown(full_caption(name, caption, source, changes))


def _scenes(given: dict[str, Any], cases: Any) -> tuple["Scene", dict[str, "Scene"]]:
    """Return the starting scene, and the scene of each button. One button leads back to it."""
    from ._scene import Scene

    first, buttons = Scene(**given), {}
    cases = {} if cases is None else cases
    if not isinstance(cases, Mapping) or not all(isinstance(c, Mapping) for c in cases.values()):
        raise TypeError(f'cases must be a dict like {{"label": {{"policy": ...}}}}, got {cases!r}')
    for label, changes in cases.items():
        if unknown := [key for key in changes if key not in (*given, "note")]:
            raise ValueError(f"case {label!r} may hold only {[*given, 'note']}, got {unknown[0]!r}")
        try:
            buttons[str(label)] = Scene(**given | dict(changes))
        except (TypeError, ValueError) as error:
            error.add_note(f"in the case {label!r}")
            raise
        if not changes.keys() & given.keys():
            first = buttons[str(label)]
    if first not in buttons.values():
        if "Reset" in buttons:
            raise ValueError('the case "Reset" must change nothing: it leads back to the start')
        buttons["Reset"] = first
    return first, buttons


def _opening_tag(first: "Scene", buttons: dict[str, "Scene"]) -> str:
    """Return the tag of the element that holds the figure, with all that the script needs."""
    from ...plot import COLORS
    from ._still import EARLIER

    data = {
        "colors": {**COLORS, "earlier": EARLIER},
        "first": list(buttons.values()).index(first),
        "scenes": [scene.data() | {"label": label} for label, scene in buttons.items()],
    }
    return f'<div class="explorer" data-plane="{escape(json.dumps(data))}">'
