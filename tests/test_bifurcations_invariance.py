"""A diagram has the same points in any view of its system, and over any wider range."""

import functools

import numpy as np
import pytest
from families import BOUNDARY, FAMILIES, whirl
from pytest import approx
from views import View

import tplib as tp

pytestmark = pytest.mark.filterwarnings("error")


def assert_points(diagram, wanted, unit=1.0):
    found = sorted((round(x.value / unit, 5), x.kind, x.value / unit) for x in diagram.points)
    assert [kind for _, kind, _ in found] == [kind for _, kind in sorted(wanted)]
    values = [value for value, _ in sorted(wanted)]
    assert [value for *_, value in found] == approx(values, rel=1e-6, abs=1e-6)
    assert diagram.complete


def plainly(name, span):
    family = FAMILIES[name]

    def build(p):
        names = list("xyw"[: family.n])
        return tp.Model(lambda t, z: family.rates(p, *z), names, family.positive), None

    diagram = tp.bifurcations(build, span)
    assert_points(diagram, family.points)
    return diagram


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("quota", 1),
        ("one immigrant", 2),
        ("saturating catch", 3),
        ("the same with expm1", 4),
        ("pitchfork", 2),
        ("cusp", 6),
        ("level", 7),
        ("meza2005", 1),
        ("epidemic", 5),
        ("van der Pol", 8),
    ],
)
def test_any_view(name, seed):
    family = FAMILIES[name]
    view = View.random(seed, family.n, shifted=not family.positive)
    unit = 10 ** np.random.default_rng(seed).uniform(-5, 5)
    diagram = tp.bifurcations(family.build(view, unit), unit * np.array(family.span))
    assert_points(diagram, family.points, unit)


@pytest.mark.parametrize(
    "name",
    [
        "effort",
        "budworm",
        "chemostat",
        "ice and no ice",
        "Fox",
        "glycolysis",
        "reactor with ignition",
        "neuron",
    ],
)
def test_a_far_wider_range(name):
    plainly(name, FAMILIES[name].wide)


def test_a_level_up_to_a_hundred_million():
    stock = tp.Logistic(1, 1000)
    diagram = tp.bifurcations(lambda p: (stock, tp.OnOff(tp.Threshold(1, p), 0.5)), (1, 1e8))
    assert_points(diagram, [(500, BOUNDARY), (1000, BOUNDARY)])
    assert "1000 " in str(diagram) and diagram.at(700)[-1].z == approx([700])


@pytest.mark.parametrize(
    "name", ["one immigrant", "saturating catch", "logarithmic catch", "rare immigrants", "reactor"]
)
def test_scales_that_a_guess_would_miss(name):
    plainly(name, FAMILIES[name].span)


def test_a_hopf_point_far_from_the_origin():
    rates = whirl(lambda p, s: p + s - s * s)
    diagram = tp.bifurcations(
        lambda p: (tp.Model(lambda t, z: rates(p, *(z - 300)), ["x", "y"]), None), (-0.4, 0.2)
    )
    assert_points(diagram, FAMILIES["subcritical"].points)
    assert diagram.points[1].detail == "subcritical"


def cycles(diagram, value):
    return [x for x in diagram.at(value) if isinstance(x, tp.Cycle)]


def test_two_branches_of_cycles_cross_in_the_plane():
    found = cycles(plainly("crossing circles", (-0.4, 0.5)), 0.3)
    assert {x.stable: (x.run(0) ** 2).sum() for x in found} == approx({False: 1, True: 1.3})


def test_a_cycle_splits_in_two():
    diagram = plainly("splitting circle", (-0.4, 0.5))
    assert sorted(x.run(0)[2] for x in cycles(diagram, 0.25)) == approx([-0.5, 0, 0.5])
    for kind in ("real", "cycle"):  # each prong is a branch of its own
        ends = [x.greatest[-1, 2] for x in diagram.branches if x.kind == kind]
        assert sorted(ends) == approx([-(0.5**0.5), 0, 0, 0.5**0.5], abs=1e-6)


def test_a_cascade_does_not_hold_up_the_rest():
    model = tp.RosenzweigMacArthur(K=80)
    with pytest.warns(UserWarning, match=r"At 89\.\d+: .*cascade"):
        diagram = tp.bifurcations(
            lambda p: (model, tp.Hysteresis(tp.Threshold([1, 1], p), [0.2, 0.3], sigma=3)), (3, 90)
        )
    # Each equilibrium meets an edge of the band: (20, 45) and (80, 0) free, and (72, 0) harvested.
    assert [x.value for x in diagram.points if x.kind == BOUNDARY] == approx([3, 62, 75, 77])


def test_an_equilibrium_that_goes_to_infinity_is_no_alarm():
    diagram = tp.bifurcations(
        lambda p: (tp.Model(lambda t, z: 1 - p * z, "x", True), None), (-1, 1)
    )
    assert diagram.complete and any("without bound" in note for note in diagram.notes)


def test_a_diagram_does_not_change_with_the_variable_of_a_loop():
    def build(level, effort):
        return tp.Logistic(), tp.OnOff(tp.Threshold(1, level), effort)

    effort = 0.2
    loose = tp.bifurcations(lambda level: build(level, effort), (0.2, 0.4))
    bound = tp.bifurcations(functools.partial(build, effort=effort), (0.2, 0.4))
    before = repr(loose.at(0.3))
    effort = 0.6
    assert repr(bound.at(0.3)) == before
    with pytest.raises(RuntimeError, match=r"no longer gives.*functools\.partial"):
        loose.at(0.3)
