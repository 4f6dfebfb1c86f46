"""The chapter "Your own model" is a template: with other models in its one cell, it still works.

Each test runs the chapter as a reader would, but in this process and without its exercises.
"""

import contextlib
import io
from types import SimpleNamespace

import edits
import form
import IPython.display
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.optimize import brentq

from tplib.book import _baselines, _checks, _context

pytestmark = pytest.mark.slow

# Rosenzweig-MacArthur, in thousands of tonnes and days.
FISHERY = """
def equations(t, z, growth, capacity, attack, handling, efficiency, mortality):
    capelin, cod = z
    eaten = attack * capelin * cod / (1 + attack * handling * capelin)
    births = growth * capelin * (1 - capelin / capacity)
    return [births - eaten, efficiency * eaten - mortality * cod]

parameters = dict(
    growth=0.004, capacity=6000, attack=2e-5, handling=50, efficiency=0.1, mortality=8e-4
)
names = ("capelin", "cod")
harvested = "cod"
target = ("capelin", 4000)
box = ((0, 6000), (0, 800))
"""

# Two competitors, in animals per hectare and years. The second breeds poorly when it is rare.
SQUIRRELS = """
def equations(t, N, r1, r2, K1, K2, a12, a21, lone):
    breeding = lone - 2 * np.expm1(-N[1])
    grey = r1 * N[0] * (1 - (N[0] + a12 * N[1]) / K1)
    red = r2 * N[1] * (breeding - N[1] / K2 - a21 * N[0])
    return np.array([grey, red])

parameters = {"r1": 0.8, "r2": 0.6, "K1": 20.0, "K2": 2.0, "a12": 0.5, "a21": 0.5, "lone": 1}
names = ["grey squirrel", "red squirrel"]
harvested = "grey squirrel"
target = ("red squirrel", 3)
box = [(0, 20), (0, 7)]
"""

# One logistic stock, in tonnes and years.
HAKE = """
def equations(t, B, r, K):
    return r * B * (1 - B / K)

parameters = {"r": 0.3, "K": 2.5e6}
names = ["hake"]
harvested = "hake"
target = ("hake", 5e5)
box = [(0, 3e6)]
"""

# A Lotka-Volterra chain, in milligrams of carbon per litre and weeks.
LAKE = """
def equations(t, z, r, K, a, b, e, m, d):
    algae, daphnia, roach = z
    return [
        algae * (r * (1 - algae / K) - a * daphnia),
        daphnia * (e * a * algae - m - b * roach),
        roach * (e * b * daphnia - d),
    ]

parameters = dict(r=1, K=10, a=0.4, b=0.5, e=0.5, m=0.2, d=0.1)
names = ["algae", "daphnia", "roach"]
harvested = "roach"
target = ("algae", 4)
box = [(0, 10), (0, 4), (0, 4)]
"""

DELAY = "## Test a delay"  # a slow section, before which some tests stop


def changed(source, old, new):
    assert source.count(old) == 1
    return source.replace(old, new)


def run_chapter(source, until="## Exercises"):
    """Run the chapter with `source` in its model cell. Return its variables, words and figures."""
    notebook, page, figures = edits.read("your-own-model"), io.StringIO(), []
    chapter = edits.Chapter(notebook)

    def show(data, metadata=None):
        print(data.get("text/markdown", ""))

    def note(fig, name):
        figures.append(name.removeprefix("own-"))

    with pytest.MonkeyPatch.context() as patch, mpl.rc_context(), contextlib.redirect_stdout(page):
        patch.setattr(IPython.display, "publish_display_data", show)
        patch.setattr(_baselines, "guard", note)
        patch.setattr(_checks, "_changes_allowed", False)  # the chapter's change is then undone
        patch.setattr(Figure, "savefig", lambda *arguments, **options: None)
        for i, cell in enumerate(notebook.cells):
            if cell.cell_type == "code":
                chapter.run_cell(i, source if "model" in form.tags(cell) else cell.source)
            elif until in cell.source:
                break
    words = " ".join(page.getvalue().split())
    return SimpleNamespace(**chapter.variables, words=words, figures=figures)


@pytest.fixture
def as_a_reader(monkeypatch):
    """Return a function that runs the chapter for a reader, who hears nothing of the example."""

    def run(source, **options):
        for variable in _context.UNATTENDED:
            monkeypatch.delenv(variable, raising=False)
        result = run_chapter(source, **options)
        assert result.words.count("With your values") == 1
        assert not any(word in result.words for word in ("prey", "predator", "years"))
        return result

    return run


def test_a_fishery_in_days_needs_no_tilt(as_a_reader):
    result = as_a_reader(FISHERY, until=DELAY)
    saturation = 1 + 2e-5 * 50 * 4000
    level = 0.004 * (1 - 4000 / 6000) * saturation / 2e-5
    assert result.level == approx(level)
    assert result.needed == approx(0.1 * 2e-5 * 4000 / saturation - 8e-4)
    assert result.effort == 0.0011
    assert float(result.P.subs(result.x, 4000)) == approx(level)
    assert "no tilt is needed" in result.words and result.slope == 0
    assert "All 10,000 starts reach the target" in result.words
    end = result.tp.simulate(result.model, result.design, result.few, (0, 30_000))(30_000)
    assert end == approx([4000, level])
    assert result.figures == ["free", "runs", "basins", "tilt"]


