"""find_cycle against closed forms, and on the orbits that mislead a search."""

import pickle

import numpy as np
import pytest
from cases import LV, RM, drift, modes, predator_rule, relay
from pytest import approx
from scipy.optimize import brentq

import tplib as tp


def circle(multiplier):
    """r' = a r (1 - r²) and θ' = 1, whose unit circle has the multiplier exp(-4πa)."""
    a = -np.log(multiplier) / (4 * np.pi)
    return tp.Model(lambda t, z: a * (1 - z @ z) * z + [-z[1], z[0]])


def no_cycle(*arguments, match, **options):
    with pytest.raises(tp.NoCycle, match=match) as caught:
        tp.find_cycle(*arguments, **options)
    return caught.value


@pytest.mark.parametrize("multiplier", [0.3, 0.97, 0.9999])
@pytest.mark.parametrize("start", [0.01, 1, 3])
def test_smooth_cycle_within_one_budget_however_slowly_it_attracts(multiplier, start):
    cycle = tp.find_cycle(circle(multiplier), None, [0, start], max_steps=1500)
    assert (cycle.period, cycle.multiplier) == approx((2 * np.pi, multiplier), abs=1e-7)
    assert np.hypot(*cycle.run.z) == approx(1, abs=1e-7)
    assert cycle.run(0) == approx([0, 1], abs=1e-6)
    assert (cycle.stable, cycle.switches, cycle.durations) == (True, [], {"off": cycle.period})


@pytest.mark.parametrize("multiplier", [1.03, 5, 1e4])
def test_an_unstable_cycle_is_found_only_from_close_by(multiplier):
    cycle = tp.find_cycle(circle(multiplier), None, [0.97, 0])
    assert (cycle.period, cycle.multiplier) == approx((2 * np.pi, multiplier), rel=1e-6)
    assert not cycle.stable
    no_cycle(circle(multiplier), None, [0.97, 0], stable_only=True, match="equilibrium")
    no_cycle(circle(multiplier), None, [0.5, 0], match="equilibrium")


def test_complex_multipliers():
    plane = circle(0.2)
    model = tp.Model(lambda t, z: [*plane.rhs(t, z[:2]), *[[-0.1, -0.2], [0.2, -0.1]] @ z[2:]])
    cycle = tp.find_cycle(model, None, [2, 0, 1, 1])
    turning = np.exp(2 * np.pi * (-0.1 + 0.2j))
    assert cycle.multipliers == approx([turning, turning.conjugate(), 0.2], abs=1e-7)
    assert cycle.multiplier == approx(turning)


@pytest.mark.parametrize("q", [0.3**0.5, 0.97**0.5])
def test_crossing_cycle_of_a_clock(q):
    # x'' + 2ζx' + (1 + ζ²)(x - sgn x') = 0. Each half turn maps an amplitude a to q(a + 1) + 1.
    zeta = -np.log(q) / np.pi
    k = 1 + zeta**2
    model = tp.Model(lambda t, z: [z[1], -2 * zeta * z[1] - k * (z[0] + 1)])
    policy = tp.OnOff(tp.Threshold([0, 1], 0), removal=lambda t, z: [0, -2 * k])
    cycle = tp.find_cycle(model, policy, [2, 1], max_steps=1500)
    assert (cycle.period, cycle.multiplier) == approx((2 * np.pi, q**2), abs=1e-8)
    assert [event.mode for event in cycle.switches] == ["on", "off"]
    assert cycle.run(0) == approx([-(1 + q) / (1 - q), 0], abs=1e-6)
    assert (modes(cycle.run), cycle.run.events[-1].t) == (["off", "on"], cycle.period)


@pytest.mark.parametrize("curved", [False, True])
def test_sliding_cycle_of_a_capped_spiral(curved):
    # The spiral leaves y = 1 at x = -a and lands again; there x' = a x - 1. Meanwhile w decays.
    a = 0.1
    flight = brentq(lambda t: (np.exp((a + 1j) * t) * (1j - a)).imag - 1, 4, 6, xtol=1e-14)
    landing = (np.exp((a + 1j) * flight) * (1j - a)).real
    slide = np.log((1 + a**2) / (1 - a * landing)) / a
    model = tp.Model(lambda t, z: [a * z[0] - z[1], z[0] + a * z[1], -0.01 * (z[2] - 1)])
    cap = tp.Threshold.from_function(lambda t, z: z[1] ** 3 - 1)
    cap = cap if curved else tp.Threshold([0, 1, 0], 1)
    cycle = tp.find_cycle(model, tp.OnOff(cap, effort=[0, 5, 0]), [0.1, 0, 2])
    assert cycle.durations == approx({"slide": slide, "off": flight}, abs=1e-8)
    assert cycle.run(0) == approx([landing, 1, 1], abs=1e-7)
    assert cycle.multipliers == approx([np.exp(-0.01 * (flight + slide)), 0], abs=1e-8)


