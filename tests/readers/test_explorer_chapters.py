"""Every button of every live plane in the built book."""

import pytest
from playwright.sync_api import expect
from reading import CHAPTERS, ROOT

PLANES = {n: (ROOT / f"{n}.md").read_text("utf-8").count("book.explorer(") for n in CHAPTERS}


@pytest.mark.parametrize("name", [name for name, count in PLANES.items() if count])
def test_each_case_draws_a_new_picture_and_runs_to_its_end(site, visit, name):
    page = visit(f"{site}{name}.html", reduced_motion="reduce").page
    expect(page.locator(".explorer.live")).to_have_count(PLANES[name])
    for plane in page.locator(".explorer").all():
        buttons, pictures = plane.locator(".explorer-cases button").all(), set()
        for button in buttons:
            button.dispatch_event("click")
            expect(button).to_have_attribute("aria-pressed", "true", timeout=60_000)
            outcome = plane.get_by_role("status").inner_text()
            assert "Mean yield" in outcome or "Nothing is harvested" in outcome
            assert "stops" not in outcome and "NaN" not in outcome
            pictures.add(plane.locator(".explorer-phase").evaluate("e => e.toDataURL()"))
        assert len(pictures) == len(buttons)
