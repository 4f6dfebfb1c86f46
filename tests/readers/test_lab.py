"""`make lab`, with a real JupyterLab on loopback: run a chapter, move a slider, save the pair."""

import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time

import jupytext
import nbformat
import pytest
from playwright.sync_api import expect
from reading import ROOT

from tplib.book import _pairs
from tplib.book._copy import copy_book

pytestmark = pytest.mark.slow

PATIENCE = 300  # seconds


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.2)
    return result


def rest(text):
    """Return a chapter's header, and its text from the first code cell on."""
    return text.partition("\n# ")[0], text.partition("{code-cell}")[2]


@pytest.fixture
def lab(browser, tmp_path):
    """Serve a copy of the book, with none of the user's settings. Yield its folder and address."""
    folder, home, token = tmp_path / "book", tmp_path / "home", secrets.token_hex()
    copy_book(folder)
    shutil.copy(ROOT / "Makefile", folder)
    shutil.copytree(ROOT / ".jupyter", folder / ".jupyter")
    places = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = {key: value for key, value in os.environ.items() if not key.startswith("TPLIB_")}
    environment |= dict.fromkeys(places, str(home)) | {"JUPYTER_TOKEN": token}
    options = "--no-browser --ip=127.0.0.1 --port=0 --LabApp.expose_app_in_browser=True"
    command = ["make", "lab", f"VENV={sys.prefix}", "INSTALLED=", f"LAB_OPTIONS={options}"]
    server = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True)
    try:
        until(lambda: list(home.glob("jpserver-*-open.html")) or server.poll() is not None)
        port = json.loads(next(home.glob("jpserver-*.json")).read_text())["port"]
        yield folder, f"http://127.0.0.1:{port}/?token={token}"
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait(PATIENCE)


def test_run_a_chapter_move_a_slider_and_save(lab, visit):
    folder, address = lab
    reader = visit(address, viewport={"width": 1280, "height": 1000})
    page, wait = reader.page, {"timeout": 1000 * PATIENCE}

    def do(command, **arguments):
        script = "async ([name, options]) => { await jupyterapp.commands.execute(name, options) }"
        page.evaluate(script, [command, arguments])

    notebook = "jupyterapp.shell.currentWidget"
    expect(page.locator(".jp-Notebook h1")).to_contain_text("Threshold Harvesting", **wait)
    do("docmanager:open", path="chapters/sliding.ipynb")
    page.wait_for_function(
        f"""{notebook}.context.path.endsWith("sliding.ipynb")
        && {notebook}.sessionContext.kernelDisplayStatus == "idle" """
    )
    page.wait_for_function(f"{notebook}.content.model.getMetadata('language_info').version")
    do("docmanager:save")  # as JupyterLab does unasked, once the kernel has given its version
    for name in ("chapters/sliding.md", "chapters/sliding.ipynb"):
        assert (folder / name).read_bytes() == (ROOT / name).read_bytes()

    do("notebook:run-all-cells")
    cells = page.evaluate(f"{notebook}.content.model.toJSON().cells")
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert all(cell["execution_count"] for cell in code)
    assert [out for cell in code for out in cell["outputs"] if out["output_type"] == "error"] == []

    answer = next(i for i, cell in enumerate(cells) if cell["metadata"].get("tags") == ["solution"])
    page.evaluate(f"{notebook}.content.scrollToItem({answer}, 'center')")
    fold = page.locator(".jp-OutputArea details").first
    expect(fold.locator("summary")).to_be_visible()
    expect(fold.locator("p").first).to_be_hidden()
    fold.locator("summary").click()
    expect(fold.locator("p").first).to_be_visible()

    index = next(i for i, cell in enumerate(cells) if "book.sliders(" in cell["source"])
    page.evaluate(f"{notebook}.content.scrollToItem({index}, 'center')")
    box = page.locator(".widget-vbox").first
    image, readout = box.locator("img"), box.locator(".widget-readout").first
    pixels = "async (image) => (await (await fetch(image.src)).bytes()).join()"
    before, value = image.evaluate(pixels), readout.inner_text()
    box.locator(".noUi-handle").first.press("ArrowRight")
    until(lambda: image.evaluate(pixels) != before)
    assert readout.inner_text() != value

    page.evaluate(f"{notebook}.content.model.cells.get(0).sharedModel.setSource('# Edited')")
    do("docmanager:save")
    for suffix in ("md", "ipynb"):
        saved = jupytext.read(folder / f"chapters/sliding.{suffix}")
        assert saved.cells[0].source == "# Edited"
    text = (folder / "chapters/sliding.md").read_text("utf-8")
    original = (ROOT / "chapters/sliding.md").read_text("utf-8")
    assert rest(text) == rest(original)
    saved = nbformat.read(folder / "chapters/sliding.ipynb", 4)
    assert _pairs._stamp_of(saved) == _pairs._digests(saved)

    index = next(i for i, cell in enumerate(cells) if i and "](glossary.md#" in cell["source"])
    page.evaluate(f"{notebook}.content.scrollToItem({index}, 'center')")
    link = page.locator('.jp-Notebook a[href*="glossary.md"]:visible').first
    term = link.get_attribute("href").rpartition("#")[2]
    link.click()
    expect(page.locator(f'.jp-MarkdownViewer [data-jupyter-id="{term}"]')).to_be_in_viewport(**wait)
    assert reader.outside == []
    reader.problems.clear()  # JupyterLab looks for files that need not exist
