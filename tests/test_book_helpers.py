"""Claims, checked formulas, text and sliders, as a chapter uses them."""

import IPython.display
import matplotlib.pyplot as plt
import pytest
import sympy
from matplotlib.figure import Figure

from tplib import book
from tplib.book import _checks, _context, _sliders


@pytest.fixture(autouse=True)
def shown(monkeypatch):
    """Collect what would be displayed, as for a reader with a kernel."""
    outputs = []
    monkeypatch.delenv(_context.CHECK)
    monkeypatch.setattr(
        IPython.display, "publish_display_data", lambda data, metadata: outputs.append(data)
    )
    return outputs


def line(slope):
    fig = Figure(figsize=(2, 1))
    fig.subplots().plot([0, 1, 2], [0, 1, 1 / slope])
    return fig


def test_a_claim_whose_check_gives_another_verdict_fails():
    claims, words = book.Claims("key2000"), {"printed": "1", "computed": "2"}
    with pytest.raises(AssertionError, match=r"\(3\).*holds is False"):
        claims.reproduced("(3)", "sum", **words, holds=False)
    with pytest.raises(AssertionError, match="printed_holds is True"):
        claims.corrected("(3)", "sum", **words, printed_holds=True, holds=True)
    with pytest.raises(AssertionError, match=": holds is False"):
        claims.corrected("(3)", "sum", **words, printed_holds=False, holds=False)
    with pytest.raises(TypeError, match="holds must be True or False"):
        claims.reproduced("(3)", "sum", **words, holds=[False])


@pytest.fixture
def reader(monkeypatch):
    """Return a function that makes this a reader's kernel, in which changes have been allowed."""
    monkeypatch.setattr(_checks, "_changes_allowed", False)

    def begin():
        for variable in _context.UNATTENDED:
            monkeypatch.delenv(variable, raising=False)
        book.allow_changes()

    return begin


X = sympy.Symbol("x")
FAILING = {
    "check": lambda: book.check(False, "the cycle is stable"),
    "derive": lambda: book.derive("y", 2 * X, equals=3 * X),
    "claim": lambda: book.Claims("key").reproduced(
        "(3)", "Sum", printed="", computed="", holds=False
    ),
}


@pytest.mark.parametrize("fails", FAILING.values(), ids=FAILING)
def test_a_failed_check_is_one_line_only_for_a_reader_who_asked(fails, reader, shown, monkeypatch):
    reader()
    fails()
    assert shown[0]["text/markdown"].startswith("*With your values,* ")
    for variable in _context.UNATTENDED:
        with monkeypatch.context() as unattended, pytest.raises(AssertionError):
            unattended.setenv(variable, "1")
            fails()
    monkeypatch.setattr(_checks, "_changes_allowed", False)
    with pytest.raises(AssertionError):
        fails()


def test_a_reader_gets_what_was_computed_and_a_row_that_says_it_differs(reader, shown):
    reader()
    assert book.check(True, "all is well") and shown == []
    assert FAILING["derive"]() == 2 * X and shown[-1]["text/markdown"] == "$$y = 2 x$$"
    claims, words = book.Claims("key"), {"printed": "1", "computed": "2", "weight": "step"}
    claims.corrected("(3)", "Sum", **words, printed_holds=True, holds=True)
    claims.show({"$K$": 70})
    assert "$K$ = 70" in shown[-2]["text/markdown"]
    assert "| differs with your values |" in shown[-1]["text/markdown"]
    with pytest.raises(TypeError, match="holds must be True or False"):
        book.check([False], "a list is no result")


def test_a_caption_names_the_changes_and_then_is_not_the_papers(shown):
    assert book.changes({"a": (0.1 * 3, 0.3), "b": ([1, 2], (1, 2))}) == {}
    changed = book.changes({"<b>": (1e-30, 0), "start": ([1, 2.5], [1, 2]), "r": (1, 1)})
    words = {"caption": "A line.", "alt": "", "source": "The values are the paper's."}
    book.figure(line(1), "key2000-fig4", **words, changes={})
    book.figure(line(1), "key2000-fig4", **words, changes=changed)
    ours, theirs = (shown[i]["text/markdown"] for i in (1, 3))
    assert ours == "**Fig. 4 of the paper.** A line. The values are the paper's."
    assert r"\<b> = 1e-30; start = (1, 2.5). A line." in theirs and "paper" not in theirs
    with pytest.raises(TypeError, match="K needs a pair"):
        book.changes({"K": 60})


