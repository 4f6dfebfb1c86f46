"""A verdict does not depend on units, the origin, the order of the species, a parameter's last bit,
or the spelling of a term. Each view is drawn from its own seed."""

import math

import numpy as np
import pytest
from families import circle_and, on_off, predation, whirl
from pytest import approx
from views import View

import tplib as tp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROOT2, ROOT24 = math.sqrt(2), math.sqrt(24)
FOCUS = "stable focus"

# The rates, and the type of the equilibrium at each state
SIGNED = {
    "Duffing": (
        lambda x, v: [v, 2 * x - x**3 - v],
        {(-ROOT2, 0): FOCUS, (0, 0): "saddle", (ROOT2, 0): FOCUS},
    ),
    "a focus inside a cycle": (
        lambda x, y: whirl(lambda p, s: p + s - s * s)(0.3, x, y),
        {(0, 0): "unstable focus"},
    ),
    "Lorenz": (
        lambda x, y, z: [10 * (y - x), x * (10 - z) - y, x * y - 8 / 3 * z],
        {(-ROOT24, -ROOT24, 9): FOCUS, (0, 0, 0): "saddle", (ROOT24, ROOT24, 9): FOCUS},
    ),
    "a cubic": (lambda x: [x - x**3], {(-1,): "stable", (0,): "unstable", (1,): "stable"}),
    "a fold": (lambda x, y: [-x * x, x - y], {(0, 0): "degenerate"}),
    "a centre": (lambda x, v: [v, x - x * x], {(0, 0): "saddle", (1, 0): "centre"}),
    "a reactor": (
        lambda x, y: [(b := 0.2 * (1 - x) * np.exp(y)) - x, 5 * b - 2 * y],
        {(0.294690, 0.736726): FOCUS},
    ),
}


def assert_equilibria(view, points, wanted):
    found = sorted((tuple(view.original(x.z).round(3) + 0), x.type) for x in points)
    assert [kind for _, kind in found] == list(wanted.values())
    assert np.array([z for z, _ in found]) == approx(np.array(list(wanted)), abs=2e-3)


@pytest.mark.parametrize("name", SIGNED)
def test_equilibria_in_any_view(name):
    rates, wanted = SIGNED[name]
    n = len(next(iter(wanted)))
    for seed, view in enumerate(
        [View.plain(n), *(View.random(s, n, shifted=True) for s in range(9))]
    ):
        box = view.box([(-10, 12)] * n) if seed % 3 == 1 else None
        assert_equilibria(view, tp.equilibria(view.model(rates), None, box), wanted)


def test_the_foci_of_many_duffing_oscillators():
    for a in (0.5, 1, 2, 3, 5):
        for b in (0.5, 1, 2, 3, 5):
            model = tp.Model(
                lambda t, z, a=a, b=b: [z[1], a * z[0] - b * z[0] ** 3 - z[1]], ["x", "v"]
            )
            assert [x.type for x in tp.equilibria(model, None)] == [FOCUS, "saddle", FOCUS]


@pytest.mark.parametrize("damping", [0.3, 0.7, 1.0, 2.0])
@pytest.mark.parametrize("start", [(0.5, 0.1), (1.1, 0.3)])
def test_an_orbit_that_spirals_into_a_focus_on_an_axis_is_seen_to_rest(damping, start):
    model = tp.Model(lambda t, z: [z[1], z[0] - z[0] ** 3 - damping * z[1]], ["x", "v"])
    with pytest.raises(tp.NoCycle) as caught:
        tp.find_cycle(model, None, start)
    assert caught.value.equilibrium.z == approx([1, 0], abs=1e-9)


def test_a_focus_far_from_the_origin_is_found_without_a_box():
    rates = whirl(lambda p, s: p + s - s * s)
    for m in (-0.3, -0.1, 0.1):
        model = tp.Model(lambda t, z, m=m: rates(m, *(z - 10)), ["x", "y"])
        (point,) = tp.equilibria(model, None)
        assert (point.z, point.eigenvalues[0]) == (approx([10, 10]), approx(m + 1j))