def test_competitors_need_a_tilt_when_the_first_is_harvested(as_a_reader):
    result = as_a_reader(SQUIRRELS, until=DELAY)
    level = (1 + 2 * (1 - np.exp(-3)) - 3 / 2) / 0.5
    assert result.goal == approx([level, 3])
    assert result.needed == approx(0.8 * (1 - (level + 0.5 * 3) / 20))
    assert "SymPy cannot read these equations" in result.words
    assert [rival.z for rival in result.rivals] == [approx([level, 0])]

    # A rare red squirrel can withstand two greys, so the line must meet the axis below that.
    assert result.safe[0] == approx((level - 2) / 3, abs=result.steepest / 199)
    assert result.safe[0] < result.slope < result.steepest

    # A few starts come so near to extinction that they arrive only after the sweep has ended.
    assert result.still_missed.sum() < result.missed.sum()
    assert result.scarce[result.still_missed].all()
    end = result.tp.simulate(result.model, result.design, [19.9, 0.035], (0, 400))(400)
    assert end == approx([level, 3])
    assert result.figures == ["free", "runs", "slopes", "basins", "tilt"]


def test_one_stock_has_no_plane_but_has_a_longest_delay(as_a_reader):
    result = as_a_reader(HAKE)
    assert result.level == approx(5e5)
    assert result.needed == approx(0.3 * (1 - 0.5 / 2.5))
    assert result.ramp_effort == approx([2 * result.needed])
    assert result.columns["hake"][-1] == approx(5e5)
    assert "A portrait needs two species, and this model has 1." in result.words
    assert "A live plane needs two species, and this model has 1." in result.words
    assert "recovery.csv" in result.words
    assert result.figures == ["runs", "delay"]

    # A small error obeys u' = -a u(t) - b u(t - delay), which first rings at this frequency.
    a, b = 0.3 * 0.5 / 2.5, result.needed * result.level / result.sigma
    frequency = np.sqrt(b**2 - a**2)
    limit = brentq(lambda delay: a + b * np.cos(frequency * delay), 0, np.pi / frequency)
    assert result.longest == approx(limit, rel=1e-3)


def test_a_chain_of_three_is_held_from_its_top(as_a_reader):
    result = as_a_reader(LAKE)
    daphnia, roach = (1 - 4 / 10) / 0.4, (0.5 * 0.4 * 4 - 0.2) / 0.5
    assert result.goal == approx([4, daphnia, roach])
    assert result.needed == approx(0.5 * 0.5 * daphnia - 0.1)
    assert result.run.z[:, -1] == approx([4, daphnia, roach], rel=0.02)
    assert "The ramp is stable at every delay tried" in result.words
    assert "All 125 starts reach the target" in result.words
    assert "A portrait needs two species, and this model has 3." in result.words
    assert result.figures == ["runs", "delay"]


def test_no_tilt_saves_a_species_that_cannot_breed_alone(as_a_reader):
    source = changed(SQUIRRELS, '"lone": 1', '"lone": -0.1')
    result = as_a_reader(changed(source, 'squirrel", 3)', 'squirrel", 1)'))
    assert result.level == approx((-0.1 + 2 * (1 - np.exp(-1)) - 1 / 2) / 0.5)
    assert "The goal is not a stable sliding equilibrium" in result.words
    assert "makes the goal the only attractor, so we keep the flat threshold" in result.words
    assert "No design holds the goal even without a delay" in result.words
    assert "recovery.csv" in result.words


def test_equations_with_an_if_have_no_formula_and_no_live_plane(as_a_reader):
    starving = "(mortality if capelin > 100 else mortality * (2 - capelin / 100)) * cod"
    result = as_a_reader(changed(FISHERY, "mortality * cod", starving), until=DELAY)
    assert result.level == approx(1000 / 3)
    assert "there is no formula" in result.words
    assert "There is no live plane" in result.words
    assert len(result.starts) < 200 and not result.missed.any()
    assert result.figures == ["free", "runs", "basins"]


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (
            changed(changed(FISHERY, "4000", "6500"), "(0, 6000)", "(0, 7000)"),
            "no level of cod in the box puts the spared species at rest with capelin = 6500",
        ),
        (
            changed(FISHERY, "4000", "500"),
            "at capelin = 500, cod = 275, the stock of cod would not grow",
        ),
        (changed(HAKE, "5e5)", "2.8e6)"), "the stock of hake would not grow"),
        (changed(HAKE, "5e5)", "4e6)"), "The target is not inside the box"),
    ],
    ids=["no level", "no growth", "above capacity", "outside the box"],
)
def test_a_target_that_cannot_be_held_is_explained(as_a_reader, source, reason):
    result = as_a_reader(source)
    assert reason in result.words
    assert result.words.endswith("There is no run to export.")


def test_a_model_with_seasons_is_told_to_give_its_mean_rates(as_a_reader):
    with pytest.warns(UserWarning, match="depends on time"):
        result = as_a_reader(changed(HAKE, "return r", "return (1 + np.sin(2 * np.pi * t)) * r"))
    assert "The equations depend on time" in result.words
    assert result.words.endswith("There is no run to export.")


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ('harvested = "cod"', 'harvested = "Cod"', KeyError, "Cod"),
        ('("capelin", 4000)', '("caplin", 4000)', KeyError, "caplin"),
        ("mortality=", "mortalty=", TypeError, "mortalty"),
        ("births - eaten", "birth - eaten", NameError, "birth"),
        ("((0, 6000), (0, 800))", "[(0, 6000)]", ValueError, "2 entries"),
    ],
)
def test_a_mistake_still_raises(as_a_reader, old, new, error, message):
    with pytest.raises(error, match=message):
        as_a_reader(changed(FISHERY, old, new))


def test_a_change_to_the_example_is_fatal_in_a_build():
    (cell,) = (c for c in edits.read("your-own-model").cells if "model" in form.tags(c))
    with pytest.raises(AssertionError, match="In the example"):
        run_chapter(changed(cell.source, '"K": 100', '"K": 101'))
