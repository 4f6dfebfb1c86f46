"""The Sphinx extension that runs the chapters and gathers what they make.

Chapters run before Sphinx reads anything, side by side, so that the gallery and the page of claims
can be written from their results.
"""

import json
import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import SphinxError
from sphinx.util import logging

from .._pairs import Unreadable
from . import (
    _audit,
    _contents,
    _downloads,
    _explorer,
    _gallery,
    _links,
    _pages,
    _places,
    _repository,
    _results,
)
from ._callouts import style_callouts

_log = logging.getLogger(__name__)


class ChapterFailed(SphinxError):
    category = "A chapter failed"


class _Book:
    def __init__(self) -> None:
        self.chapters: dict[str, Any] = {}  # by document name, in the order of the contents

    def find_chapters(self, app: Sphinx, config: Config) -> None:
        try:
            self.paths = _contents.notebooks(app, config)
        except Unreadable as error:
            raise ChapterFailed(str(error)) from None

    def run_chapters(self, app: Sphinx) -> None:
        paths, self.build = self.paths, Path(app.outdir).parent
        _contents.read_as_notebooks(app, paths)

        def run(name: str) -> Any:
            began = time.perf_counter()
            try:
                notebook, ran = _results.executed(paths[name], self.build)
            except (CellExecutionError, CellTimeoutError, DeadKernelError, Unreadable) as error:
                raise ChapterFailed(f"{name}\n{error}") from None
            _log.info(
                f"{name}: " + (f"ran in {time.perf_counter() - began:.0f} s" if ran else "kept")
            )
            return notebook

        # The longest go first, so that no core is left with a long one at the end.
        order = sorted(paths, key=lambda name: -paths[name].stat().st_size)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            done = dict(zip(order, pool.map(run, order), strict=True))
        self.chapters = {name: done[name] for name in paths}
        self._collect()

    def _records(self) -> list[dict[str, Any]]:
        return [record for book in self.chapters.values() for record in _results.records(book)]

    def _collect(self) -> None:
        """Write claims.json, and leave in figures/ only what the chapters now draw."""
        files = Counter(file for record in self._records() for file in record.get("files", []))
        if twice := [file for file, count in files.items() if count > 1]:
            shutil.rmtree(self.build / "results")  # one chapter has overwritten another's files
            raise ChapterFailed(f"two figures or sliders have one name: both write {twice[0]}")
        for path in self.build.glob("figures/*"):
            if f"figures/{path.name}" not in files:
                path.unlink()
        text = json.dumps(_audit.claims(self.chapters), indent=1, ensure_ascii=False) + "\n"
        (self.build / "claims.json").write_text(text, encoding="utf-8")

    def outdated(self, app: Sphinx, env: Any, *changes: set[str]) -> list[str]:
        """Have every page read again: any may show results, and Sphinx cannot know."""
        return sorted(env.found_docs)

    def fill(self, app: Sphinx, name: str, source: list[str]) -> None:
        build = "/" + Path(os.path.relpath(self.build, app.srcdir)).as_posix()
        if name in self.chapters:
            notebook = deepcopy(self.chapters[name])
            _pages.place_figures(notebook, self.build, build)
            depth = 0 if app.builder.name == "singlehtml" else name.count("/")
            _pages.place_frames(notebook, "../" * depth)
            _pages.replace_widgets(notebook)
            _pages.mark_checks(notebook)
            _pages.describe_plots(notebook)
            _pages.hide_sentences(notebook)
            source[0] = nbformat.writes(notebook)
        gathered: dict[str, Callable[[], str]] = {
            "findings": partial(_audit.findings, self.chapters, self.build, build),
            "all claims": partial(_audit.all_claims, self.chapters),
            "all figures": partial(_gallery.all_figures, self.chapters, self.build, build),
            "all names": lambda: "",  # the reference's own entries follow
        }
        for mark, text in gathered.items():
            # Up to its end mark, the file has a short index for those who read it unbuilt.
            place = rf"\n<!-- {mark} -->\n(?:(?:(?!<!--).*\n)*<!-- end -->\n)?"
            if found := re.search(place, source[0]):
                source[0] = source[0].replace(found[0], f"\n{text()}\n")
        source[0] = _contents.mend_links(source[0], self.paths)

    def dress(self, app: Sphinx, doctree: nodes.document) -> None:
        """Give a page its callouts, folds, numbers and links."""
        chapters = [name for name in self.chapters if name != app.config.root_doc]
        name = app.env.docname
        alts = {r["figure"]["name"]: r["figure"]["alt"] for r in self._records() if "figure" in r}
        for image in doctree.findall(nodes.image):  # in Markdown, alt text loses what is escaped
            image["alt"] = image.get("alt") or alts.get(Path(image["uri"]).stem, "")
        style_callouts(doctree)
        _places.number(app, doctree, chapters.index(name) + 1 if name in chapters else None)
        _links.gather(app, doctree)

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        """Add to the site the sliders' frames, and the notebooks to download."""
        if error is not None or app.builder.format != "html":
            return
        site = Path(app.outdir)
        shutil.rmtree(site / "_frames", ignore_errors=True)
        for record in self._records():
            if name := record.get("sliders"):
                (site / "_frames" / name).mkdir(parents=True)
                for file in record["files"]:
                    shutil.copy(self.build / file, site / "_frames" / name)
        for name, notebook in self.chapters.items():
            path = site / "_sources" / f"{name}.ipynb"
            path.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(_downloads.standalone(notebook, name), path)


def setup(app: Sphinx) -> dict[str, Any]:
    book = _Book()
    # _places numbers the figures. Jupyter Book ignores this setting in _config.yml.
    app.connect("config-inited", lambda app, config: setattr(config, "numfig", False), 999)
    app.connect("config-inited", _repository.add_buttons)
    app.connect("html-page-context", _repository.add_colab, 999)  # after the theme's buttons
    app.connect("config-inited", book.find_chapters, 950)  # once the contents have been read
    app.connect("builder-inited", book.run_chapters, 600)  # once MyST-NB has its settings
    app.connect("env-get-outdated", book.outdated)
    app.connect("source-read", book.fill)
    app.connect("doctree-read", book.dress, 400)  # before Sphinx copies titles into the contents
    app.add_post_transform(_links.ResolveLinks)
    app.connect("build-finished", book.finish)
    _explorer.connect(app)
    return {"parallel_read_safe": True}
