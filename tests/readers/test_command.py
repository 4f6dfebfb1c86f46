"""`tplib book DIR` keeps the reader's changes, and says what is missing."""

import json
import os
from importlib import metadata

import pytest

from tplib.book import _command, _copy, _pairs

PAIR = ("chapters/sliding.md", "chapters/sliding.ipynb")


@pytest.fixture
def folder(tmp_path):
    assert _command.main(["book", "--no-build", str(tmp_path / "new/book")]) == 0
    return tmp_path / "new/book"


@pytest.fixture
def upgraded(folder, monkeypatch):
    """A later release, in which every file is different."""
    files = {name: content + b"\n" for name, content in _copy.sources().items()}
    monkeypatch.setattr(_copy, "sources", lambda: files)
    return files


def edit(path):
    path.write_text(path.read_text("utf-8").replace("# ", "# Mine: ", 1), "utf-8")
    return path.read_bytes()


def test_a_second_copy_writes_only_what_is_missing(folder):
    assert _copy.copy_book(folder) == ([], [])
    (folder / "_toc.yml").unlink()
    assert _copy.copy_book(folder) == (["_toc.yml"], [])


def test_an_upgrade_replaces_only_what_the_reader_left_alone(folder, upgraded, capsys):
    mine = edit(folder / "docs/method.md")
    for _ in range(2):
        assert _command.main(["book", "--no-build", str(folder)]) == 0
        assert "Kept your docs/method.md" in capsys.readouterr().out
        now = {name: (folder / name).read_bytes() for name in upgraded}
        assert now == upgraded | {"docs/method.md": mine}


@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.parametrize(("changed", "other"), [PAIR, PAIR[::-1]])
def test_a_change_to_half_a_pair_still_wins(folder, upgraded, changed, other, lost):
    os.utime(folder / other, (1e9, 1e9))
    edit(folder / changed)
    if lost:
        (folder / other).unlink()
    _copy.copy_book(folder)
    assert (folder / other).exists()
    assert "Mine: " in _pairs.read(folder / other).cells[0].source


@pytest.mark.parametrize("record", [None, "not JSON", "3"])
def test_files_of_unknown_origin_are_kept(tmp_path, record):
    (tmp_path / "_config.yml").write_text("title: Another book")
    (tmp_path / "_toc.yml").symlink_to(tmp_path / "elsewhere")
    if record:
        (tmp_path / ".tplib-book.json").write_text(record)
    assert _copy.copy_book(tmp_path)[1] == ["_config.yml", "_toc.yml"]
    assert (tmp_path / "_config.yml").read_text() == "title: Another book"
    assert not (tmp_path / "elsewhere").exists()


def test_a_file_in_place_of_the_folder_is_refused(tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    assert _command.main(["book", str(tmp_path / "file")]) == 1
    assert "is a file, not a folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("origin", "cure"),
    [
        ({"url": "file:///a/b.whl"}, '"threshold-policies[book] @ file:///a/b.whl"'),
        (
            {"url": "file:///a/b", "vcs_info": {"vcs": "git", "commit_id": "c0ffee"}},
            '"threshold-policies[book] @ git+file://localhost/a/b@c0ffee"',
        ),
        ({}, '"sympy>=1.14"'),
    ],
)
def test_a_missing_extra_names_the_command(tmp_path, monkeypatch, capsys, origin, cure):
    (tmp_path / "direct_url.json").write_text(json.dumps(origin))
    needs = "Requires-Dist: numpy\nRequires-Dist: sympy>=1.14; extra == 'book'\n"
    (tmp_path / "METADATA").write_text(f"Name: threshold-policies\n{needs}")
    monkeypatch.setattr(metadata, "distribution", lambda name: metadata.PathDistribution(tmp_path))
    monkeypatch.setattr(_command, "find_spec", lambda name: None)
    assert _command.main(["book", str(tmp_path / "book")]) == 1
    assert f"-m pip install {cure}\n" in capsys.readouterr().err
    assert not (tmp_path / "book").exists()


def test_jupyter_book_2_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(metadata, "version", lambda name: "2.0.0")
    assert _command.main(["book", str(tmp_path)]) == 1
    assert "missing: jupyter-book 1" in capsys.readouterr().err
