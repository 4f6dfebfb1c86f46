"""The PDF holds the whole book, with its maths and the sliders' first frames, and clips nothing."""

import shutil

import pytest
from pypdf import PdfReader
from reading import CHAPTERS, PAGES, ROOT

from tplib.book import _pdf
from tplib.book._copy import copy_book

pytestmark = pytest.mark.slow

CLIPPED = """() => [...document.querySelectorAll(
    "pre, div.math, td mjx-container, .pst-scrollable-table-container, article"
)].filter((box) => box.clientWidth && box.scrollWidth > box.clientWidth + 2)
    .map((box) => box.closest("td, p, div").outerHTML.slice(0, 200))"""


@pytest.fixture(scope="module")
def page(browser, built, tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")  # a copy, since other tests are reading _build
    copy_book(folder)
    for part in ("results", "figures", "illustrations", "frames"):
        shutil.copytree(built / part, folder / "_build" / part)
    return _pdf.lay_out(browser, folder)


def test_nothing_is_clipped_or_left_out(page):
    assert page.evaluate(CLIPPED) == []
    sizes = page.locator("[style*=zoom]").evaluate_all("all => all.map((e) => +e.style.zoom)")
    assert min(sizes, default=1) > 0.5, "a formula or table fits only by becoming unreadable"
    assert page.locator("article .math").count() == page.locator(".math:has(mjx-math)").count() > 0
    sources = "".join((ROOT / f"{name}.md").read_text("utf-8") for name in CHAPTERS)
    assert page.locator(".sliders img:visible").count() == sources.count("book.sliders(")
    assert page.locator(".explorer img:visible").count() == sources.count("book.explorer(")
    assert page.locator("details.solution[open]").count() == sources.count('class="solution"')


def test_the_contents_give_the_page_on_which_each_chapter_starts(page, tmp_path):
    _pdf.save(page, tmp_path / "book.pdf")
    pdf = PdfReader(tmp_path / "book.pdf")
    entries = [link.locator("> span").all_inner_texts() for link in page.locator("a.h2").all()]
    assert len(entries) == len(PAGES) - 1
    for title, number in entries:
        text = pdf.pages[int(number) - 1].extract_text().replace("ﬁ", "fi").replace("ﬀ", "ff")
        assert "".join(title.split()) in "".join(text.split())[:200]
    links = [note.get_object() for sheet in pdf.pages for note in sheet.get("/Annots", [])]
    assert not [link for link in links if link.get("/A", {}).get("/URI", "").startswith("file:")]
