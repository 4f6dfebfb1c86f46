"""Every slider of the built book, moved by keyboard, mouse and touch."""

import json

import pytest
from reading import CHAPTERS, PHONE, ROOT

SOURCES = {name: (ROOT / f"{name}.md").read_text("utf-8") for name in CHAPTERS}
WITH_SLIDERS = [name for name, text in SOURCES.items() if "book.sliders(" in text]
PIXELS = """async (image) => {
    await image.decode();
    const pen = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
    pen.drawImage(image, 0, 0);
    const { data } = pen.getImageData(0, 0, image.naturalWidth, image.naturalHeight);
    return new Uint32Array(await crypto.subtle.digest("SHA-256", data)).join();
}"""


def sliders(page):
    """Yield each slider, its values, and a function that returns its readout and its picture."""
    for box in page.locator(".sliders").all():
        for row in box.locator("label").all():
            handle = row.locator("input")

            def state(row=row, box=box):
                return row.locator("output").inner_text(), box.locator("img").evaluate(PIXELS)

            handle.evaluate("e => e.scrollIntoView({block: 'center', behavior: 'instant'})")
            start = handle.input_value()
            yield handle, json.loads(handle.get_attribute("data-values")), state
            handle.fill(start)


def along(handle, share):
    box = handle.bounding_box()
    return {"x": box["x"] + 2 + share * (box["width"] - 4), "y": box["y"] + box["height"] / 2}


@pytest.mark.parametrize("name", WITH_SLIDERS)
def test_every_slider_changes_its_picture(site, visit, name):
    page = visit(f"{site}{name}.html").page
    page.evaluate("window.MathJax?.startup?.promise")
    assert page.locator(".sliders").count() == SOURCES[name].count("book.sliders(")
    for handle, values, state in sliders(page):
        handle.press("Home")
        seen = [state()]
        for _ in values[1:]:
            handle.press("ArrowRight")
            seen.append(state())
        assert [shown for shown, _ in seen] == values
        assert seen[0][1] != seen[-1][1], f"{handle.get_attribute('aria-label')} changes nothing"
        assert handle.get_attribute("aria-valuetext") == values[-1]

        page.mouse.move(**along(handle, 1))
        page.mouse.down()
        page.mouse.move(**along(handle, 0), steps=3)
        assert state() == seen[0]  # before the button is released
        page.mouse.up()
    assert page.url == f"{site}{name}.html"  # the theme turns the page on an arrow key


def test_sliders_follow_a_finger(site, visit):
    page = visit(f"{site}chapters/meza2002.html", **PHONE).unfold()
    screen = page.context.new_cdp_session(page)
    assert page.locator(".sliders:has(label + label)").count() > 0
    for handle, values, state in sliders(page):
        assert handle.bounding_box()["width"] > 200
        page.touchscreen.tap(**along(handle, 0))
        first = state()
        for kind, share in (("Start", 0), ("Move", 0.3), ("Move", 0.6), ("Move", 1)):
            touch = {"type": f"touch{kind}", "touchPoints": [along(handle, share)]}
            screen.send("Input.dispatchTouchEvent", touch)
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        last = state()
        assert (first[0], last[0]) == (values[0], values[-1])
        assert first[1] != last[1]
