"""Bifurcation diagrams, against closed forms and values computed apart from the library."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import tplib as tp
from tplib._analyse.bifurcations import tracer

pytestmark = pytest.mark.filterwarnings("error")
RM, LOGISTIC = tp.RosenzweigMacArthur(), tp.Logistic()
BOUNDARY = "boundary equilibrium"
SQUARE = [(-3, 3), (-3, 3)]


def expect(diagram, *rows):
    """Each row is a value, a kind, and perhaps a detail. They must be all the points."""
    assert [point.kind for point in diagram.points] == [row[1] for row in rows]
    for point, (value, _, *detail) in zip(diagram.points, rows, strict=True):
        assert point.value == approx(value, abs=1e-6)
        assert [point.detail][: len(detail)] == detail


def spans(diagram, kind, stable):
    found = [x.values[[0, -1]] for x in diagram.branches if (x.kind, x.stable) == (kind, stable)]
    return np.array(sorted(map(tuple, found)))


def cycles(diagram, value):
    return [x for x in diagram.at(value) if isinstance(x, tp.Cycle)]


def plane(rhs):
    return tp.Model(lambda t, z: rhs(*z), names=["x", "y"])


def whirl(growth):
    """Turn at unit speed, while the radius grows at the rate growth(radius squared)."""
    return plane(lambda x, y: [(g := growth(x * x + y * y)) * x - y, g * y + x])


def predators(effort):
    return lambda level: (RM, tp.OnOff(tp.Threshold([0, 1], level), [0, effort]))


def quota(amount):
    return LOGISTIC, tp.Constant(removal=lambda t, z: amount + 0 * z)


def effort(amount):
    return LOGISTIC, tp.Constant(amount)


# The papers


@pytest.fixture(scope="module")
def meza():
    return tp.bifurcations(predators(0.2), (20, 60))


def test_meza2005(meza):
    expect(
        meza,
        (40, BOUNDARY, "nonsmooth fold"),
        (40.383349265, "sliding homoclinic"),
        (245 / 6, "fold of sliding equilibria"),
        (51.455441596, "grazing"),
    )
    assert meza.complete and not meza.notes
    assert spans(meza, "sliding", True) == approx(np.array([[20, 245 / 6]]))
    assert spans(meza, "sliding", False) == approx(np.array([[40, 245 / 6]]))
    assert spans(meza, "cycle", True).ravel() == approx([40.383349, 51.455442, 51.455442, 60])
    assert [20, 40] in spans(meza, "virtual", False).round(6).tolist()


def test_points_hold_their_equilibria_and_cycles(meza):
    boundary, loop, fold, graze = meza.points
    assert boundary.equilibrium.type == "unstable focus" and boundary.cycle is None
    assert fold.z == approx([25, 245 / 6]) and fold.equilibrium.kind == "sliding"
    assert loop.equilibrium.kind == "sliding" and loop.cycle.period > 100
    assert graze.cycle.period == approx(16.2120357704) and graze.equilibrium is None
    assert graze.z == approx([20, graze.value])


def test_what_lies_at_one_value(meza):
    (rest,) = [x for x in meza.at(28.5) if x.stable and x.kind != "virtual"]
    assert (rest.z[0], rest.harvest_rate[1]) == approx((44.2353840617, 4.2451280206))
    assert cycles(meza, 40.5)[0].period == approx(27.6432296728)
    (cycle,) = cycles(meza, 45)
    assert cycle.period == approx(14.4220139116) and cycle.multiplier == 0
    assert [x.mode for x in cycle.switches] == ["slide", "off"]
    assert [x.z[0] for x in cycle.switches] == approx([32.0545948573, 20])
    run = tp.simulate(*predators(0.2)(45), cycle.run(0), (0, cycle.period), rtol=1e-11)
    assert cycle.run.z == approx(run(cycle.run.t), rel=1e-7)
    assert cycle.harvest_rate == approx(run.harvest(cycle.period) / cycle.period)
    with pytest.raises(ValueError, match="value must be from 20 to 60"):
        meza.at(61)


def test_at_a_point_each_state_is_listed_once(meza):
    assert [x.kind for x in meza.at(245 / 6) if isinstance(x, tp.Equilibrium)].count("sliding") == 1
    assert len(cycles(meza, meza.points[3].value)) == 1


def test_a_branch_of_cycles_has_its_range_yield_and_period(meza):
    (branch,) = [x for x in meza.branches if x.kind == "cycle" and "slide" in x.modes]
    i = np.searchsorted(branch.values, 46)
    cycle = tp.find_cycle(*predators(0.2)(branch.values[i]), [10, 10])
    assert branch.period[i] == approx(cycle.period)
    assert branch.harvest_rate[i] == approx(cycle.harvest_rate)
    assert branch.least[i] == approx(cycle.run.z.min(axis=1), rel=1e-4)
    assert branch.greatest[i] == approx(cycle.run.z.max(axis=1), rel=1e-4)


def test_a_lighter_effort_in_other_units():
    model = tp.RosenzweigMacArthur(K=60e6, A=10e6, J=20e6)
    diagram = tp.bifurcations(
        lambda level: (model, tp.OnOff(tp.Threshold([0, 1e-6], level), [0, 0.08])), (38, 53)
    )
    expect(
        diagram,
        (40, BOUNDARY, "nonsmooth fold"),
        (40.166204986, BOUNDARY, "persistence"),
        (40.383349265, "sliding homoclinic"),
        (245 / 6, "fold of sliding equilibria"),
        (42.940821594, "switching-sliding"),
        (48.306766864, "switching-sliding"),
        (51.455441596, "grazing"),
    )


def test_cunha2002():
    model = tp.LotkaVolterra()
    diagram = tp.bifurcations(
        lambda K: (model, tp.OnOff(tp.Threshold([-0.5, 1], K), [0.5, 0.4])), (0.09, 0.55)
    )
    expect(diagram, (0.15, "pseudo-Hopf", "supercritical"), (0.5, BOUNDARY, "persistence"))
    assert spans(diagram, "cycle", True) == approx(np.array([[0.09, 0.15]]))
    (cycle,) = cycles(diagram, 0.1)
    assert (cycle.period, cycle.multiplier) == approx((6.4820362738, 0.932197))
    assert cycle.switches[0].z[0] == approx(3.2893069882)
    assert "closed orbits" in diagram.notes[0]
    assert "<Branch of neutral real equilibria (off) from 0.5 to 0.55>" in map(
        repr, diagram.branches
    )


def test_meza2008():
    diagram = tp.bifurcations(
        lambda sigma: (RM, tp.Hysteresis(tp.Threshold([0, 1], 28.75), [0, 1 / 3], sigma=sigma)),
        (4, 6),
    )
    assert cycles(diagram, 5)[0].period == approx(4.1834718531)
    assert str(diagram) == "No bifurcation was found from 4 to 6."


# One species


def test_a_quota_folds_at_the_maximum_sustainable_yield():
    diagram = tp.bifurcations(quota, (0, 0.4))
    expect(diagram, (0.25, "fold"))
    assert "stock exhausted" in diagram.notes[0] and diagram.complete
    for branch in diagram.branches:
        x = branch.least[:, 0]
        assert x * (1 - x) == approx(branch.values, abs=1e-9)
        assert branch.harvest_rate[:, 0] == approx(branch.values)
        assert branch.stable == (x.mean() > 0.5)


def test_an_effort_is_transcritical_at_the_growth_rate():
    diagram = tp.bifurcations(effort, (0, 2))
    expect(diagram, (1, "transcritical"))
    assert spans(diagram, "real", True) == approx(np.array([[0, 1], [1, 2]]), abs=1e-6)
    assert pickle.loads(pickle.dumps(diagram)).at(1.5)[0].stable


@pytest.mark.parametrize(("power", "kind"), [(2, "transcritical"), (3, "pitchfork")])
def test_branches_that_cross_where_signs_are_free(power, kind):
    diagram = tp.bifurcations(
        lambda p: (tp.Model(lambda t, z: p * z - z**power, "x"), None), (-1, 1)
    )
    expect(diagram, (0, kind))
    assert len(diagram.branches) == 4


def test_a_closed_branch_is_followed_once():
    diagram = tp.bifurcations(
        lambda p: (tp.Model(lambda t, z: 1 - p * p - (z - 2) ** 2), None), (-2, 2), box=(0, 4)
    )
    expect(diagram, (-1, "fold"), (1, "fold"))
    assert len(diagram.branches) == 2


def test_boundary_equilibria_of_both_sorts():
    def build(level):  # the quota's equilibria are 0.2 and 0.8
        return LOGISTIC, tp.OnOff(tp.Threshold(1, level), removal=lambda t, z: 0.16 + 0 * z)

    expect(
        tp.bifurcations(build, (0.1, 1.1)),
        (0.2, BOUNDARY, "nonsmooth fold"),
        (0.8, BOUNDARY, "persistence"),
        (1, BOUNDARY, "persistence"),
    )


def test_a_ramp_is_entered_and_left():
    diagram = tp.bifurcations(
        lambda level: (LOGISTIC, tp.Ramp(tp.Threshold(1, level), 0.6, sigma=0.1)), (0.1, 1.3)
    )
    expect(  # at 0.1 the foot of the ramp is on the empty state
        diagram, (0.1, BOUNDARY), (0.3, BOUNDARY, "persistence"), (1.1, BOUNDARY, "persistence")
    )
    (ramp,) = [x for x in diagram.branches if x.modes == ("ramp",) and x.stable]
    assert ramp.least[:, 0] == approx((0.7 + 3 * ramp.values) / 4)


def test_a_relay_cycle_stalls_at_each_equilibrium():
    diagram = tp.bifurcations(
        lambda level: (LOGISTIC, tp.Hysteresis(tp.Threshold(1, level), 0.6, sigma=0.05)), (0.1, 1.2)
    )
    expect(
        diagram, (0.45, BOUNDARY, "a cycle stalls here"), (0.95, BOUNDARY, "a cycle stalls here")
    )
    up, down = np.log(0.75 / 0.25 * 0.35 / 0.65), np.log(0.65 / 0.25 * 0.35 / 0.75) / 0.4
    assert cycles(diagram, 0.7)[0].durations == approx({"off": up, "on": down})


def test_a_small_closed_branch_far_from_the_other_is_found():
    def build(p):
        def rhs(t, z):
            return z * (1 - ((p - 0.41) / 0.02) ** 2 - (z / 1e5 - 2) ** 2)

        return tp.Model(rhs, "x", positive=True), None

    expect(tp.bifurcations(build, (0, 1)), (0.39, "fold"), (0.43, "fold"))


def test_a_table_folds_at_its_corner():
    def build(p):
        return tp.Model(lambda t, z: np.interp(z, [0, 3, 5, 9], [0, 90, 110, 0]) - p, "x"), None

    expect(tp.bifurcations(build, (95, 150), (0, 9)), (110, "fold", "at a corner"))


# The ends of the range


def stock(level):
    return LOGISTIC, tp.OnOff(tp.Threshold(1, level), 0.75)


@pytest.mark.parametrize(
    ("build", "span", "rows"),
    [
        (quota, (0, 0.25), [(0.25, "fold")]),
        (quota, (0.25, 1), [(0.25, "fold")]),
        (effort, (0, 1), [(1, "transcritical")]),
        (stock, (0, 1), [(0.25, BOUNDARY, "persistence"), (1, BOUNDARY, "persistence")]),
        (
            lambda K: (tp.RosenzweigMacArthur(K=K), None),
            (20, 50),
            [(20, "transcritical"), (50, "Hopf")],
        ),
    ],
)
def test_points_at_the_ends_are_listed_and_hold_each_state_once(build, span, rows):
    def inside(value):
        assert span[0] <= value <= span[1]
        return build(value)

    diagram = tp.bifurcations(inside, span)
    expect(diagram, *rows)
    for value in [*span, *(point.value for point in diagram.points)]:
        assert repr(diagram.at(value)) == repr(tp.equilibria(*build(value)))


def test_a_stock_that_is_zero_only_at_an_end():
    diagram = tp.bifurcations(
        lambda p: (tp.Model(lambda t, z: p - z, "x", positive=True), None), (0, 1)
    )
    assert [(x.z[0], x.stable) for x in diagram.at(0)] == [(0, True)]


def test_a_cycle_grazes_at_an_end():
    model = whirl(lambda s: 1 - s)
    expect(
        tp.bifurcations(lambda p: (model, tp.OnOff(tp.Threshold([1, 0], p), [1, 0])), (1, 1.5)),
        (1, "grazing"),
    )


# Two species


def test_enrichment():
    diagram = tp.bifurcations(lambda K: (tp.RosenzweigMacArthur(K=K), None), (10, 60))
    expect(diagram, (20, "transcritical"), (50, "Hopf", "supercritical"))
    assert cycles(diagram, 60)[0].period == approx(16.2120357704)


def test_unstable_cycles_are_followed_through_a_fold():
    diagram = tp.bifurcations(lambda p: (whirl(lambda s: p + s - s * s), None), (-0.4, 0.2), SQUARE)
    expect(diagram, (-0.25, "fold of cycles"), (0, "Hopf", "subcritical"))
    inner, outer = sorted(cycles(diagram, -0.16), key=lambda x: x.stable)
    for cycle, s in ((inner, 0.2), (outer, 0.8)):
        assert (cycle.run.z**2).sum(axis=0) == approx(s)
        assert cycle.multiplier == approx(np.exp(4 * np.pi * s * (1 - 2 * s)))


def test_an_unstable_cycle_with_no_birth_in_range_is_found():
    diagram = tp.bifurcations(lambda p: (whirl(lambda s: 0.1 * (s - p)), None), (1, 2), SQUARE)
    assert spans(diagram, "cycle", False) == approx(np.array([[1, 2]]))


def test_a_circle_grazes_a_ramp():
    model = whirl(lambda s: 1 - s)
    diagram = tp.bifurcations(
        lambda level: (model, tp.Ramp(tp.Threshold([1, 0], level), [0.2, 0], sigma=0.2)), (1, 1.5)
    )
    expect(diagram, (1.2, "grazing"))
    assert [x.mode for x in cycles(diagram, 1.1)[0].switches] == ["ramp", "off"]


def spiral_below(upper):
    """Below y = 0 orbits spiral out about (0, -1), and sliding ends at x = -0.1.

    Return the systems whose field above is upper(p, x), and where the orbit from that end lands.
    """
    model = plane(lambda x, y: [0.1 * x - (y + 1), x + 0.1 * (y + 1)])

    def build(p):
        def removal(t, z):
            return [a - b for a, b in zip(model.rhs(t, z), upper(p, z[0]), strict=True)]

        return model, tp.OnOff(tp.Threshold([0, 1], 0), removal=removal)

    def orbit(t):
        return (1j - 0.1) * np.exp((0.1 + 1j) * t) - 1j

    return build, orbit(brentq(lambda t: orbit(t).imag, 4, 6)).real


def test_switching_and_crossing_sliding():
    build, x = spiral_below(lambda p, x: [-1, x - p])  # parabolas, from x to 2 p - x
    diagram = tp.bifurcations(build, (0.62, 1.5), [(-1.5, 1.5), (-2, 0)])
    expect(diagram, ((x - 0.1) / 2, "crossing-sliding"), (x, "switching-sliding"))


def test_a_sliding_homoclinic_and_a_fold_of_sliding_equilibria():
    # Sliding is at rest where (x + 0.1) (p - 0.2 x) = 1 - 0.1 x.
    build, x = spiral_below(lambda p, x: [p - 0.2 * x, -1])
    expect(
        tp.bifurcations(build, (0.7, 0.95), [(-2, 5), (-2, 1)]),
        (np.sqrt(0.808) - 0.12, "fold of sliding equilibria"),
        (0.2 * x + (1 - 0.1 * x) / (x + 0.1), "sliding homoclinic"),
    )


def test_a_homoclinic_loop():
    # Orbits are drawn to the level H = p of H = y²/2 - x²/2 + x³/3, and the loop is H = 0.
    def build(p):
        return plane(
            lambda x, y: [y, x - x * x - y * np.tanh(y * y / 2 - x * x / 2 + x**3 / 3 - p)]
        ), None

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*did not settle")  # beyond the loop, orbits escape
        diagram = tp.bifurcations(build, (-0.2, 0.05), [(-0.2, 1.4), (-0.5, 0.5)])
    expect(diagram, (-1 / 6, "Hopf", "supercritical"), (0, "homoclinic"))
    assert diagram.points[1].equilibrium.type == "saddle"


def test_an_allee_effect_ends_the_cycle_between_two_saddles():
    def build(m):
        def rhs(t, z):
            return [z[0] * ((z[0] - 0.2) * (1 - z[0]) - z[1]), z[1] * (z[0] - m)]

        return tp.Model(rhs, ["x", "y"], positive=True), None

    loop, hopf = tp.bifurcations(build, (0.5, 0.7)).points
    assert (loop.kind, hopf.kind, hopf.value) == ("heteroclinic", "Hopf", approx(0.6))
    ends = [
        tp.simulate(*build(loop.value + x), [1, 1e-8], (0, 250)).z[0, -1] for x in (-1e-6, 1e-6)
    ]
    assert ends[0] < 1e-3 < 0.19 < ends[1]


def test_a_threshold_on_the_prey_alone_meets_a_line_of_equilibria():
    diagram = tp.bifurcations(
        lambda level: (RM, tp.OnOff(tp.Threshold([1, 0], level), [0.6, 0])), (18, 22)
    )
    expect(diagram, *2 * [(20, BOUNDARY, "with a line of equilibria")])
    assert sorted(point.z[1] for point in diagram.points) == approx([22, 40])


def test_stiffness_at_one_end_is_no_alarm():
    def build(D):
        def rhs(t, z):
            growth = 0.8 * z[0] / (2e-3 + z[0])
            return [D * (0.5 - z[0]) - growth * z[1], (growth - D) * z[1]]

        return tp.Model(rhs, ["nutrient", "cells"], positive=True), None

    expect(tp.bifurcations(build, (0.01, 1)), (0.4 / 0.502, "transcritical"))


def test_a_double_tangency():
    # The fields are (-1, x) below y = 0 and (1, 2 x - p) above, and both curve away from it.
    def build(p):
        policy = tp.OnOff(tp.Threshold([0, 1], 0), removal=lambda t, z: [-2, p - z[0]])
        return plane(lambda x, y: [-1, x]), policy

    diagram = tp.bifurcations(build, (-1, 1), SQUARE)
    expect(diagram, (0, "double tangency"))


# Three species


def test_the_chemostat_is_invaded_while_it_slides():
    # Species 1 needs the nutrient at 1/2, where species 2 takes it up at the rate 3/2.
    diagram = tp.bifurcations(
        lambda level: (tp.Chemostat(), tp.OnOff(tp.Threshold([0, 0, 1], level), [0, 0, 2])),
        (0.1, 1),
    )
    expect(diagram, (1 / 3, "transcritical"))
    assert diagram.points[0].z == approx([0.5, 0, 1 / 3])


def test_a_cycle_is_born_within_the_threshold():
    def build(p):
        def rhs(t, z):
            x, y, w = z
            g = p - x * x - y * y
            return [g * x - y, g * y + x, 1 + 0.1 * x - w]

        policy = tp.OnOff(tp.Threshold([0, 0, 1], 0.5), [0, 0, 2])
        return tp.Model(rhs, names=list("xyw")), policy

    diagram = tp.bifurcations(build, (-0.5, 0.5))
    expect(diagram, (0, "Hopf", "supercritical"))
    (cycle,) = cycles(diagram, 0.25)
    assert cycle.multipliers == approx([np.exp(-np.pi), 0])
    assert cycle.harvest_rate == approx([0, 0, 0.5])


def test_adding_sliding():
    def build(p):  # on the circle of radius sqrt(p), the least phi is 1/4 - sqrt(p) / 2
        def rhs(t, z):
            x, y, w = z
            return [(g := p - x * x - y * y) * x - y, g * y + x, 1 + x - w]

        return tp.Model(rhs), tp.OnOff(tp.Threshold([0, 0, 1], 0.5), [0, 0, 4])

    with pytest.warns(UserWarning, match="At 0.25: lost branch"):
        diagram = tp.bifurcations(build, (-0.1, 0.4), 3 * [(-1, 0.9)])
    expect(diagram, (0, "Hopf"), (0.25, "adding-sliding"), (0.25, "lost branch"))


def test_a_cycle_is_invaded():
    def build(p):  # on the unit circle, the mean of x² is 1/2
        def rhs(t, z):
            x, y, w = z
            g = 1 - x * x - y * y
            return [g * x - y, g * y + x, w * (x * x - p - w)]

        return tp.Model(rhs), None

    diagram = tp.bifurcations(build, (0.2, 0.9), [(-1, 1), (-1, 1), (0, 1)])
    expect(diagram, (0.5, "transcritical of cycles"))
    assert spans(diagram, "cycle", True) == approx(np.array([[0.2, 0.5], [0.5, 0.9]]), abs=1e-6)


def test_period_doubling():
    def build(p):  # the plane across the unit circle makes half a turn in each lap
        def rhs(t, z):
            x, y, w = z[0], z[1], z[2] - 1
            r = np.hypot(x, y) + 1e-300
            u, c, s = np.log(r), x / r, y / r
            mean, half = (p - 1) / 2 - u * u - w * w, (p + 1) / 2
            du = mean * u + half * (c * u + s * w) - w / 2
            return [du * x - y, du * y + x, mean * w + half * (s * u - c * w) + u / 2]

        return tp.Model(rhs), None

    diagram = tp.bifurcations(build, (-0.1, 0.15), 3 * [(0.5, 1.5)])
    expect(diagram, (0, "period doubling"))
    assert {x.stable: x.period for x in cycles(diagram, 0.1)} == approx(
        {True: 4 * np.pi, False: 2 * np.pi}
    )


def test_a_torus():
    def build(p):  # the plane across the unit circle turns, and grows at the rate p
        def rhs(t, z):
            x, y, w = z[0], z[1], z[2] - 1
            u = np.log(np.hypot(x, y) + 1e-300)
            g = p - u * u - w * w
            return [(du := g * u - 0.3 * w) * x - y, du * y + x, g * w + 0.3 * u]

        return tp.Model(rhs), None

    # Beyond the torus, orbits never close. So little of that is in range that none is followed.
    expect(tp.bifurcations(build, (-0.5, 1e-5), 3 * [(0.5, 1.5)]), (0, "torus"))


# What it cannot do


def test_a_branch_that_jumps_is_reported_as_lost():
    with pytest.warns(UserWarning, match="incomplete.*At 1: lost branch"):
        diagram = tp.bifurcations(lambda p: (tp.Logistic(K=1 + (p > 1)), None), (0, 2))
    expect(diagram, (1, "lost branch"), (1, "lost branch"))
    assert not diagram.complete


def test_a_jump_in_stability_gets_no_name():
    with pytest.warns(UserWarning, match="unnamed change"):
        diagram = tp.bifurcations(
            lambda p: (tp.Model(lambda t, z: (z - 1) * (1 if p > 0.7 else -1), "x"), None), (0, 2)
        )
    expect(diagram, (0.7, "unnamed change"))


def test_work_is_bounded(monkeypatch):
    monkeypatch.setattr(tracer, "_MAX_STEPS", 5)
    with pytest.warns(UserWarning, match="limit on work"):
        assert not tp.bifurcations(effort, (0, 2)).complete


def test_a_build_that_changes_its_earlier_systems_is_refused():
    shared = {}

    def build(p):
        shared["effort"] = p
        return tp.Model(lambda t, z: z * (1 - z - shared["effort"]), "x"), None

    with pytest.raises(ValueError, match=r"shared dict.*inside build"):
        tp.bifurcations(build, (0, 2))


def test_a_build_that_ignores_its_parameter_gets_a_hint():
    assert "build uses its argument" in str(tp.bifurcations(lambda p: effort(0.5), (0, 1)))


LINE = tp.Threshold(1, 0.5)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda p: (LOGISTIC, tp.Season(tp.Constant(p), 0, 0.5)), "None, Constant, OnOff"),
        (lambda p: (LOGISTIC, tp.Pulse(every=1, share=p / 2)), "None, Constant, OnOff"),
        (lambda p: (LOGISTIC, tp.Pulse(threshold=LINE, share=p / 2)), "None, Constant, OnOff"),
        (lambda p: (LOGISTIC, tp.Sampled(tp.OnOff(LINE, p), 1)), "None, Constant, OnOff"),
        (lambda p: (tp.Fluctuating(LOGISTIC, p), None), "does not depend on time"),
        (lambda p: (LOGISTIC, tp.OnOff(tp.Threshold(1, 0.5, delay=p), 1)), "no delay"),
        (lambda p: (tp.Model(lambda t, z: np.sin(t) - z, "x"), None), "model must not depend on"),
        (lambda p: (LOGISTIC, tp.Constant(removal=lambda t, z: t * z)), "removal must not depend"),
        (lambda p: (LOGISTIC, tp.Constant(removal=lambda t, z: z * (500 <= t < 505))), "on time"),
        (lambda p: (LOGISTIC, tp.Constant(p) if p else None), "same kind of policy"),
        (lambda p: (tp.Logistic(r=[1, 2]), None), "only sweep"),
        (lambda p: (tp.Model(lambda t, z: -z), None), "box is needed"),
        (lambda p: LOGISTIC, r"must return \(model, policy\)"),
        (lambda p: (tp.Constant(p), LOGISTIC), "model must be"),
        (LOGISTIC, "build must be a function"),
        (3, "build must be a function"),
    ],
)
def test_what_is_not_covered_is_refused(build, words):
    with pytest.raises((TypeError, ValueError), match=words):
        tp.bifurcations(build, (0, 1))


@pytest.mark.parametrize("span", [(1, 0), (1, 1), 1, (0, np.inf), np.linspace(0, 1)])
def test_a_bad_span_is_refused(span):
    with pytest.raises(ValueError, match="span" if np.size(span) == 2 else "two numbers"):
        tp.bifurcations(effort, span)


# Showing it


def test_the_table(meza):
    assert str(meza).splitlines()[::3] == [
        "   value     kind                                   (prey, predator)",
        "3  40.83333  fold of sliding equilibria             (25, 40.83)",
    ]
    assert "<td>51.45544</td><td>grazing</td>" in meza._repr_html_()


def test_names_stay_text_and_progress_shows(capsys):
    diagram = tp.bifurcations(
        lambda p: (tp.Model(lambda t, z: p - z * z, "<b>"), None), (-1, 1), progress=True
    )
    assert "<th>(&lt;b&gt;)</th>" in diagram._repr_html_()
    assert "bifurcations: 100%" in capsys.readouterr().err


def test_the_picture(meza):
    figure, (stocks, prey, catch) = plt.subplots(3)
    assert meza.plot(stocks) is stocks
    assert "4  grazing" in [text.get_text() for text in stocks.texts]
    meza.plot(prey, show="prey")
    meza.plot(catch, show="yield", kinds=False)
    (line,) = [x for x in prey.lines if x.get_label() == "sliding, stable"]
    x = line.get_ydata()
    assert line.get_xdata() == approx(2 * (1 - x / 60) * (x + 10)) and line.get_ls() == "-"
    (line,) = [x for x in catch.lines if x.get_label() == "sliding, stable"]
    assert line.get_ydata().max() == approx(40 / 9, rel=1e-3)
    with pytest.raises(ValueError, match=r"show must be one of.*'predator'"):
        meza.plot(prey, show="fish")
    plt.close(figure)


def test_a_close_up_keeps_its_limits_and_labels_only_the_points_in_view(meza):
    figure, ax = plt.subplots()
    ax.set(xlim=(40.2, 41), ylim=(15, 35))
    meza.plot(ax, show="prey", kinds=False)
    assert ax.get_xlim() == (40.2, 41) and ax.get_ylim() == (15, 35)
    assert [text.get_text() for text in ax.texts if text.get_text()] == ["2", "3"]
    assert all(40.2 <= text.xy[0] <= 41 for text in ax.texts)
    plt.close(figure)


def test_the_rim_of_some_closed_orbits_is_not_taken_for_a_lost_cycle():
    def build(height):
        return tp.LotkaVolterra(), tp.OnOff(tp.Threshold([-0.5, 1], height), effort=[0.5, 0.4])

    diagram = tp.bifurcations(build, (0.4, 0.7))
    expect(diagram, (0.5, "boundary equilibrium", "persistence"))
    assert "closed orbits" in diagram.notes[0]
