"""A chapter can be downloaded as a notebook that runs with no other file of the book."""

import re

import nbformat
import pytest
from reading import CHAPTERS, ROOT

from tplib.book import _notebooks, _pairs


def code(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize("name", CHAPTERS)
def test_download_has_all_the_code_and_stands_alone(built, name):
    link = f"_sources/{name}.ipynb"
    assert f'href="../{link}"' in (built / f"html/{name}.html").read_text("utf-8")
    notebook = nbformat.read(built / "html" / link, as_version=4)
    nbformat.validate(notebook)
    assert "jupytext" not in notebook.metadata and "[notebook]" in notebook.cells.pop(0).source
    assert code(notebook) == code(_pairs.read(ROOT / f"{name}.md"))
    folded = [cell for cell in notebook.cells if "hide-input" in cell.metadata.get("tags", [])]
    assert folded and all(cell.metadata.cellView == "form" for cell in folded)  # for Colab
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert re.findall(r"\]\((?!https?:)[^)]*\.(?:md|ipynb)[^)]*\)", prose) == []


def test_chapters_have_no_file_beside_them_to_depend_on():
    files = [path for path in (ROOT / "chapters").iterdir() if not path.name.startswith(".")]
    assert [path.name for path in files if path.suffix not in (".md", ".ipynb", ".toml")] == []


def test_a_download_runs_in_an_empty_folder(built, tmp_path):
    notebook = nbformat.read(built / "html/_sources/chapters/sliding.ipynb", as_version=4)
    _notebooks.execute(notebook, tmp_path, {})
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = {kind for output in outputs for kind in output.get("data", [])}
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= kinds
    assert list(tmp_path.iterdir()) == []