@pytest.mark.parametrize(("T", "S"), [(1, 1), (1e-9, 1e9), (1e9, 1e-9)])
def test_hysteresis_cycle_of_a_thermostat_in_any_units(T, S):
    room = tp.Model(lambda t, z: -0.1 / T * (z - 38 * S))
    policy = tp.Hysteresis(
        tp.Threshold([1], 22.75 * S), removal=lambda t, z: 2 * S / T, sigma=0.75 * S
    )
    cycle = tp.find_cycle(room, policy, 15 * S)
    on, off = 10 * np.log([5.5 / 4, 16 / 14.5])
    assert cycle.durations == approx({"on": on * T, "off": off * T}, rel=1e-8, abs=0)
    assert cycle.harvest_rate * T / S == approx([2 * on / (on + off)])
    assert (cycle.multiplier, cycle.stable) == (0, True)


def test_cycle_of_a_delayed_relay():
    cycle = tp.find_cycle(drift(1), relay(3, delay=0.5), -1)
    assert cycle.durations == approx({"on": 0.75, "off": 1.5})
    assert (cycle.run.z.min(), cycle.run.z.max()) == approx((-1, 0.5))


@pytest.mark.parametrize(
    ("model", "policy", "z0"),
    [
        (LV, tp.Hysteresis(tp.Threshold([0.2, 1], 1, delay=0.2), [0.5, 0.5], sigma=0.1), [2, 1]),
        (LV, tp.OnOff(tp.Threshold([0.2, 1], 1, delay=0.3), [0.5, 0.5]), [2, 1]),
        (RM, tp.Ramp(tp.Threshold([0, 1], 50), [0, 0.05], sigma=3), [30, 40]),
    ],
)
def test_multiplier_is_the_rate_at_which_a_long_run_closes_in(model, policy, z0):
    cycle = tp.find_cycle(model, policy, z0)
    run = tp.simulate(model, policy, z0, (0, 12 * cycle.period), rtol=1e-11)
    first = cycle.switches[0].mode
    errors = np.array([e.z[0] for e in run.events if e.mode == first]) - cycle.run(0)[0]
    k = np.argmax(np.abs(errors[1:]) < 3e-5)  # nearly linear, yet far above the solver's error
    assert errors[k + 1] / errors[k] == approx(cycle.multiplier, abs=1e-4)


def test_one_of_a_family_of_closed_orbits():
    cycle = tp.find_cycle(LV, None, [2, 1])
    assert (cycle.multiplier, cycle.stable) == (approx(1), False)
    assert cycle.run([0, cycle.period]) == approx(np.array([[2, 2], [1, 1]]))


def test_a_cycle_just_outside_such_a_family_is_not_leapt_over():
    policy = tp.Hysteresis(tp.Threshold([0.41, 1], 0.9), effort=[0.38, 0], sigma=0.092)
    cycle = tp.find_cycle(LV, policy, [0.8, 1.74])
    events = tp.simulate(LV, policy, [0.8, 1.74], (0, 250)).events
    assert cycle.period == approx(events[-1].t - events[-3].t, abs=1e-4)


def test_an_orbit_from_outside_such_a_family_stops_at_its_rim():
    threshold = tp.Threshold([0.05, 1], 1.16)
    cycle = tp.find_cycle(LV, tp.OnOff(threshold, effort=[0.31, 0]), [1.29, 0.41])
    assert threshold(0, cycle.run.z).max() == approx(0, abs=1e-4)


def test_a_short_slide_just_under_grazing_is_kept():
    model, level = tp.RosenzweigMacArthur(), 51.4554406  # the free cycle peaks 1e-6 higher
    policy = tp.OnOff(tp.Threshold([0, 1], level), effort=[0, 0.2])
    cycle = tp.find_cycle(model, policy, [10, 10])
    assert [event.mode for event in cycle.switches] == ["slide", "off"]
    assert cycle.durations["slide"] < 1e-4 * cycle.period
    assert cycle.multiplier == 0
    z, span = cycle.run(1), (0, 2 * cycle.period)
    events = tp.simulate(model, policy, z, span).events
    assert [event.mode for event in events] == ["slide", "off"] * 2
    assert tp.sweep(model, policy, [z], span).switches.tolist() == [4]


