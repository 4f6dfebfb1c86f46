"""Sentences and tables that a cell writes into the page."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Any

from ._escape import escape


def one_line(text: str) -> str:
    return " ".join(text.split())


def emit(data: dict[str, Any], metadata: dict[str, Any] | None = None) -> None:
    """Display one output, given as its content for each MIME type."""
    from IPython.display import publish_display_data

    publish_display_data(data, metadata)


def emit_widget(widget: Any, text: str) -> None:
    """Display a widget, or else `text`. ipywidgets 7 and 8 have no method in common for this."""
    view = {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}
    emit({"application/vnd.jupyter.widget-view+json": view, "text/plain": text})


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
