"""Degenerate points, continua, undefined rates, many species and time, against closed forms."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import interp1d

import tplib as tp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
units = st.floats(-9, 9).map(lambda power: 10**power)
rates = st.floats(-5, 5).map(lambda power: 10**power)
few = settings(max_examples=6)


def model(rhs, n=1, positive=True):
    """Return a model of rhs(x, y, ...), which ignores time."""
    return tp.Model(lambda t, z: rhs(*z), [f"z{i}" for i in range(n)], positive)


def quota(rate):
    return tp.Constant(removal=lambda t, z: [rate])


def verdicts(points):
    return [(p.type, None if p.undecided else p.stable) for p in points]


def states(points):
    return np.array([p.z for p in points])


@few
@given(units, rates, st.booleans())
def test_the_greatest_sustainable_quota_attracts_from_one_side_only(K, r, boxed):
    (point,) = tp.equilibria(tp.Logistic(r, K), quota(r * K / 4), [(0, 2 * K)] if boxed else None)
    assert (point.z / K, point.eigenvalues) == (approx([0.5], rel=1e-6), [0])
    assert str(point).startswith("real, degenerate (not stable), at")


@few
@given(units, rates, st.floats(-11, -1))
def test_a_quota_just_below_the_fold_has_two_equilibria_and_one_above_has_none(K, r, power):
    stock, gap = tp.Logistic(r, K), 10**power
    points = tp.equilibria(stock, quota(r * K / 4 * (1 - gap)))
    assert verdicts(points) == [("unstable", False), ("stable", True)]
    assert 2 * states(points)[:, 0] / K - 1 == approx([-(gap**0.5), gap**0.5], rel=1e-3)
    assert tp.equilibria(stock, quota(r * K / 4 * (1 + gap))) == []


@few
@given(units, rates, st.booleans(), st.sampled_from([1 - 2e-16, 1, 1 + 3e-16]))
def test_effort_equal_to_the_growth_rate_empties_the_stock(K, r, boxed, rounding):
    box = [(0, 2 * K)] if boxed else None
    (point,) = tp.equilibria(tp.Logistic(r, K), tp.Constant(r * rounding), box)
    assert (point.z, point.type, point.stable) == ([0], "degenerate", True)


@few
@given(units, rates, st.booleans(), st.booleans())
def test_a_weak_allee_effect_repels_from_zero(K, r, boxed, positive):
    allee = model(lambda x: r * x * x / K * (1 - x / K), positive=positive)
    points = tp.equilibria(allee, None, [(0, 2 * K)] if boxed else None)
    assert states(points)[:, 0] / K == approx([0, 1])
    assert verdicts(points) == [("degenerate", False), ("stable", True)]


@pytest.mark.parametrize("box", [None, [(-2, 3)]])
@pytest.mark.parametrize(
    ("rhs", "root", "stable"),
    [
        (lambda x: -(x**3), 0, True),
        (lambda x: x**3, 0, False),
        (lambda x: -(x**2), 0, False),
        (lambda x: -(x**7), 0, True),
        (lambda x: -x * abs(x), 0, True),
        (lambda x: np.sin(x) - x, 0, True),
        (lambda x: 1 + x - np.exp(x), 0, False),
        (lambda x: (1 - x) ** 4, 1, False),
        (lambda x: (1 - x) ** 5, 1, True),
        (lambda x: 1 - 3 * x + 3 * x**2 - x**3, 1, True),
    ],
)
def test_a_multiple_root_is_listed_once(rhs, root, stable, box):
    (point,) = tp.equilibria(model(rhs, positive=False), None, box)
    assert (point.z, verdicts([point])) == (approx([root], abs=1e-4), [("degenerate", stable)])


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("shift", [0, 2])
def test_the_centre_manifold_decides_where_the_axis_would_mislead(sign, shift):
    def rhs(x, y):  # on y = x^2, x' = sign x^3; on y = 0 it has the other sign
        x, y = x - shift, y - shift
        return [sign * (2 * x * y - x**3), x * x - y]

    (point,) = tp.equilibria(model(rhs, 2, positive=False), None, [(-3, 3), (-3, 3)])
    assert verdicts([point]) == [("degenerate", sign < 0)]


def test_what_cannot_be_decided_is_said_to_be_so():
    (point,) = tp.equilibria(model(lambda x, y: [y, -(x**3) - y**3], 2, positive=False), None)
    assert str(point) == "real, degenerate (stability undecided), at (0, 0)"
    assert (point.stable, point.undecided) == (False, True)


def test_folds_while_sliding_and_on_a_ramp():
    rule = tp.OnOff(tp.Threshold([0, 1], 245 / 6), effort=[0, 0.2])
    sliding = [p for p in tp.equilibria(tp.RosenzweigMacArthur(), rule) if p.mode == "slide"]
    assert verdicts(sliding) == [("degenerate", False)]
    for delay in (0, 0.5):  # x (1 - x) = 0.5 x + 0.0625 has a double root at 0.25
        level = tp.Threshold([1], 0.375, delay=delay)
        ramp = tp.Ramp(level, removal=lambda t, z: [0.5], sigma=0.5)
        (point,) = (p for p in tp.equilibria(tp.Logistic(), ramp) if p.mode == "ramp")
        assert (point.z, verdicts([point])) == (approx([0.25]), [("degenerate", False)])


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_triple_root_while_sliding(sign):
    plant = model(lambda x, y: [sign * (x - 1) ** 3 + y - 2, 1], 2, positive=False)
    rule = tp.OnOff(tp.Threshold([0, 1], 2), removal=lambda t, z: [0, 2])
    assert verdicts(tp.equilibria(plant, rule)) == [("degenerate", sign < 0)]


def test_a_fold_on_the_threshold_is_on_the_boundary():
    rule = tp.OnOff(tp.Threshold([1], 0.5), removal=lambda t, z: [0.25])
    (point,) = (p for p in tp.equilibria(tp.Logistic(), rule) if p.mode != "off")
    assert (point.mode, point.kind, point.boundary) == ("on", "real", True)


@pytest.mark.parametrize("box", [None, [(-3, 3), (-3, 3)]])
def test_dry_friction_sticks_on_a_whole_segment(box):
    spring = model(lambda x, v: [v, 1 - x], 2, positive=False)
    friction = tp.OnOff(tp.Threshold([0, 1], 0), removal=lambda t, z: [0, 2])
    with pytest.warns(UserWarning, match='"slide" has equilibria that are not isolated'):
        points = tp.equilibria(spring, friction, box)
    assert [(p.mode, p.type) for p in points] == [("off", "centre"), ("on", "centre")]


@pytest.mark.parametrize(("K", "boxed"), [(1, True), (3e-6, False), (7e6, False)])
@pytest.mark.parametrize(
    ("rhs", "left"),
    [
        (lambda x, y: [x * (1 - x - y), 0.3 * y * (1 - x - y)], [[0, 0]]),
        (lambda x, y: [x * (1 - x * x - y * y), y * (1 - x * x - y * y)], [[0, 0]]),
        (lambda s, i: [-3 * s * i, 3 * s * i - i], []),
        (lambda x, y: [x * (y - x), x * (x - y)], []),
        (lambda x, y: [0 * x, 0 * y], []),
    ],
    ids=["neutral rivals", "an arc", "an epidemic", "crossing lines", "no motion"],
)
def test_a_continuum_is_left_out_with_its_ends(rhs, left, K, boxed):
    scaled = model(lambda x, y: K * np.array(rhs(x / K, y / K)), 2)
    with pytest.warns(UserWarning, match="not isolated"):
        points = tp.equilibria(scaled, None, [(0, 2 * K)] * 2 if boxed else None)
    assert states(points).tolist() == left


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("fast", [1e4, 1e8])
def test_a_slow_rate_is_not_a_zero_one(fast, positive):
    pair = model(lambda x, y: [fast * (y - x), y * (1 - y) / fast], 2, positive)
    points = tp.equilibria(pair, None)
    assert verdicts(points) == [("saddle", False), ("stable node", True)]
    assert points[1].eigenvalues * [fast, 1 / fast] == approx([-1, -1])


def test_slow_growth_under_fast_migration_and_while_sliding():
    patches = model(lambda x, y: [1e4 * (y - x) + 1e-4 * x * (1 - x), 1e4 * (x - y)], 2)
    assert tp.equilibria(patches, None)[1].eigenvalues == approx([-5e-5, -2e4], rel=1e-3)
    pair = model(lambda x, y: [1e4 * x * (1 - x), 1e-6 * y * (x - y)], 2)
    point = tp.equilibria(pair, tp.OnOff(tp.Threshold([1, 0], 0.3), effort=[1e4, 0]))[-1]
    assert (point.kind, point.stable, point.eigenvalues) == ("sliding", True, approx([-3e-7]))


@few
@given(units, rates, st.floats(0.15, 4), st.sampled_from([0.4, 1.2]), st.booleans())
def test_theta_logistic_stocks_are_never_read_below_zero(K, r, theta, share, boxed):
    def rhs(x):
        assert np.all(x >= 0)
        return r * x * (1 - (x / K) ** theta)

    points = tp.equilibria(model(rhs), tp.Constant(share * r), [(0, 2 * K)] if boxed else None)
    assert (points[0].z, points[0].stable) == ([0], share > 1)
    assert points[0].eigenvalues / r == approx([1 - share], rel=1e-5)
    assert states(points[1:]).ravel() / K == approx([0.6 ** (1 / theta)] if share < 1 else [])


@pytest.mark.parametrize("log", [np.log, math.log])
@few
@given(units, rates)
def test_gompertz_growth_is_infinitely_fast_at_zero(log, K, r):
    points = tp.equilibria(model(lambda x: -r * x * log(x / K)), tp.Constant(2 * r))
    assert states(points)[:, 0] / K == approx([0, np.exp(-2)])
    assert [p.eigenvalues[0] / r for p in points] == approx([np.inf, -1])
    assert [p.stable for p in points] == [False, True]


@pytest.mark.parametrize("root", [np.sqrt, math.sqrt, lambda x: float(x) ** 0.5])
def test_a_removal_is_not_needed_where_it_is_off(root):
    rule = tp.OnOff(tp.Threshold([1], 0.5), removal=lambda t, z: 1.5 * root(z[0] - 0.5) ** 3)
    points = tp.equilibria(tp.Logistic(), rule)
    assert [(p.mode, p.kind, p.stable) for p in points] == [
        ("off", "real", False),
        ("off", "virtual", True),
        ("on", "real", True),
    ]
    assert states(points)[:, 0] == approx([0, 1, 0.75])


def test_a_threshold_is_not_needed_below_zero():
    level = tp.Threshold.from_function(lambda t, z: math.sqrt(z[0]) + math.sqrt(z[1]) - 0.5)
    rivals = model(lambda x, y: [x * (1 - x), -y], 2)
    point = tp.equilibria(rivals, tp.OnOff(level, effort=[1, 0]))[-1]
    assert (point.kind, point.z, point.control) == ("sliding", approx([0.25, 0]), approx(0.75))


def test_an_error_in_a_function_is_not_taken_for_its_domain():
    def rhs(t, z):
        x, y = z
        return [x, y]

    with pytest.raises(ValueError, match="values to unpack"):
        tp.equilibria(tp.Model(rhs), None, [(0, 1)])
    with pytest.raises(ValueError, match="removal must return one number for each species"):
        tp.equilibria(tp.Logistic(), tp.Constant(removal=lambda t, z: [1, 2]))


def test_slopes_along_the_axes_do_not_make_two_sexes_stable():
    def rhs(m, f):  # either sex alone dies out, but together they grow
        births = 4 * m * f / (m + f)
        return [births - m * (1 + m + f), births - f * (1 + m + f)]

    points = tp.equilibria(model(rhs, 2), None)
    assert states(points) == approx(np.array([[0, 0], [0.5, 0.5]]))
    assert [(p.type, p.stable) for p in points] == [("degenerate", False), ("stable node", True)]


def competition(A, K=1.0):
    return tp.Model(lambda t, z: z * (1 - A @ (z.T / K).T), [f"z{i}" for i in range(len(A))], True)


def enumerated(A):
    """Return the stability of each feasible equilibrium of `competition`, and its state."""
    found = {}
    for present in map(np.array, product([False, True], repeat=len(A))):
        z = np.zeros(len(A))
        z[present] = np.linalg.solve(A[present][:, present], np.ones(present.sum()))
        if (z[present] > 0).all():
            values = np.linalg.eigvals(np.diag(1 - A @ z) - z[:, None] * A)
            found[tuple(present)] = (values.real.max() < 0, z)
    return found


def random_matrix(n, rng):
    A = rng.uniform(0, rng.uniform(1, 2.5), (n, n))
    np.fill_diagonal(A, 1)
    return A


@pytest.mark.parametrize("n", [2, 3, 4, 7])
def test_random_competition_matches_enumeration(n):
    rng = np.random.default_rng(n)
    A, K = random_matrix(n, rng), 10 ** rng.uniform(-6, 6) * 10 ** rng.uniform(-1, 1, n)
    points, wanted = tp.equilibria(competition(A, K), None), enumerated(A)
    assert sorted(tuple(p.z > 0) for p in points) == sorted(wanted)
    for p in points:
        assert (p.stable, approx(p.z / K)) == wanted[tuple(p.z > 0)]


def test_eight_rivals_have_eight_attractors_among_256():
    points = tp.equilibria(competition(1.5 - 0.5 * np.eye(8)), None)
    assert len(points) == 256
    assert states(p for p in points if p.stable) == approx(np.eye(8)[::-1])


def test_a_partial_search_warns_and_finds_the_attractors():
    with pytest.warns(UserWarning, match="30 species .* partial"):
        points = tp.equilibria(competition(1.5 - 0.5 * np.eye(30)), None)
    assert states(p for p in points if p.stable) == approx(np.eye(30)[::-1])
    A = random_matrix(11, np.random.default_rng(1))
    with pytest.warns(UserWarning, match="partial"):
        points = tp.equilibria(competition(A, 1e5), None)
    wanted = {present for present, (stable, _) in enumerated(A).items() if stable}
    assert {tuple(p.z > 0) for p in points if p.stable} == wanted != set()


@pytest.mark.parametrize(
    "season",
    [
        lambda t: 1 + np.sin(2 * np.pi * t),
        lambda t: 1.0 if 0.4 < t % 1 < 0.42 else 0.0,
        lambda t: 1.0 * (200 <= t % 365 < 207),
        lambda t: 1.0 * (2020 <= t < 2021),
        lambda t: 1.0 * (int(t) == 7),
        lambda t: 1.0 if 500 <= t < 505 else 0.0,
        lambda t: np.where(abs(t - 86400.5) < 0.01, 1.0, 0.0),
        lambda t: np.interp(t, [7000, 7000.1, 7000.2], [0, 1, 0]),
    ],
)
def test_dependence_on_time_gets_a_warning_unless_the_time_is_named(season):
    level = tp.Threshold.from_function(lambda t, z: z[0] - 0.5 - 0.1 * season(t))
    for name, stock, policy in [
        ("model", tp.Model(lambda t, z: z * (1 - z) - 0.1 * season(t), "x"), None),
        ("removal", tp.Logistic(), tp.Constant(removal=lambda t, z: 0.1 * season(t) * z)),
        ("threshold", tp.Logistic(), tp.OnOff(level, effort=1)),
    ]:
        with pytest.warns(UserWarning, match=f"the {name} depends on time") as caught:
            frozen = tp.equilibria(stock, policy)
        assert caught[0].filename == __file__
        assert states(tp.equilibria(stock, policy, t=0)) == approx(states(frozen))


def test_the_named_time_is_the_one_used():
    level = interp1d([2000, 2010], [0.4, 0.6])
    rule = tp.OnOff(tp.Threshold.from_function(lambda t, z: z[0] - level(t)), effort=1)
    point = tp.equilibria(tp.Logistic(), rule, t=2010)[-1]
    assert (point.kind, point.z, point.control) == ("sliding", approx([0.6]), approx(0.4))
    with pytest.warns(UserWarning, match="Pass t="), pytest.raises(ValueError, match="range"):
        tp.equilibria(tp.Logistic(), rule)
    with pytest.raises(TypeError, match="t must be"):
        tp.equilibria(tp.Logistic(), rule, t="spring")
    assert len(tp.equilibria(tp.Model(lambda t, z: 1 - z + 0 * t, "x"), None)) == 1


@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize("unit", [1e-5, 0.03, 1, 7, 4e3, 1e6])
def test_every_root_of_a_table_or_a_steep_rate(unit, positive):
    def table(t, z):
        return unit * np.interp(z / unit, [-100, 100, 300, 600, 1000], [10, -10, 10, 55, -45])

    def lake(t, z):
        p = z / (820 * unit)
        return unit * (0.2 - 0.6 * p + p**8 / (1 + p**8))

    for rhs, roots in ((table, [0, 200, 820]), (lake, [273.54, 762.12, 1634.5])):
        points = tp.equilibria(tp.Model(rhs, ["x"], positive), None)
        assert [point.z[0] / unit for point in points] == approx(roots, rel=1e-4)
        assert [point.stable for point in points] == [True, False, True]


@pytest.mark.parametrize("unit", [0.01, 1, 820, 3e4])
def test_a_steep_tipping_point_between_two_attractors(unit):
    def lake(t, z):
        p, mud = z / unit
        return [0.2 - 0.6 * p + mud**20 / (1 + mud**20), p - mud]

    points = tp.equilibria(tp.Model(lake, ["water", "mud"], True), None)
    assert [point.stable for point in points] == [True, False, True]


@pytest.mark.parametrize("unit", [1, 3e4, 1e6, 7e8])
def test_a_term_that_rounding_wipes_out_near_zero_still_counts_but_a_corner_is_real(unit):
    cases = [
        (lambda t, z: unit * (1 - np.exp(-z / unit)) - 2 * z, -1),
        (lambda t, z: z * (1 - z / unit) - 1.5 * unit * (1 - 1 / (1 + z / unit)), -0.5),
        (lambda t, z: z - 3 * np.maximum(z - 0.1 / unit, 0), 1),
    ]
    for rhs, slope in cases:
        origin = tp.equilibria(tp.Model(rhs, ["x"], True), None)[0]
        assert origin.eigenvalues == approx([slope], rel=1e-3)
    either_sign = tp.equilibria(tp.Model(cases[0][0], ["x"]), None)
    assert [point.z[0] / unit for point in either_sign] == approx([-1.2564312, 0])
