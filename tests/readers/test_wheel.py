"""A wheel built here, installed elsewhere, writes the whole book and builds it."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from reading import CHAPTERS, PAGES, ROOT

from tplib.book._copy import sources

pytestmark = pytest.mark.slow

PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def tplib(wheel, tmp_path_factory):
    """Run the installed command, from a folder far from the repository."""
    target = tmp_path_factory.mktemp("installed")
    subprocess.run([*PIP, "install", *OFFLINE, "--target", target, wheel], check=True)
    (target / "tplib/_book/docs/mark.txt").write_text("Only this installation has this file.")

    def run(folder, *arguments):
        environment = os.environ | {"PYTHONPATH": str(target)}
        command = [sys.executable, target / "bin/tplib", *arguments]
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    return run


def test_the_wheel_carries_the_book_and_no_clutter(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
        book = {name: archive.read(name) for name in names if name.startswith("tplib/_book/")}
    assert book == {f"tplib/_book/{name}": content for name, content in sources().items()}
    assert all(name.startswith("tplib/") and "__pycache__" not in name for name in names)


def test_the_command_writes_the_book_and_builds_it(tplib, built, tmp_path):
    # The library is the same, so the results hold here too. Only the front page is left to run.
    build = tmp_path / "my book" / "_build"
    for part in ("results", "figures", "illustrations", "frames"):
        shutil.copytree(built / part, build / part)
    next(build.glob("results/index-*.json")).unlink()
    result = tplib(tmp_path, "book", "my book")
    assert result.returncode == 0 and "WARNING" not in result.stderr, result.stderr
    assert (build.parent / "docs/mark.txt").exists()
    assert "chapters/index: ran" in result.stdout
    assert result.stdout.count(": kept") == len(CHAPTERS) - 1
    assert all((build / f"html/{name}.html").exists() for name in PAGES)
    assert (build / "claims.json").read_bytes() == (built / "claims.json").read_bytes()