SATURATING = {
    "expm1": lambda x: -np.expm1(-x),
    "exp": lambda x: 1 - np.exp(-x),
    "math": lambda x: 1 - math.exp(-x),
    "a ratio": lambda x: (np.exp(x / 2) - np.exp(-x / 2)) / np.exp(x / 2),
    "tanh": lambda x: 2 - 2 / (1 + np.tanh(x / 2)),
}


@pytest.mark.parametrize("spelling", SATURATING)
def test_equilibria_in_any_spelling(spelling):
    term = SATURATING[spelling]
    for seed in range(3):
        view = View.random(seed, 2, shifted=False)
        model = view.model(lambda x, y: [x * (1 - x) - y * term(x), y * (term(x) - 0.5)], True)
        inner = (math.log(2), 2 * math.log(2) * (1 - math.log(2)))
        wanted = {(0, 0): "saddle", inner: FOCUS, (1, 0): "saddle"}
        assert_equilibria(view, tp.equilibria(model, None), wanted)


@pytest.mark.parametrize("spelling", SATURATING)
def test_a_cycle_in_any_spelling(spelling):
    # A logistic stock, in which x = -log(1 - stock) is the state
    term = SATURATING[spelling]
    model = tp.Model(lambda t, z: [term(z[0])], positive=True)
    cull = tp.Pulse(every=1, reset=lambda t, z: -np.log1p(-0.7 * term(z[0])))
    cycle = tp.find_cycle(model, cull, 0.1)
    assert (term(cycle.run(0)[0]), cycle.multiplier) == approx((0.75058141, 0.525542059))


ZETA = -math.log(0.6) / math.pi
SPRING = 1 + ZETA**2


def escapement(view):
    return tp.OnOff(view.threshold([0, 1], 0), removal=view.function(lambda x, v: [0, -2 * SPRING]))


# The rates, the policy and the start; then the period, the multiplier and the modes entered
CYCLES = {
    "a repelling circle": (
        (lambda x, y: whirl(lambda p, s: p * (s - 1))(0.1, x, y), None, [0, 0.97]),
        (2 * math.pi, math.exp(0.4 * math.pi), []),
    ),
    "a circle in space": (
        (lambda *z: circle_and(lambda p, w: w * (p - w * w))(0.2, *z), None, [0.5, 2, 0.01]),
        (2 * math.pi, math.exp(-0.8 * math.pi), []),
    ),
    "a clock": (
        (lambda x, v: [v, -2 * ZETA * v - SPRING * (x + 1)], escapement, [2, 1]),
        (2 * math.pi, 0.36, ["on", "off"]),
    ),
    "a centre": ((lambda x, v: [v, -x], None, [1, 0.5]), (2 * math.pi, 1, [])),
    "a sliding cycle": (
        (
            lambda x, y: predation(60, x, y),
            lambda view: on_off([0, 1], [0, 0.2])(view, 45),
            [10, 10],
        ),
        (14.4220139116, 0, ["slide", "off"]),
    ),
}


@pytest.mark.parametrize("seed", [1, 2, 15])
@pytest.mark.parametrize("name", CYCLES)
def test_a_cycle_in_any_view(name, seed):
    (rates, policy, z0), (period, multiplier, modes) = CYCLES[name]
    view = View.random(seed, len(z0), shifted=True)
    start = view.state(z0) * view.nudge
    cycle = tp.find_cycle(view.model(rates), policy and policy(view), start)
    assert (cycle.period * view.rate, cycle.multiplier) == approx((period, multiplier), rel=1e-5)
    assert ([event.mode for event in cycle.switches], cycle.stable) == (modes, multiplier < 1)


def test_a_slow_species_beside_a_fast_one_is_not_taken_for_rest():
    model = tp.Model(lambda t, z: [1e9 * (1 - z[0]), 5 - z[1]])
    with pytest.raises(tp.NoCycle) as caught:
        tp.find_cycle(model, None, [1.001, 20], rtol=1e-7, method="LSODA")
    assert caught.value.z == approx([1, 5])
