"""Run chapters for a build, and keep their outputs until their code or the library changes."""

import hashlib
import json
import os
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat
from sphinx.util import logging

from .. import _context, _notebooks, _pairs

_log = logging.getLogger(__name__)


@cache
def _library() -> bytes:
    """Return all that a chapter's results depend on, besides its own code."""
    paths = sorted(Path(__file__).parents[2].rglob("*.py"))
    sources = [path for path in paths if path.parent.name not in ("_sphinx", "_pdf")]  # no kernel's
    versions = " ".join(version(name) for name in ("numpy", "scipy", "matplotlib", "sympy"))
    return b"".join(source.read_bytes() for source in sources) + versions.encode()


def recorded(notebook: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield each output in which the book's helpers noted something, with what they noted."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if record := output.get("metadata", {}).get(_context.RECORD):
                yield output, record


def records(notebook: Any) -> Iterator[dict[str, Any]]:
    """Yield what they noted in a notebook: figures, sliders, claims."""
    return (record for _, record in recorded(notebook))


def executed(path: Path, build: Path) -> tuple[Any, bool]:
    """Return a chapter with its outputs, and whether it had to be run to get them."""
    notebook = _pairs.read(path, doubt=_log.warning)
    notebook.metadata.language_info = dict(_notebooks.LANGUAGE)  # as if it had been run
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if not cells:
        return notebook, False
    code = json.dumps([cell.source for cell in cells]).encode()
    key = hashlib.sha256(_library() + code).hexdigest()
    folder = hashlib.sha256(os.path.relpath(path.parent, build).encode()).hexdigest()[:8]
    store = build / "results" / f"{path.stem}-{folder}.json"  # two folders may use one name
    if store.exists() and (kept := json.loads(store.read_text()))["key"] == key:
        for cell, outputs in zip(cells, kept["outputs"], strict=True):
            cell.outputs = nbformat.from_dict(outputs)
        files = (file for record in records(notebook) for file in record.get("files", []))
        if all((build / file).exists() for file in files):
            return notebook, False
    store.unlink(missing_ok=True)  # a run that fails halfway has already replaced some files
    _notebooks.execute(notebook, path.parent, {_context.BUILD: str(build)})
    store.parent.mkdir(parents=True, exist_ok=True)
    outputs = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    draft = store.with_suffix(".part")
    draft.write_text(json.dumps({"key": key, "outputs": outputs}))
    draft.replace(store)
    return notebook, True