def test_the_table_counts_each_claim_once(shown):
    claims = book.Claims("key2000")
    for _ in range(2):
        claims.reproduced("(3)", "sum", printed="$|x|$", computed="2", holds=True)
    claims.undetermined("Fig. 1", "level", printed="none", computed="not given")
    claims.show()
    assert "2 claims: 1 reproduced, 0 corrected, 1 undetermined" in shown[0]["text/markdown"]
    assert r"| $\|x\|$ |" in shown[0]["text/markdown"]


def test_a_tally_keeps_the_weights_apart(shown):
    claims = book.Claims("key2000")
    slip = {"printed": "1", "computed": "2", "printed_holds": False, "holds": True}
    for i, weight in enumerate(["misprint", "conclusion", "misprint", None]):
        claims.corrected(f"({i})", "sum", **slip, weight=weight)
    claims.show()
    counts = "1 conclusion corrected, 2 misprints corrected, 1 corrected but not weighed"
    assert counts in shown[0]["text/markdown"]
    for message, bad in {
        "weight must be one of": {"weight": "grave"},
        "evidence must be an anchor": {"evidence": "the proof"},
        "need weight='conclusion'": {"weight": "step", "finding": "It fails."},
        "picture must be letters": {"weight": "conclusion", "picture": "#map"},
    }.items():
        with pytest.raises(ValueError, match=message):
            claims.corrected("(9)", "sum", **slip, **bad)


def test_a_checked_sum_opens_with_a_positive_term(shown):
    x, J = sympy.symbols("x J")
    formula = (x - J) / (1 - x) - J
    book.derive("y", formula, equals=formula, tag="B.8")
    expected = r"$$y = \frac{x - J}{1 - x} - J \qquad \checkmark \tag{B.8}$$"
    assert shown[0]["text/markdown"] == expected
    with pytest.raises(ValueError, match="tag must be"):
        book.derive("y", x, equals=x, tag="(8)")


def test_derive_refuses_a_wrong_step(shown):
    x = sympy.Symbol("x")
    assert book.derive("y", (x + 1) ** 2 - 1, equals=x * (x + 2)) == x * (x + 2)
    with pytest.raises(AssertionError, match="y is"):
        book.derive("y", (x + 1) ** 2, equals=x * (x + 2))
    assert len(shown) == 1


def test_html_in_a_sentence_stays_text_and_maths_stays_maths(shown):
    book.say("<script>alert(1)</script> and $a < b$")
    assert shown[0]["text/markdown"] == r"\<script>alert(1)\</script> and $a < b$"


def test_a_build_saves_a_papers_figure_as_png_and_pdf(tmp_path, monkeypatch):
    monkeypatch.setenv(_context.BUILD, str(tmp_path))
    book.figure(line(1), "key2000-figB1", caption="A line.", alt="A line.")
    assert (tmp_path / "figures/key2000-figB1.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "figures/key2000-figB1.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(ValueError, match="name must be"):
        book.figure(line(1), "../outside", caption="", alt="")


def test_a_build_draws_a_frame_for_each_position(tmp_path, monkeypatch, shown):
    monkeypatch.setenv(_context.BUILD, str(tmp_path))
    slider = book.Slider("<b>slope</b>", [1, 3], start=2)
    book.sliders(line, "lines", alt='A "line"', slope=slider)
    assert len({path.read_bytes() for path in (tmp_path / "frames/lines").iterdir()}) == 3
    assert "<b>" not in shown[0]["text/html"] and "lines/1.webp" in shown[0]["text/html"]


def test_an_exception_at_any_position_fails_the_build(tmp_path, monkeypatch):
    monkeypatch.setenv(_context.BUILD, str(tmp_path))
    with pytest.raises(ZeroDivisionError, match=r"sliders at \{'slope': 0"):
        book.sliders(line, "lines", alt="", slope=book.Slider("slope", [0, 1], start=1))


def test_the_tests_try_special_values_between_the_frames(tmp_path, monkeypatch):
    monkeypatch.setenv(_context.ACCEPT, str(tmp_path))
    monkeypatch.setenv(_context.CHECK, str(tmp_path))
    with pytest.raises(ZeroDivisionError, match=r"sliders at \{'slope': 0.0"):
        book.sliders(line, "lines", alt="", slope=book.Slider("slope", [-2.5, 3], start=2))


def test_a_live_slider_shows_a_failure_and_recovers():
    def draw(slope):
        if slope == 0:
            plt.figure()  # left half drawn
        return line(slope)

    plt.close("all")
    box = _sliders._live(draw, {"slope": book.Slider("slope", [0, 3], start=2)}, b"first")
    slider, problem, image = box.children
    slider.value = 0
    assert "ZeroDivisionError" in problem.value and image.value == b"first"
    assert plt.get_fignums() == []
    slider.value = 3
    assert problem.value == "" and bytes(image.value).startswith(b"\x89PNG")
