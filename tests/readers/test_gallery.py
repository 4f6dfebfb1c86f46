"""The gallery holds each figure of the five papers, with its place, its PNG and its PDF."""

import indexes
import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image
from reading import ROOT

NUMBERS = {
    "meza2005": "1 2 3 4 5 6 B1",
    "meza2002": "1 2 3 4 5 6",
    "meza2008": "1 2 3 4 5",
    "cunha2002": "1 2 3",
    "silveira2005": "1 2 3 4 5 6",
}
FIGURES = [
    f"{paper}-fig{number}" for paper, numbers in NUMBERS.items() for number in numbers.split()
]


def test_a_build_leaves_every_figure_and_no_other(built):
    assert len(FIGURES) == 27
    expected = {f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")}
    assert {path.name for path in (built / "figures").iterdir()} == expected


def test_each_card_links_to_its_place_and_its_files(built):
    folder = built / "html/chapters"
    page = BeautifulSoup((folder / "gallery.html").read_text("utf-8"), "html.parser")
    for name, card in zip(FIGURES, page.select(".gallery-card"), strict=True):
        picture, title, *files = (link["href"] for link in card.select("a"))
        assert picture == title == f"{name.split('-')[0]}.html#{name.lower()}"
        assert card.img["alt"][:30] not in card.text, f"{name} does not say what it shows"
        for file, kind in zip(files, ("png", "pdf"), strict=True):
            assert (folder / file).read_bytes() == (built / f"figures/{name}.{kind}").read_bytes()


@pytest.mark.parametrize("page", indexes.INDEXES)
def test_a_look_up_page_has_an_index_for_those_who_read_it_unbuilt(built, page):
    assert (ROOT / page).read_text("utf-8") == indexes.renewed(page), "run `make indexes`"
    assert "make book" not in (built / "html" / page).with_suffix(".html").read_text("utf-8")


def test_the_readme_shows_the_cover_as_it_is_now_drawn(built):
    assert '<img src="docs/cover.png"' in (ROOT / "README.md").read_text("utf-8")
    stored, drawn = (
        np.asarray(Image.open(path).convert("L").resize((60, 30)), float)  # fonts differ a little
        for path in (ROOT / "docs/cover.png", built / "illustrations/cover.png")
    )
    assert np.abs(stored - drawn).mean() < 2, "run `make cover`"
