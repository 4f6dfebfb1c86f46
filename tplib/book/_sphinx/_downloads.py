"""A chapter as a notebook that needs no other file of the book."""

import posixpath
import re
from copy import deepcopy
from typing import Any

import nbformat

from .. import _notebooks
from . import _repository

_LINK = re.compile(r"\[([^\[\]]+)\]\(((?!\w+:)[\w./-]+\.(?:md|ipynb))(#[\w.-]+)?\)")


def standalone(notebook: Any, name: str) -> Any:
    """Return the document `name` unpaired and not yet run, with a first cell for what it needs."""
    notebook, url = deepcopy(notebook), _repository.address()

    def link(match: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[2]))
        target = f"{url}/blob/{_repository.branch()}/{path}{match[3] or ''}"
        return f"[{match[1]}]({target})" if url else match[1]

    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        else:
            cell.source = _LINK.sub(link, cell.source)
    notebook.cells.insert(0, _first_cell(url))
    _notebooks.strip(notebook)
    del notebook.metadata["jupytext"]
    for cell in notebook.cells:
        if cell.metadata.get("jupyter", {}).get("source_hidden"):
            cell.metadata.cellView = "form"  # which is how Colab folds a cell
    return notebook


def _first_cell(url: str) -> Any:
    """Return a cell that installs the package or, if it has no address, one that says how."""
    if not url:
        return nbformat.v4.new_markdown_cell(
            "*To see the figures and sliders, run all cells. They need* "
            '`pip install ".[notebook]"`, in a copy of the book\'s repository.'
        )
    package = f"threshold-policies[notebook] @ git+{url}@{_repository.branch()}"
    return nbformat.v4.new_code_cell(
        "# To see the figures and sliders, run all cells. This one installs what they need.\n"
        "# The kernel needs no restart afterwards.\n"
        "from importlib.util import find_spec\n\n"
        'if not all(map(find_spec, ["tplib", "ipywidgets", "sympy"])):\n'
        f'    %pip install --quiet "{package}"'
    )
