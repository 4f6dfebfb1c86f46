"""The book's claims are weighed, and each leads to its evidence."""

import json

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect


@pytest.fixture(scope="module")
def rows(built):
    return json.loads((built / "claims.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def page(built):
    return BeautifulSoup((built / "html/chapters/claims.html").read_text("utf-8"), "html.parser")


def test_every_row_links_to_its_evidence(rows, page):
    assert "choosing-a-policy" in {row["paper"] for row in rows}
    for row, verdict in zip(rows, page.select("td.verdict"), strict=True):
        assert verdict.a and verdict.a["href"].startswith(f"{row['paper']}.html#"), row


def test_a_link_opens_the_fold_of_the_check(rows, site, visit):
    """The row is found in its chapter's table, and then on the page of all claims."""
    assert all(row["evidence"].startswith("#check-") for row in rows)
    for name, claim in [("meza2005", "The Jacobians"), ("claims", "Yield under constant effort")]:
        page = visit(f"{site}chapters/{name}.html").page
        page.locator("tr", has_text=claim).first.locator("td.verdict a").click()
        page.wait_for_url("**/meza2005.html#check-*")
        cell = page.locator(":target")
        expect(cell.locator("pre", has_text=claim)).to_be_visible()
        expect(cell).to_be_in_viewport()


def test_every_correction_has_a_weight(rows):
    assert [row for row in rows if (row["verdict"] == "corrected") != ("weight" in row)] == []


def test_each_conclusion_opens_the_page_with_a_paragraph_and_a_picture(rows, page):
    conclusions = [row for row in rows if row.get("weight") == "conclusion"]
    assert conclusions and not page.select(".finding")[-1].find_previous("table")
    for row, finding in zip(conclusions, page.select(".finding"), strict=True):
        assert row["finding"].startswith("**")
        assert finding.img["src"].endswith(f"/{row['picture']}.webp")