def test_a_cycle_of_two_loops_is_not_taken_for_one():
    rossler = tp.Model(lambda t, z: [-z[1] - z[2], z[0] + 0.2 * z[1], 0.2 + z[2] * (z[0] - 3.5)])
    cycle = tp.find_cycle(rossler, None, [1, 1, 0])
    assert cycle.stable
    assert cycle.run(cycle.period) == approx(cycle.run(0), abs=1e-7)
    y = cycle.run.z[1]
    assert np.count_nonzero(np.diff(np.sign(y))) == 4


def test_a_stiff_model():
    plane = circle(0.5)
    model = tp.Model(lambda t, z: [*plane.rhs(t, z[:2]), 1e6 * (z[0] - z[2])])
    cycle = tp.find_cycle(model, None, [2, 0, 0], method="LSODA")
    assert (cycle.period, *cycle.multipliers) == approx((2 * np.pi, 0.5, 0), abs=1e-6)
    assert no_cycle(model, None, [2, 0, 0], max_steps=500, match="LSODA").reason == "undecided"


@pytest.mark.parametrize(
    ("model", "policy", "z0", "kind", "z"),
    [
        (tp.Logistic(), None, 0.1, "real", [1]),
        (LV, None, [1, 1], "real", [1, 1]),
        (RM, None, [10, 0], "real", [60, 0]),
        (RM, tp.Constant([0, 0.2]), [10, 10], "real", [60, 0]),
        (tp.RosenzweigMacArthur(K=49.9), None, [10, 10], "real", [20, 60 * 29.9 / 49.9]),
        (RM, predator_rule(), [10, 10], "sliding", [44.2353840617, 28.5]),
    ],
)
def test_an_orbit_that_goes_to_an_equilibrium(model, policy, z0, kind, z):
    error = no_cycle(model, policy, z0, match=f"goes to the {kind} equilibrium at")
    assert (error.reason, error.z, error.equilibrium.kind) == ("equilibrium", approx(z), kind)


def test_switches_that_pile_up_at_a_point_are_no_cycle():
    model = tp.Model(lambda t, z: [z[1], 1 - z[1] / 2])
    policy = tp.OnOff(tp.Threshold([1, 0], 0), removal=lambda t, z: [0, 2])
    assert no_cycle(model, policy, [1, 0], match="equilibrium").z == approx([0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("model", "z0"),
    [
        (drift(1), 0),
        (tp.Model(lambda t, z: z**2), 1),
        (tp.Model(lambda t, z: 0.002 * z + [-z[1], z[0]]), [1, 0]),
        (LV, [1, 0]),
    ],
)
def test_an_orbit_that_diverges(model, z0):
    error = no_cycle(model, None, z0, match="diverges")
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.reason, str(copy)) == ("diverges", str(error))


def test_chaos_is_left_undecided():
    lorenz = tp.Model(
        lambda t, z: [10 * (z[1] - z[0]), z[0] * (28 - z[2]) - z[1], z[0] * z[1] - 8 / 3 * z[2]]
    )
    error = no_cycle(lorenz, None, [1, 1, 1], max_steps=1500, match="max_steps = 1500.*chaotic")
    assert error.reason == "undecided"


def test_nan_from_the_model_is_not_a_verdict():
    with pytest.raises(tp.SimulationError, match="NaN"):
        tp.find_cycle(tp.Model(lambda t, z: [1.0 if z[0] < 2 else np.nan]), None, 1)


