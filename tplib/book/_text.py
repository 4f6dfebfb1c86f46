"""Sentences and tables that a cell writes into the page."""

import html
import inspect
from collections.abc import Iterable, Sequence
from typing import Any

from . import _context
from ._escape import escape

WIDGET = "application/vnd.jupyter.widget-view+json"
_FOLDS = {"solution": "Show the result", "proof": "Show what the checks find"}  # by a cell's tag
_folded: dict[str, list[str]] = {}  # what the present cell has put in its fold, by its request's id


def one_line(text: str) -> str:
    return " ".join(text.split())


def emit(data: dict[str, Any], metadata: dict[str, Any] | None = None) -> None:
    """Display one output, given as its content for each MIME type."""
    from IPython.display import publish_display_data

    if not _add_to_fold(data, metadata or {}):
        publish_display_data(data, metadata)


def _add_to_fold(data: dict[str, Any], metadata: dict[str, Any]) -> bool:
    """Put an output in a shut fold if it comes from a solution or a proof, and return whether so.

    JupyterLab opens the output of any cell that it runs, which would give the answers away.
    """
    from IPython.display import display, update_display

    request = _context.request()
    tags = request.get("metadata", {}).get("tags", [])
    summary = next((_FOLDS[tag] for tag in tags if tag in _FOLDS), None)
    if not summary or not data.keys() & {"text/markdown", "image/png"}:
        return False
    key = request["header"]["msg_id"]
    if first := key not in _folded:
        _folded.clear()
    parts = _folded.setdefault(key, [])
    parts.append(data.get("text/markdown") or _image_tag(data["image/png"], metadata))
    text = "\n\n".join([f"<details><summary>{summary}</summary>", *parts, "</details>"])
    (display if first else update_display)({"text/markdown": text}, raw=True, display_id=key)
    return True


def _image_tag(png: str, metadata: dict[str, Any]) -> str:
    options = metadata.get("image/png", {}).items()
    attributes = " ".join(f'{name}="{html.escape(str(value))}"' for name, value in options)
    return f'<img src="data:image/png;base64,{png}" {attributes}>'


def emit_widget(widget: Any, text: str) -> None:
    """Display a widget, or else `text`. ipywidgets 7 and 8 have no method in common for this."""
    view = {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}
    emit({WIDGET: view, "text/plain": text})


def markdown(text: str, metadata: dict[str, Any] | None = None) -> None:
    emit({"text/markdown": text}, metadata)


def say(text: str) -> None:
    """Write Markdown, with ``$maths$``, into the page: for sentences with computed numbers."""
    markdown(escape(inspect.cleandoc(text)))


def table_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header)]
    for row in rows:
        if len(row) != len(header):
            raise ValueError(f"rows must have {len(header)} entries, as header has; got {row!r}")
        lines.append(row)
    cells = ([escape(one_line(str(cell))).replace("|", r"\|") for cell in row] for row in lines)
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table into the page. Entries are Markdown; round numbers before passing them."""
    markdown(table_text(header, rows))
