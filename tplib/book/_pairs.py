"""Read and write a chapter's pair of .md and .ipynb files, and never lose an edit to either.

A file's date says when it was saved, not whether it was changed. So the .ipynb keeps a stamp in its
metadata: a digest of each cell, from the last time that both files were written together. If they
differ now, the stamp tells which has been edited.
"""

import codecs
import hashlib
import json
import re
from collections.abc import Callable
from copy import deepcopy
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import jupytext
import nbformat

from . import _copy

STAMP, _VERSION = "tplib", 1  # the key in the notebook's metadata, and the version of its contents
_DIGITS = 10  # of a cell's digest; it need only tell a cell from its own earlier forms
# A header that names a notebook's format or kernel, or else a cell of code.
_NOTEBOOK = re.compile(
    r"\A---\n(?:(?!---\n).*\n)*?(?:jupytext|jupyter|kernelspec|file_format):|^(?:```|:::)\{code-cell\}",
    re.MULTILINE,
)
# What every chapter had as its metadata before there were stamps.
_UNSTAMPED = {
    "jupytext": {
        "formats": "md:myst,ipynb",
        "cell_metadata_filter": "tags,-all",
        "notebook_metadata_filter": "-jupytext.text_representation.jupytext_version",
    },
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
}


class Unreadable(ValueError):
    """A chapter cannot be read without a guess."""


def files(path: Path) -> list[Path]:
    """Return the files that hold the notebook named by either of them. A plain page has none."""
    text, notebook = path.with_suffix(".md"), path.with_suffix(".ipynb")
    found = [text] if text.is_file() and _NOTEBOOK.search(_text(text)) else []
    return found + [notebook] * notebook.is_file()


def read(path: Path, doubt: Callable[[str], None] | None = None) -> Any:
    """Return a chapter, from whichever file of its pair holds every edit.

    Args:
        doubt: What to tell, if the files differ and nothing records what they once held. The newer
            is then read. Without it, that is an error.

    Raises:
        Unreadable: If each file has an edit that the other lacks.
    """
    if not (found := files(path)):
        raise Unreadable(
            f"{path.with_suffix('')} has no .ipynb file, and no .md that is a notebook"
        )
    versions = [_parse(file) for file in found]
    if len(versions) == 1:
        return versions[0]
    text, notebook = versions
    if (chosen := _with_every_edit(found, text, notebook)) is None:
        names = f"{found[0]} and {found[1]}"
        cure = "Put all that you want in one of them, and delete the other"
        if _stamp_of(notebook) is not None:
            raise Unreadable(f"{names} have both been changed, and differ. {cure}")
        unknown = f"{names} differ, and nothing records which of them was changed"
        if doubt is None:
            raise Unreadable(f"{unknown}. {cure}")
        newer = max(found, key=lambda file: file.stat().st_mtime)
        doubt(f"{unknown}. The page is made from the newer, {newer.name}. {cure}")
        chosen = versions[found.index(newer)]
    _add_what_it_lacks(chosen, notebook if chosen is text else text)
    return chosen


def write(notebook: Any, path: Path) -> None:
    """Write both files of a pair."""
    stamp(notebook)
    contents = {".ipynb": nbformat.writes(notebook) + "\n"}
    contents[".md"] = jupytext.writes(notebook, fmt="md:myst")  # Jupytext wants this one the newer
    for suffix, content in contents.items():
        path.with_suffix(suffix).write_text(content, encoding="utf-8", newline="\n")


def stamp(notebook: Any) -> None:
    """Record in a notebook that both files of its pair are about to hold its cells."""
    notebook["metadata"][STAMP] = {"version": _VERSION, "cells": " ".join(_digests(notebook))}