MOVING = tp.Threshold.from_function(lambda t, z: z[1] - 1 - (t > 100))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((LV.rhs, None, [2, 1]), {}, "model must"),
        ((LV, 0.2, [2, 1]), {}, "policy must"),
        ((LV, None, [2]), {}, "z0 must have 2"),
        ((LV, None, [2, -1]), {}, "z0 must be non-negative"),
        ((LV, None, [2, np.nan]), {}, "z0 must be finite"),
        ((LV, None, [2, 1]), {"mode": "on"}, "mode must"),
        ((LV, None, [2, 1]), {"rtol": 1e-3}, "rtol must be at most"),
        ((LV, None, [2, 1]), {"method": "Euler"}, "method must"),
        ((LV, None, [2, 1]), {"max_steps": 0}, "max_steps must"),
        ((LV, None, [2, 1]), {"stable_only": "no"}, "stable_only must"),
        ((RM, predator_rule([45, 46]), [2, 1]), {}, "only sweep"),
        ((drift(-1), relay(-2), 0), {}, "not unique"),
        ((LV, tp.Schedule([0, 1], [[0, 0]]), [2, 1]), {}, "Schedule"),
        ((LV, tp.Sampled(predator_rule(1), 1), [2, 1]), {}, "Sampled"),
        ((LV, tp.Ramp(tp.Threshold([0, 1], 1, 1), [0, 1], sigma=1), [2, 1]), {}, "with a delay"),
        ((tp.Model(lambda t, z: np.sin(t) - z), None, 1), {}, "model must not depend on time"),
        ((LV, tp.OnOff(MOVING, [0, 1]), [2, 1]), {}, "threshold must not depend on time"),
    ],
)
def test_find_cycle_says_what_is_wrong(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tp.find_cycle(*arguments, **options)


@pytest.mark.parametrize("K", [39.259, 52, 60])
def test_a_lap_that_does_not_close_is_never_a_cycle(K):
    forwards = tp.RosenzweigMacArthur(K=K)
    backwards = tp.Model(lambda t, z: -forwards.rhs(t, z), positive=True)
    z0 = [20.15, 29.58] if K < 50 else tp.find_cycle(forwards, None, [10, 10]).run(1)
    try:
        cycle = tp.find_cycle(backwards, None, z0)
    except tp.NoCycle:
        assert K < 50  # whose equilibrium is stable, and has no cycle round it
    else:
        assert cycle.run(cycle.period) == approx(cycle.run(0), rel=1e-5) and K > 50


@pytest.mark.parametrize("y", [5e-15, -1e-10, 1e-200])
def test_a_start_that_is_almost_on_an_axis_is_not_taken_for_rest(y):
    model = tp.Model(lambda t, z: [0.1 * z[0] - z[1] - 1, z[0] + 0.1 * (z[1] + 1)])
    policy = tp.OnOff(
        tp.Threshold([0, 1], 0), removal=lambda t, z: model(t, z) - [0.8232 - 0.2 * z[0], -1]
    )
    wanted = tp.find_cycle(model, policy, [0.188, 0]).period
    assert tp.find_cycle(model, policy, [0.188, y]).period == approx(wanted)


def test_a_run_that_the_budget_cuts_short_is_not_taken_for_rest():
    model = tp.Model(lambda t, z: np.interp(z, [0, 3, 5, 9], [0, 90, 110, 0]) - 122.0985)
    with pytest.raises(tp.NoCycle) as caught:
        tp.find_cycle(model, None, 4.892624923188806, rtol=1e-7, stable_only=True, max_steps=2000)
    assert caught.value.reason != "equilibrium"


def test_the_rim_of_some_closed_orbits_has_no_multiplier_of_zero():
    policy = tp.OnOff(tp.Threshold([-0.5, 1], 0.5438), effort=[0.5, 0.4])
    cycle = tp.find_cycle(tp.LotkaVolterra(), policy, [1.3, 0.9])
    assert (cycle.switches, cycle.multiplier) == ([], approx(1, abs=2e-3))


@pytest.mark.parametrize("q", np.linspace(0.3, 0.98, 12).tolist())
def test_a_switch_is_listed_once_whichever_way_it_rounds(q):
    zeta = -np.log(q) / np.pi
    k = 1 + zeta**2
    model = tp.Model(lambda t, z: [z[1], -2 * zeta * z[1] - k * (z[0] + 1)])
    policy = tp.OnOff(tp.Threshold([0, 1], 0), removal=lambda t, z: [0, -2 * k])
    cycle = tp.find_cycle(model, policy, [2, 1])
    assert [(e.t, e.mode) for e in cycle.switches] == [(0, "on"), (approx(np.pi), "off")]
    assert cycle.run.mode(0) == "on"


@pytest.mark.parametrize("weakness", [1e-7, -1e-7])
def test_a_very_weak_cycle_is_not_taken_for_one_of_a_family(weakness):
    cycle = tp.find_cycle(circle(1 - weakness), None, [0, 1.05])
    assert np.hypot(*cycle.run.z) == approx(1, abs=1e-4)
    assert (1 - cycle.multiplier, cycle.stable) == (approx(weakness, rel=1e-2), weakness > 0)


@pytest.mark.parametrize("z0", [[1.01, 1], [5, 1], [12, 0.2]])
def test_nor_is_one_of_a_family_taken_for_a_weak_cycle(z0):
    cycle = tp.find_cycle(LV, None, z0)
    assert (cycle.run(0), cycle.stable) == (approx(z0, rel=1e-5), False)


def test_a_start_far_below_the_cycle_does_not_diverge():
    assert tp.find_cycle(circle(1e-4), None, [0, 1e-40]).period == approx(2 * np.pi)
    assert tp.find_cycle(RM, None, [1e-60, 1e-60]).period == approx(16.2120357704)
