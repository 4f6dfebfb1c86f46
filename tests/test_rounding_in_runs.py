"""Where floating-point numbers run out, a run is right, or says that it is not."""

import numpy as np
import pytest
from cases import LV, both, modes
from pytest import approx
from scipy.linalg import expm

import tplib as tp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("rtol", [1e-6, 1e-8, 1e-11])
@pytest.mark.parametrize("level", [1.2, 1.5, 1.9])
def test_a_closed_orbit_that_touches_the_threshold_lists_no_switch(level, rtol):
    policy = tp.OnOff(tp.Threshold([0, 1], level), [0, 1])
    run = tp.simulate(LV, policy, [2, 0.5], (0, 200), rtol)
    assert modes(run) == ["on", "slide", "off"][-len(run.events) :] and run.events[-1].t < 10
    assert set(run.mode(run.t[run.t > 10])) == {"off"}
    result = tp.sweep(LV, policy, [2, 0.5], (0, 200), rtol)
    assert result.switches[0] == len(run.events)
    assert result.time_closed[0] == approx(200 - run.events[-1].t + run.events[0].t, abs=1e-4)


@pytest.mark.parametrize("push", [(1e-9, 0), (0, 1e-9), (1e-12, 1e-12)])
@pytest.mark.parametrize("method", ["DOP853", "RK45"])
def test_a_tiny_push_from_an_equilibrium_dies_away_in_few_steps(push, method):
    """The velocity is as small as the push, but its rate has the rounding error of the position."""
    spring = tp.Model(lambda t, z: [z[1], 2 * z[0] - z[0] ** 3 - z[1]])
    rest = np.array([np.sqrt(2), 0])
    options = {"method": method, "max_steps": 5000}
    run = tp.simulate(spring, None, rest + push, (0, 100), **options)
    assert run(2.0) - rest == approx(expm(2 * np.array([[0, 1], [-4, -1]])) @ push, abs=1e-13)
    result = tp.sweep(spring, None, rest + push, (0, 100), **options)
    assert result.ok.all()


def turning(when):
    return tp.Model(lambda t, z: np.where(t < when, -10, 10) * z * (1 - z), positive=True)


def stages(t, z):
    young, old = z
    return [np.where(t < 100, 0, 30) * old / (1 + old) - 2 * young, young - old]


@pytest.mark.parametrize(
    ("model", "z0", "end"),
    [
        (turning(20), [1e-270], 50),
        (turning(0), [1e-305], 15),
        (tp.Model(stages, positive=True), [1e-270, 1e-270], 140),
    ],
)
@pytest.mark.parametrize("method", ["DOP853", "LSODA"])
def test_a_stock_that_underflows_and_would_recover_is_reported(model, z0, end, method):
    with pytest.warns(UserWarning, match="would since have grown back"):
        tp.simulate(model, None, z0, (0, end), 1e-6, method=method)
    result = tp.sweep(model, None, z0, (0, end), 1e-6, method=method)
    assert not result.ok[0] and "grown back" in result.reason[0] and np.isnan(result.final).all()


def test_so_is_one_that_falls_all_the_way_from_an_ordinary_size():
    with pytest.warns(UserWarning, match="would since have grown back"):
        tp.simulate(turning(68), None, 0.5, (0, 136))


def test_a_stock_that_does_not_quite_underflow_recovers():
    run = both(turning(2), None, [1e-270], (0, 8))
    assert run(8) == approx([1e-270 * np.exp(40)], rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("rhs", "policy"),
    [
        (lambda t, z: -10 * z, None),
        (lambda t, z: z * np.where(t % 2 < 1, -30, 10), None),
        (lambda t, z: 10 * z * (1 - z), tp.Pulse(every=1, share=1 - np.exp(-20))),
    ],
)
def test_a_stock_that_goes_on_dying_raises_no_alarm(rhs, policy):
    run = both(tp.Model(rhs, positive=True), policy, [1e-270], (0, 20))
    assert run(20) == approx([0], abs=1e-280)


def test_nor_does_one_that_an_inflow_restores():
    model = tp.Model(lambda t, z: np.where(t < 10, -10 * z, 1 + z), positive=True)
    assert both(model, None, [1e-270], (0, 12))(12) == approx([np.expm1(2)])


@pytest.mark.parametrize("unit", [1e-6, 1, 3e9])
@pytest.mark.parametrize("start", [1e-14, 1e-18, 1e-22])
@pytest.mark.parametrize("term", [lambda x: 1 - np.exp(-x), lambda x: 2 * np.log(1 + x) - x])
def test_a_start_whose_rate_is_lost_in_rounding_is_reported(term, start, unit):
    model = tp.Model(lambda t, z: unit * term(z / unit), "cod", positive=True)
    for solve in (tp.simulate, tp.sweep):
        with pytest.warns(UserWarning, match="z0 has cod at .* lost in rounding"):
            solve(model, None, start * unit, (0, 1e-3))
        solve(model, None, 1e-6 * unit, (0, 1e-3))


def test_the_advice_for_such_a_start_works():
    model = tp.Model(lambda t, z: -np.expm1(-z), positive=True)
    assert both(model, None, [1e-18], (0, 50))(50) == approx([8.5536612])
