"""The MyST text that a build writes from the chapters' results."""

import ast
import json
import re
from pathlib import Path
from typing import Any

from .._context import RECORD
from .._text import WIDGET
from ._pictures import lighten
from ._results import recorded


def place_figures(notebook: Any, folder: Path, build: str) -> None:
    """Turn each figure's record into a figure with its caption.

    `folder` is _build, and `build` is the pages' path to it.
    """
    for output, record in recorded(notebook):
        if figure := record.get("figure"):
            output.data = {
                "text/markdown": f"````{{figure}} {build}/{lighten(folder, record['files'][0])}\n"
                f"---\nname: {figure['name']}\n"
                f"alt: {json.dumps(figure['alt'], ensure_ascii=False)}\nwidth: 100%\n---\n"
                f"{figure['caption']}\n````"
            }


def place_frames(notebook: Any, top: str) -> None:
    """Point the sliders to their frames. `top` is the path from the page to the site's top."""
    for output, record in recorded(notebook):
        if "sliders" in record:
            html = output.data["text/html"]
            output.data["text/html"] = html.replace('src="frames/', f'src="{top}_frames/')


def replace_widgets(notebook: Any) -> None:
    """A widget needs a kernel, so the page says what is missing, and what would work there."""
    note = "*This widget works only in a notebook. `book.sliders` makes one that works here too.*"
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if WIDGET in output.get("data", {}):
                output.data = {"text/markdown": note}


def mark_checks(notebook: Any) -> None:
    """Turn the record of each claim's check into a tag of its cell, which becomes an anchor."""
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if anchor := output.get("metadata", {}).get(RECORD, {}).get("check"):
                cell.metadata.setdefault("tags", []).append(anchor)
                cell.outputs.remove(output)


def describe_plots(notebook: Any) -> None:
    """Give what plain Matplotlib has drawn the opening comment of its cell as alt text."""
    for cell in notebook.cells:
        if cell.cell_type == "code" and (comment := re.match(r"# (.+)", cell.source)):
            options = cell.metadata.setdefault("mystnb", {}).setdefault("image", {})
            options.setdefault("alt", comment[1])


def hide_sentences(notebook: Any) -> None:
    """Leave ``book.say`` and ``book.figure`` out of unfolded code: their words stand below."""
    for cell in notebook.cells:
        if cell.cell_type != "code" or "hide-input" in cell.metadata.get("tags", []):
            continue
        try:
            statements = ast.parse(cell.source).body
        except SyntaxError:  # the cell uses IPython's magics
            continue
        lines = cell.source.split("\n")
        for statement in reversed(statements):
            own = slice(statement.lineno - 1, statement.end_lineno)
            if lines[own][0].startswith(("book.say(", "book.figure(")):
                del lines[own]
        if source := "\n".join(lines).strip():
            cell.source = source
        else:
            cell.metadata.setdefault("tags", []).append("remove-input")


def _title(notebook: Any) -> str:
    return notebook.cells[0].source.partition("\n")[0].removeprefix("# ")


def cited(notebook: Any) -> str:
    """Return "Meza et al. (2005)" for the title "Subject (Meza et al., 2005)", else the title."""
    return re.sub(r".*\((.+), (\d{4})\)$", r"\1 (\2)", _title(notebook))


def heading(name: str, notebook: Any) -> str:
    """Return the opening of a section that gathers results from one chapter."""
    return f"## {_title(notebook)}\n\nFrom {{doc}}`the chapter </{name}>`."
