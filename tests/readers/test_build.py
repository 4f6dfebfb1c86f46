"""What a build runs, keeps and refuses, on a small book with the real configuration."""

import os
import shutil
import subprocess

import jupytext
import nbformat
import pytest
from reading import ROOT

from tplib.book import _notebooks, _pairs
from tplib.book._command import JUPYTER_BOOK
from tplib.book._sphinx import _repository, _results

CHAPTER = """# Small

Some prose, and [a link](../docs/other.md).

```python
from matplotlib.figure import Figure
from tplib import book

with open("runs.txt", "a") as runs:
    runs.write("x")

def draw(slope):
    fig = Figure(figsize=(2, 1))
    fig.subplots().plot([0, 1, 2], [0, 1, 1 / slope])
    return fig

book.figure(draw(1), "key2000-fig1", caption="A line.", alt="A line.")
book.sliders(draw, "lines", alt="Lines.", slope=book.Slider("slope", [1, 3], start=2))
book.say(f"The answer is {6 * 7}.")
```
"""


@pytest.fixture
def small(tmp_path):
    shutil.copy(ROOT / "_config.yml", tmp_path)
    toc = "format: jb-book\nroot: chapters/small.ipynb\nchapters:\n- file: docs/other.md\n"
    (tmp_path / "_toc.yml").write_text(toc)
    for folder in ("chapters", "docs"):
        (tmp_path / folder).mkdir()
    (tmp_path / "docs/other.md").write_text("# Other\n")
    write(tmp_path, CHAPTER)
    return tmp_path


def write(folder, text):
    jupytext.write(jupytext.reads(text, "md"), folder / "chapters/small.ipynb")


def build(folder, repository=""):
    environment = os.environ | {"BOOK_REPOSITORY": repository, "BOOK_BRANCH": "trunk"}
    command = [*JUPYTER_BOOK, "build", folder, "-W"]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def page(folder, repository=""):
    result = build(folder, repository)
    assert result.returncode == 0, result.stderr
    return (folder / "_build/html/chapters/small.html").read_text("utf-8")


def runs(folder):
    return len((folder / "chapters/runs.txt").read_text())


def test_a_chapter_runs_again_only_when_its_code_changes(small):
    first = page(small)
    assert "The answer is 42." in first and "answer is </span>" not in first
    assert 'alt="A line."' in first and "&quot;A line.&quot;" not in first
    write(small, CHAPTER.replace("Some prose", "Other words"))
    second = page(small)
    assert runs(small) == 1
    assert "Other words" in second and "The answer is 42." in second
    write(small, CHAPTER.replace("6 * 7", "6 * 9").replace("fig1", "fig2"))
    assert "The answer is 54." in page(small)
    assert runs(small) == 2
    assert {path.stem for path in (small / "_build/figures").iterdir()} == {"key2000-fig2"}


def test_a_lost_figure_or_a_changed_library_runs_it_again(small, monkeypatch):
    def ran():
        return _results.executed(small / "chapters/small.ipynb", small / "_build")[1]

    assert ran() and not ran()
    (small / "_build/figures/key2000-fig1.pdf").unlink()
    assert ran()
    assert (ROOT / "tplib/_solve/system.py").read_bytes() in _results._library()
    monkeypatch.setattr(_results, "_library", lambda: b"another library")
    assert ran()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1, 3]", "[0, 3]", "with the sliders at {'slope': 0}"),
        (
            "book.say(",
            'book.figure(draw(2), "key2000-fig1", caption="", alt="")\nprint(',
            "one name",
        ),
    ],
    ids=["slider raises at its end", "two figures with one name"],
)
def test_a_fault_fails_the_build(small, old, new, message):
    write(small, CHAPTER.replace(old, new))
    result = build(small)
    assert result.returncode != 0 and message in result.stderr
    assert not (small / "_build/html/chapters/small.html").exists()


def test_a_notebook_is_run_however_it_is_listed(small):
    """Each has stale outputs or none, and only `six` is listed as the file that it is."""
    listed = {"one": "one.md", "two": "two.ipynb", "three": "three.md", "four": "four"}
    listed |= {"five": "five.md", "six": "six.ipynb"}
    kept = {"one": [".md"], "two": [".md"], "five": [".ipynb"], "six": [".ipynb"]}
    for name in [*listed, "more/seven"]:
        text = f"# {name}\n\n[Two](/chapters/two.ipynb)\n\n```python\nprint({name!r}.upper())\n```"
        notebook, path = jupytext.reads(text, "md"), small / "chapters" / name
        _notebooks.strip(notebook)
        notebook.cells[1].outputs = [nbformat.v4.new_output("stream", text="stale")]
        path.parent.mkdir(exist_ok=True)
        _pairs.write(notebook, path)
        for suffix in {".md", ".ipynb"}.difference(kept.get(name, [".md", ".ipynb"])):
            path.with_suffix(suffix).unlink()
    with open(small / "_toc.yml", "a") as toc:
        toc.writelines(f"- file: chapters/{entry}\n" for entry in listed.values())
        toc.write("- glob: chapters/more/*\n")
    page(small)
    for name in [*listed, "more/seven"]:
        html = (small / f"_build/html/chapters/{name}.html").read_text("utf-8")
        assert name.upper() in html and "stale" not in html


def test_a_widget_and_a_matplotlibrc_do_not_spoil_the_page(small):
    (small / "chapters/matplotlibrc").write_text("text.color: white\ntext.usetex: True\n")
    more = (
        "import ipywidgets, matplotlib, tplib\n"
        "tplib.plot.use_style()\n"
        "ipywidgets.interact(lambda a=1: print(a))\n"
        "print('text is', matplotlib.rcParams['text.color'])\n"
    )
    write(small, CHAPTER.replace("def draw", f"{more}def draw"))
    html = page(small)
    assert "text is black" in html and "This widget works only in a notebook" in html
    assert "jupyter-widgets" not in html  # which would be fetched from another server


def test_two_edits_to_one_pair_stop_the_build_and_are_named(small):
    path = small / "chapters/small.ipynb"
    _pairs.write(_pairs.read(path), path)
    for suffix in (".md", ".ipynb"):
        file = path.with_suffix(suffix)
        file.write_text(file.read_text().replace("Some prose", f"Prose in {suffix}"))
    result = build(small)
    assert result.returncode != 0 and "small.md and " in result.stderr
    assert "small.ipynb have both been changed" in result.stderr


def test_the_repository_comes_from_the_environment_alone(small):
    without = page(small)
    assert not any(host in without for host in ("github.com", "mybinder", "colab"))
    url = "https://github.com/OWNER/NAME"  # written into the pages, and never opened
    html = page(small, url)
    assert f'href="{url}"' in html
    assert "mybinder.org/v2/gh/OWNER/NAME/trunk?urlpath=lab/tree/chapters/small.ipynb" in html
    colab = f"colab.research.google.com/github/OWNER/NAME/blob/{_repository.NOTEBOOKS}"
    assert f"{colab}/chapters/small.ipynb" in html
    assert "colab" not in (small / "_build/html/docs/other.html").read_text("utf-8")
    first, prose, _ = nbformat.read(small / "_build/html/_sources/chapters/small.ipynb", 4).cells
    assert first.cell_type == "code" and f"[notebook] @ git+{url}@trunk" in first.source
    assert f"({url}/blob/trunk/docs/other.md)" in prose.source
    assert "BOOK_REPOSITORY must be like" in build(small, "OWNER/NAME").stderr
