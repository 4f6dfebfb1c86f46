"""Read, run and refresh the chapters' pairs of .md and .ipynb files.

``python -m tplib.book._notebooks [--accept FOLDER] FILE...`` runs each chapter and rewrites its
pair with the text outputs. With --accept it also stores the baselines of its figures.
"""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from . import _context

_TEXT = ("text/plain", "text/markdown", "text/latex")


def read(path: Path) -> Any:
    """Return a chapter from the newer file of its pair, as Jupytext does."""
    pair = [file for file in (path.with_suffix(".md"), path.with_suffix(".ipynb")) if file.exists()]
    return jupytext.read(max(pair or [path], key=lambda file: file.stat().st_mtime))


def execute(notebook: Any, folder: Path, variables: dict[str, str]) -> None:
    """Run a notebook in place, in a fresh kernel of this very Python."""
    # With no folders to search, "python3" can only mean the interpreter that is running.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    ours = (*_context.UNATTENDED, "MPLBACKEND")
    environment = {key: value for key, value in os.environ.items() if key not in ours}
    client = NotebookClient(
        notebook, km=manager, timeout=900, record_timing=False, store_widget_state=False,
        coalesce_streams=True, extra_arguments=["--IPKernelApp.log_level=ERROR"],
    )  # fmt: skip
    environment |= {"OMP_NUM_THREADS": "1"} | variables
    client.execute(cwd=str(folder), env=environment, cleanup_kc=True)


def strip(notebook: Any) -> None:
    """Leave only what is committed: sources, tags and text outputs, with stable ids."""
    notebook.metadata = nbformat.from_dict(
        {
            "jupytext": {
                "formats": "md:myst,ipynb",
                "cell_metadata_filter": "tags,-all",
                "notebook_metadata_filter": "-jupytext.text_representation.jupytext_version",
            },
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        }
    )
    for i, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags", [])
        cell.id, cell.metadata = f"cell-{i}", nbformat.from_dict({"tags": tags} if tags else {})
        if "hide-input" in tags:  # JupyterLab folds by metadata, the book by tags
            cell.metadata.jupyter = {"source_hidden": True}
        if "solution" in tags or "proof" in tags:
            cell.metadata.jupyter = {"source_hidden": True, "outputs_hidden": True}
        for output in cell.get("outputs", []):
            if "data" in output:
                output.data = {kind: output.data[kind] for kind in _TEXT if kind in output.data}
                output.metadata = {}


def refresh(path: Path, variables: dict[str, str]) -> None:
    """Run a chapter, and write both files of its pair."""
    notebook = read(path)
    execute(notebook, path.parent, variables | {_context.REFRESH: "1"})
    strip(notebook)
    nbformat.write(notebook, path.with_suffix(".ipynb"))
    jupytext.write(notebook, path.with_suffix(".md"), fmt="md:myst")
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
