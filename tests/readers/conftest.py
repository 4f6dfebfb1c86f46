"""The built book, a server for it on loopback, and a real Chromium."""

import os
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from filelock import FileLock
from playwright.sync_api import sync_playwright
from reading import ROOT, Reader

from tplib.book import _chromium
from tplib.book._command import JUPYTER_BOOK

collect_ignore = ["released"]  # stored examples, which nbval would take for tests


@pytest.fixture(scope="session")
def built(tmp_path_factory, worker_id):
    """The _build folder, brought up to date once however many processes run the tests."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared if worker_id == "master" else shared.parent
    with FileLock(shared / "build.lock"):
        if not (shared / "built").exists():
            subprocess.run([*JUPYTER_BOOK, "build", ROOT, "-W", "--keep-going"], check=True)
            (shared / "built").touch()
    return ROOT / "_build"


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def site(browser, built):
    """The book's address. It is served from a subfolder, as GitHub Pages serves it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=built)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/html/"
        server.shutdown()


# Not for the session: Playwright holds this thread's event loop, which other tests need.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        if not (program := _chromium.find(playwright)):
            (pytest.fail if os.environ.get("REQUIRE_CHROMIUM") else pytest.skip)(_chromium.MISSING)
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Open an address in a new window. Any complaint of the browser's then fails the test."""
    readers = []

    def open_page(url, **window):
        readers.append(Reader(browser, url, **window))
        return readers[-1]

    yield open_page
    for reader in readers:
        reader.page.context.close()
    assert [problem for reader in readers for problem in reader.problems] == []
