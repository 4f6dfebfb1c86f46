"""No command loses an edit to either file of a chapter. The pairs are stored ones, as released."""

import json
import os
import shutil

import pytest
from reading import ROOT

from tplib.book import _notebooks, _pairs

BOTH = [".md", ".ipynb"]
either_release = pytest.mark.parametrize("release", ["unstamped", "stamped"])


@pytest.fixture
def release():
    return "stamped"


@pytest.fixture
def pair(release, tmp_path):
    shutil.copytree(ROOT / "tests/readers/released" / release, tmp_path, dirs_exist_ok=True)
    return tmp_path / "chapters/sum.md"


def edit(pair, suffix, old, new):
    path = pair.with_suffix(suffix)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def save_unchanged(pair, suffix):
    """Save a file a minute later, as an editor without Jupytext does."""
    path = pair.with_suffix(suffix)
    if suffix == ".ipynb":
        notebook = json.loads(path.read_text())
        notebook["metadata"]["language_info"] = {"name": "python", "version": "3.13.1"}
        notebook["cells"][1] |= {"outputs": [], "execution_count": None}
        path.write_text(json.dumps(notebook, indent=2))
    else:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    later = path.stat().st_mtime + 60
    os.utime(path, (later, later))


def sources(notebook):
    return [cell.source for cell in notebook.cells]


def contents(pair):
    return [pair.with_suffix(suffix).read_bytes() for suffix in BOTH]


@either_release
@pytest.mark.parametrize(("edited", "saved"), [BOTH, BOTH[::-1]])
def test_an_edit_survives_a_later_save_of_the_other_file(pair, edited, saved):
    edit(pair, edited, "Some prose.", "Some prose. And mine.")
    save_unchanged(pair, saved)
    assert "And mine." in _pairs.read(pair).cells[0].source
    _notebooks.refresh(pair, {})
    assert all(b"And mine." in content for content in contents(pair))


@either_release
@pytest.mark.parametrize("old", ["Some prose.", "More prose."])
def test_an_edit_to_each_file_is_named_and_neither_is_overwritten(pair, old):
    edit(pair, ".md", "Some prose.", "Mine.")
    edit(pair, ".ipynb", old, "Also mine.")
    before = contents(pair)
    with pytest.raises(_pairs.Unreadable, match=r"sum\.md and .*sum\.ipynb .*delete the other"):
        _notebooks.refresh(pair, {})
    assert contents(pair) == before
    pair.with_suffix(".ipynb").unlink()
    assert "Mine." in _pairs.read(pair).cells[0].source


@pytest.mark.parametrize("suffix", BOTH)
def test_a_further_edit_follows_one_that_jupytext_saved_to_both(pair, suffix):
    for each in BOTH:
        edit(pair, each, "Some prose.", "Mine.")
    edit(pair, suffix, "6 * 7", "6 * 9")
    assert sources(_pairs.read(pair))[:2] == ["# A sum\n\nMine.", "print(6 * 9)"]


@pytest.mark.parametrize("release", ["unstamped"])
def test_with_no_record_a_build_takes_the_newer_file_and_says_so(pair):
    for each in BOTH:
        edit(pair, each, "Some prose.", "Mine.")
    edit(pair, ".md", "Mine.", "Mine, again.")
    save_unchanged(pair, ".md")
    doubts = []
    assert "again" in _pairs.read(pair, doubts.append).cells[0].source
    assert len(doubts) == 1 and "from the newer, sum.md" in doubts[0]


def test_a_save_during_a_refresh_is_kept(pair):
    saves = 'print(open("sum.md", "a").write("Saved meanwhile."))'
    edit(pair, ".md", "print(6 * 7)", saves)
    with pytest.raises(FileExistsError, match=r"sum\.md was saved while the chapter ran"):
        _notebooks.refresh(pair, {})
    assert pair.read_text().endswith("Saved meanwhile.")


def test_a_refresh_keeps_metadata_and_pasted_pictures(pair):
    edit(pair, ".md", "kernelspec:", "title: My title\nkernelspec:")
    edit(pair, ".md", "\nprint(", "\n:mystnb: {number_source_lines: true}\n\nprint(")
    for each in BOTH:
        edit(pair, each, "More prose.", "![](attachment:map.png)")
    notebook = json.loads(pair.with_suffix(".ipynb").read_text())
    notebook["cells"][2]["attachments"] = {"map.png": {"image/png": "AAAA"}}
    pair.with_suffix(".ipynb").write_text(json.dumps(notebook))
    _notebooks.refresh(pair, {})
    text, notebook = contents(pair)
    assert b"title: My title" in text and b"number_source_lines" in text and b"AAAA" in notebook


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_changes_nothing(pair, encoding):
    wanted = sources(_pairs.read(pair))
    pair.with_suffix(".ipynb").unlink()
    pair.write_text(pair.read_text(), encoding=encoding, newline="\r\n")
    assert sources(_pairs.read(pair)) == wanted


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".md", b"prose", b"pros\xe9", r"sum\.md, line \d+, is not UTF-8"),
        (".ipynb", b'"cells"', b"<<<<<<<", r"sum\.ipynb cannot be read as a notebook"),
    ],
)
def test_a_damaged_file_is_named(pair, suffix, old, new, message):
    path = pair.with_suffix(suffix)
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(_pairs.Unreadable, match=message):
        _pairs.read(pair)
