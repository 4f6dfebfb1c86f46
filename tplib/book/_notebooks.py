"""Run and refresh the chapters' pairs of .md and .ipynb files.

``python -m tplib.book._notebooks [--accept FOLDER] FILE...`` runs each chapter and rewrites its
pair with the text outputs. With --accept it also stores the baselines of its figures.
"""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from . import _context, _pairs

_TEXT = ("text/plain", "text/markdown", "text/latex")
# These are as JupyterLab saves them, so that an edit there changes no other line of the .md file.
LANGUAGE = {"name": "python", "pygments_lexer": "ipython3"}
_KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
# The metadata that editors write for themselves. Any other is the author's, and is kept.
_EDITORS = {"jupytext", "kernelspec", "language_info", "widgets", "vscode", "colab", _pairs.STAMP}
_EDITORS_OF_CELLS = {"jupyter", "collapsed", "scrolled", "editable", "slideshow", "execution"}
_EDITORS_OF_CELLS |= {"trusted", "ExecuteTime", "vscode", "colab", "id", "outputId", "cellView"}


def execute(notebook: Any, folder: Path, variables: dict[str, str]) -> None:
    """Run a notebook in place, in a fresh kernel of this very Python."""
    # With no folders to search, "python3" can only mean the interpreter that is running.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    ours = (*_context.UNATTENDED, "MPLBACKEND")
    environment = {key: value for key, value in os.environ.items() if key not in ours}
    client = NotebookClient(
        notebook, km=manager, timeout=900, record_timing=False,
        coalesce_streams=True, extra_arguments=["--IPKernelApp.log_level=ERROR"],
    )  # fmt: skip
    environment |= {"OMP_NUM_THREADS": "1"} | variables
    client.execute(cwd=str(folder), env=environment, cleanup_kc=True)
    notebook.metadata.pop("widgets", None)  # nbclient needs their state to run them, but we do not


def strip(notebook: Any) -> None:
    """Leave only what is committed: what the author wrote and the text outputs, with stable ids."""
    own = {key: value for key, value in notebook.metadata.items() if key not in _EDITORS}
    of_cells = {key for cell in notebook.cells for key in cell.metadata} - _EDITORS_OF_CELLS
    pairing = {
        "cell_metadata_filter": ",".join([*sorted({"tags"} | of_cells), "-all"]),
        "formats": "md:myst,ipynb",
        "notebook_metadata_filter": ",".join(
            [*own, "-jupytext.text_representation.jupytext_version"]
        ),
    }
    ours = {"jupytext": pairing, "kernelspec": _KERNEL, "language_info": LANGUAGE}
    notebook.metadata = nbformat.from_dict(ours | own)
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)  # the first in which cells have ids
    for i, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags", [])
        kept = {
            key: value for key, value in cell.metadata.items() if key in of_cells and value != []
        }
        cell.id, cell.metadata = f"cell-{i}", nbformat.from_dict(kept)
        if "hide-input" in tags:  # JupyterLab folds by metadata, the book by tags
            cell.metadata.jupyter = {"source_hidden": True}
        if "solution" in tags or "proof" in tags:
            cell.metadata.jupyter = {"source_hidden": True, "outputs_hidden": True}
            cell.metadata.collapsed = True  # or JupyterLab adds it, and the file has changed
        for output in cell.get("outputs", []):
            if "data" in output:
                output.data = {kind: output.data[kind] for kind in _TEXT if kind in output.data}
                output.metadata = {}


def refresh(path: Path, variables: dict[str, str]) -> None:
    """Run a chapter, and write both files of its pair."""
    before = {file: file.read_bytes() for file in _pairs.files(path)}
    notebook = _pairs.read(path)
    execute(notebook, path.parent, variables | {_context.REFRESH: "1"})
    strip(notebook)
    for suffix in (".md", ".ipynb"):
        file = path.with_suffix(suffix)
        if file.exists() and file.read_bytes() != before.get(file):
            why = "was saved while the chapter ran" if file in before else "is not a notebook"
            raise FileExistsError(f"{file} {why}, so nothing has been written")
    _pairs.write(notebook, path)
    print(f"refreshed {path.stem}")


def _main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accept", type=Path, metavar="FOLDER")
    parser.add_argument("files", nargs="+", type=Path)
    arguments = parser.parse_args()
    variables = {_context.ACCEPT: str(arguments.accept.resolve())} if arguments.accept else {}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = {path: pool.submit(refresh, path, variables) for path in arguments.files}
    if failures := [f"{path}: {job.exception()}" for path, job in jobs.items() if job.exception()]:
        sys.exit("\n".join(failures))


if __name__ == "__main__":
    _main()
