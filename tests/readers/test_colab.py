"""What a chapter meets on Colab: an old kernel, old widgets, and a branch of notebooks."""

import os
import shutil
import subprocess
import sys
import tomllib
from hashlib import sha256

import nbformat
import pytest
from packaging.requirements import Requirement
from reading import ROOT

from tplib import book
from tplib.book import _notebooks
from tplib.book._sphinx import _downloads, _repository

# Colab's kernel and widgets, and then whatever they need that differs from our own pins.
PINS = {"ipykernel": "6.17.1", "ipywidgets": "7.7.1", "ipython": "7.34.0", "traitlets": "5.7.1"}
PINS |= {"jupyter-client": "7.4.9", "backcall": "0.2.0", "decorator": "4.4.2", "entrypoints": "0.4"}
PINS |= {"ipython-genutils": "0.2.0", "nest-asyncio": "1.6.0", "pickleshare": "0.7.5"}
ABSENT = ("jupyter_book", "sphinx", "docutils", "myst_nb", "jupytext", "nbclient", "cloudpickle")
CHAPTER = """
import ipykernel, ipywidgets
import matplotlib.pyplot as plt
import sympy as sp
import tplib as tp
from tplib import book

print(ipykernel.__version__, ipywidgets.__version__)

def draw(slope):
    fig, ax = plt.subplots(figsize=(2, 1))
    ax.plot([0, 1, 2], [0, 1, slope])
    return fig

x = sp.Symbol("x")
book.allow_changes()
book.check(bool(book.changes({"K": (70, 70)})), "K has changed")
book.say("Words.")
book.table(["a"], [[1]])
book.derive("y", (x + 1) ** 2, equals=x**2 + 2 * x + 1)
claims = book.Claims("key2000", link_to_checks=True)
claims.reproduced("(1)", "A sum.", printed="2x", computed="2x", holds=book.same(x + x, 2 * x))
claims.show()
book.figure(draw(1), "line", caption="A line.", alt="A line.")
book.sliders(draw, "lines", alt="Lines.", slope=book.Slider("slope", [1, 3], start=2))
policy = tp.OnOff(tp.Threshold([0, 1], 0.8), effort=[0.5, 0])
book.explorer(
    tp.LotkaVolterra(), policy, "plane", box=((0, 3), (0, 3)), starts=[(2, 1)], duration=2,
    controls={"level": (0, 2)}, cases={"Longer": {"duration": 3}}, caption="A plane.", alt="",
)
"""
MOVE = """
def find(kind, box):
    inner = [each for child in getattr(box, "children", ()) for each in find(kind, child)]
    return [box] if type(box).__name__.endswith(kind) else inner

boxes = [box for box in ipywidgets.Widget.widgets.values() if isinstance(box, ipywidgets.VBox)]
for box in [box for box in boxes if not any(box in other.children for other in boxes)]:
    pictures = [find("Image", box)[0].value]
    find("Slider", box)[0].value = 1
    pictures.append(find("Image", box)[0].value)
    for button in find("Button", box)[:1]:
        button.click()
        pictures.append(find("Image", box)[0].value)
    print(box.model_id, len({picture for picture in pictures if picture}))
"""


@pytest.fixture
def colab(cache):
    """A folder that, first on the path, gives Colab's versions. It is downloaded only once."""
    pins = [f"{name}=={version}" for name, version in PINS.items()]
    folder = cache.mkdir("colab-" + sha256(repr((pins, ABSENT)).encode()).hexdigest()[:8])
    if not (folder / "done").exists():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile"]
        subprocess.run([*pip, "--upgrade", "--target", folder, *pins], check=True)
        for name in ABSENT:
            (folder / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
        (folder / "done").touch()
    return folder


def test_the_light_extra_upgrades_none_of_colabs_packages():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needs = map(Requirement, project["optional-dependencies"]["notebook"])
    there = PINS | {"sympy": "1.13.3"}
    assert [need for need in needs if there[need.name] not in need.specifier] == []


def test_a_download_runs_every_helper_on_colabs_versions(colab, tmp_path, monkeypatch):
    assert all(f"book.{name}(" in CHAPTER for name in book.__all__)
    monkeypatch.setenv("BOOK_REPOSITORY", "https://github.com/OWNER/NAME")  # never opened
    source = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, [CHAPTER, MOVE])))
    notebook = _downloads.standalone(source, "chapters/small")
    path = os.pathsep.join(map(str, [colab, ROOT]))
    _notebooks.execute(notebook, tmp_path, {"PYTHONPATH": path, "IPYTHONDIR": str(tmp_path)})
    installed, (versions, *shown), (moved,) = (cell.outputs for cell in notebook.cells)
    assert installed == []  # all that it needs is there, so it leaves pip alone
    assert versions.text == "6.17.1 7.7.1\n"
    assert sum("image/png" in output.data for output in shown) == 1
    views = [output.data.get("application/vnd.jupyter.widget-view+json") for output in shown]
    sliders, explorer = (view["model_id"] for view in views if view)
    assert moved.text == f"{sliders} 2\n{explorer} 3\n"  # each move gave a new picture


def test_the_workflow_pushes_the_downloads_to_where_the_links_lead(tmp_path):
    def run(*command):
        return subprocess.check_output(command, cwd=checkout, text=True)

    checkout, origin = tmp_path / "checkout", tmp_path / "origin"
    shutil.copytree(ROOT / ".ci", checkout / ".ci")
    shutil.copy(ROOT / ".gitignore", checkout)
    run("git", "init", "--quiet")
    run("git", "init", "--quiet", "--bare", origin)
    run("git", "remote", "add", "origin", origin)
    run("git", "add", ".")
    run("git", "-c", "user.name=Test", "-c", "user.email=", "commit", "--quiet", "-m", "Start")
    (chapters := checkout / "_build/_sources/chapters").mkdir(parents=True)
    (chapters / "glossary.md").touch()
    for name in ("old.ipynb", "new.ipynb"):
        (chapters / name).touch()
        run(".ci/push-notebooks", "_build/_sources")
        (chapters / name).unlink()
        listed = run("git", "-C", origin, "ls-tree", "-r", "--name-only", _repository.NOTEBOOKS)
        assert listed == f"chapters/{name}\n"
    assert run("git", "status", "--short") == ""
