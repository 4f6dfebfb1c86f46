"""The committed notebooks are in step with their Markdown, hold only text, and keep the form."""

import re
from pathlib import Path

import form
import jupytext
import nbformat
import pytest

CHAPTERS = Path(__file__).parents[1] / "chapters"
PAIRED = {path.stem for path in CHAPTERS.glob("*.ipynb")} | {
    path.stem for path in CHAPTERS.glob("*.md") if "{code-cell}" in path.read_text("utf-8")
}
each_chapter = pytest.mark.parametrize("name", sorted(PAIRED))
each_paper = pytest.mark.parametrize("name", sorted(n for n in PAIRED if form.KEY.fullmatch(n)))


def notebook(name):
    return nbformat.read(CHAPTERS / f"{name}.ipynb", as_version=4)


def contents(book):
    return [(c.cell_type, c.source.strip(), c.metadata.get("tags", [])) for c in book.cells]


@each_chapter
def test_pair_is_in_step(name):
    text = jupytext.read(CHAPTERS / f"{name}.md")
    assert contents(text) == contents(notebook(name)), f"run `make refresh CHAPTERS={name}`"


@each_chapter
def test_notebook_has_been_run_and_keeps_only_text(name):
    book = notebook(name)
    assert "widgets" not in book.metadata
    code = [cell for cell in book.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    kinds = {kind for cell in code for output in cell.outputs for kind in output.get("data", [])}
    assert kinds <= {"text/plain", "text/markdown", "text/latex"}


@each_chapter
def test_decimals_in_the_prose_come_from_cells(name):
    assert form.unsupported_decimals(notebook(name)) == []


def test_a_stale_decimal_is_noticed():
    v4, folded = nbformat.v4, {"tags": ["hide-input"]}
    cells = [
        v4.new_code_cell("print(x, 0.7)", outputs=[v4.new_output("stream", text="44.2354")]),
        v4.new_markdown_cell("## Next\n\nSection 3.1 and (B.14) give 44.24, not 44.3."),
        v4.new_markdown_cell("Not 0.7, 0.3 or 0.4, but 0.5 and 0.6."),
        v4.new_code_cell("plot(lw=0.3)\nbook.check(y == 0.5, 'so')", metadata=folded),
        v4.new_code_cell("run(0.6, 0.41)"),
    ]
    found = form.unsupported_decimals(v4.new_notebook(cells=cells))
    assert [number for number, _ in found] == ["44.3", "0.7", "0.3", "0.4"]


@each_paper
def test_the_story_is_in_sight_and_the_checks_are_folded(name):
    book = notebook(name)
    assert 0 < len(form.lines_in_sight(book)) <= 100
    assert form.checks_in_sight(book) == []


@each_chapter
def test_a_cell_fits_on_a_screen_and_its_fold_has_a_label(name):
    assert form.long_cells(notebook(name)) == []
    assert form.unlabelled_folds(notebook(name)) == []


@each_chapter
def test_a_failed_check_explains_itself_and_no_mistake_is_hidden(name):
    book = notebook(name)
    assert form.blunt_checks(book) == form.stray_results(book) == []
    assert any("book.allow_changes()" in cell.source for cell in form.code_cells(book))


@each_chapter
def test_each_main_section_has_a_cell_to_try(name):
    assert form.faults_of_cells_to_try(notebook(name)) == []
    if name != "your-own-model":  # there, every step follows from the reader's one cell
        assert form.sections_with_nothing_to_try(notebook(name)) == []


@each_chapter
def test_it_reads_well_in_jupyterlab(name):
    book = notebook(name)
    assert form.unfoldable_answers(book) == form.answers_in_first_lines(book) == []
    prose = "\n\n".join(cell.source for cell in book.cells if cell.cell_type == "markdown")
    assert form.quoted_maths_on_several_lines(prose) == []


@each_paper
def test_a_paper_is_named_by_author_and_year_and_mentions_are_links(name):
    cells = notebook(name).cells
    assert re.match(rf"# .+ \({name[:-4].title()} .+, {name[-4:]}\)\n", cells[0].source)
    assert "\n<!-- link mentions -->" in cells[0].source  # so the build warns of any that dangles
    prose = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert form.KEY.findall(re.sub(r"\]\([^)]*\)", "", prose)) == []


def test_every_link_to_a_heading_lands_in_jupyterlab_too():
    pages = [*CHAPTERS.glob("*.md"), *(CHAPTERS.parent / "docs").glob("*.md")]
    assert {page.name: dead for page in pages if (dead := form.dead_anchors(page))} == {}


def test_every_baseline_belongs_to_a_chapter():
    sources = "".join(path.read_text("utf-8") for path in CHAPTERS.glob("*.md"))
    baselines = (Path(__file__).parent / "baselines").glob("*.json")
    assert [path.stem for path in baselines if f'"{path.stem}"' not in sources] == []
