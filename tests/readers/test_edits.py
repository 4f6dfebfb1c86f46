"""A reader changes a chapter's numbers and runs all its cells. `make edits` tries each in turn."""

import edits
import pytest
from reading import ROOT

from tplib.book import _context, _notebooks

pytestmark = pytest.mark.slow

SEED = 2026
NAMES = ["sliding", "meza2005", "meza2008", "moving-the-threshold"]


def run(notebook, variables):
    """Run a notebook in a real kernel, and return all that it writes."""
    _notebooks.execute(notebook, ROOT / "chapters", variables)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)


@pytest.mark.parametrize("name", NAMES)
def test_with_many_numbers_changed_a_chapter_runs_to_its_end(name):
    notebook = edits.read(name)
    edit = edits.all_at_once(edits.numbers_in_sight(notebook), SEED)
    for i, source in edits.edited(notebook, edit).items():
        notebook.cells[i].source = source
    assert "ith your values" in run(notebook, {})


def test_one_changed_number_reaches_the_captions_and_still_fails_a_build(tmp_path):
    notebook = edits.read("meza2005")
    cells = notebook.cells
    del cells[next(i for i, cell in enumerate(cells) if '"meza2005-fig3"' in cell.source) + 2 :]
    (cell,) = (cell for cell in cells if "effort=[1.2]" in cell.source)
    cell.source = cell.source.replace("effort=[1.2]", "effort=[0.96]")

    words = run(notebook, {})
    assert "**After Fig. 3, with your values:** excessive effort = 0.96." in words
    assert "All values are the paper's" not in words and "**Fig. 2 of the paper.**" in words
    assert "it is no longer true that the effort in (b) is excessive" in words
    with pytest.raises(Exception, match=r"it is not true that the effort in \(b\) is excessive"):
        run(notebook, {_context.BUILD: str(tmp_path)})