def _text(path: Path) -> str:
    """Return a file's text, with no byte-order mark and whatever its line endings."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return re.sub(r"\r\n?", "\n", content.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Unreadable(f"{path}, line {line}, is not UTF-8. Save the file as UTF-8") from None


def _parse(path: Path) -> Any:
    text = _text(path).lstrip()  # a header counts only on the first line
    try:
        if path.suffix == ".ipynb":
            return nbformat.reads(text, as_version=4)
        return jupytext.reads(text, fmt="md:myst" if "{code-cell}" in text else "md")
    except Exception as error:  # JSON, YAML, nbformat and Jupytext each have errors of their own
        raise Unreadable(f"{path} cannot be read as a notebook: {error}") from None


def _digest(cell: Any) -> str:
    lines = [line.rstrip() for line in "".join(cell["source"]).strip().splitlines()]
    content = json.dumps([cell["cell_type"], lines, cell["metadata"].get("tags", [])])
    return hashlib.sha256(content.encode()).hexdigest()[:_DIGITS]


def _digests(notebook: Any) -> list[str]:
    """Return one for each cell, but for the empty ones that an editor leaves about."""
    return [_digest(cell) for cell in notebook["cells"] if "".join(cell["source"]).strip()]


def _stamp_of(notebook: Any) -> list[str] | None:
    found = notebook.metadata.get(STAMP)
    known = isinstance(found, dict) and found.get("version") == _VERSION
    return str(found.get("cells", "")).split() if known else None


def _with_every_edit(paths: list[Path], text: Any, notebook: Any) -> Any:
    """Return the version that has all the edits of both, or None if neither is known to."""
    if _digests(text) == _digests(notebook):
        return text
    # `tplib book` may have restored one file from a later release than the stamp's.
    text_as_copied, notebook_as_copied = map(_copy.digest_as_copied, paths)
    if text_as_copied == _copy.digest(paths[0].read_bytes()):
        return notebook
    if notebook_as_copied == _copy.digest(paths[1].read_bytes()):
        return text
    if (before := _stamp_of(notebook)) is None:
        untouched = [_as_unstamped_text(version) == text_as_copied for version in (text, notebook)]
        return notebook if untouched[0] else text if untouched[1] else None
    in_text, in_notebook = _edits(before, text), _edits(before, notebook)
    return text if in_notebook <= in_text else notebook if in_text <= in_notebook else None


def _as_unstamped_text(notebook: Any) -> str:
    """Return the digest of the .md that a release with no stamps wrote for these cells."""
    released = deepcopy(notebook)
    released.metadata = nbformat.from_dict(_UNSTAMPED)
    return _copy.digest(jupytext.writes(released, fmt="md:myst").encode())


def _edits(before: list[str], notebook: Any) -> set[tuple[Any, ...]]:
    """Return each edit since a stamp, as the cells that it replaced and those in their place."""
    after, edits = _digests(notebook), set[tuple[Any, ...]]()
    for kind, a, b, c, d in SequenceMatcher(None, before, after, autojunk=False).get_opcodes():
        if kind == "replace" and b - a == d - c:  # edits to neighbouring cells count apart
            edits |= {(a + i, a + i + 1, after[c + i]) for i in range(b - a)}
        elif kind != "equal":
            edits.add((a, b, *after[c:d]))
    return edits


def _add_what_it_lacks(chosen: Any, other: Any) -> None:
    """Copy over the metadata and the pasted pictures that only the other file can hold."""
    chosen.metadata = nbformat.from_dict(other.metadata | chosen.metadata)
    alike = {_digest(cell): cell for cell in other.cells}
    pictures = {k: v for cell in other.cells for k, v in cell.get("attachments", {}).items()}
    for cell in chosen.cells:
        if twin := alike.get(_digest(cell)):
            cell.metadata = nbformat.from_dict(twin.metadata | cell.metadata)
        used = {
            name: data for name, data in pictures.items() if f"attachment:{name}" in cell.source
        }
        if used and cell.cell_type == "markdown":
            cell.attachments = used | cell.get("attachments", {})
