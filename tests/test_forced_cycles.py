"""Cycles under seasons, pulses and periodic models, against closed forms and plain simulation."""

import pickle

import numpy as np
import pytest

import tplib as tp

LOGISTIC, LV = tp.Logistic(), tp.LotkaVolterra()
HALF = tp.Threshold([1], 0.5)
TAU = 2 * np.pi


def close(value, tolerance=1e-8):
    return pytest.approx(value, abs=tolerance)


def spray(t, z):
    return [z[0] / 2, 0.8 * z[1] + 0.3]


def seasonal(t, z):
    return z * (1 + 0.8 * np.sin(TAU * t) - z)


def ricker(r):
    """Nothing moves between pulses but a decay, so each year is a step of Ricker's map."""
    return tp.Model(lambda t, z: -z), tp.Pulse(every=1, reset=lambda t, z: z * np.exp(1 + r - z))


def by_differences(model, policy, cycle):
    """Return the multipliers of a forced cycle, from runs that start beside it."""
    z = cycle.run(0)
    mode = cycle.run.mode(0) if isinstance(policy, tp.Hysteresis) else None

    def slope(dz):
        a, b = (
            tp.simulate(model, policy, z + s * dz, (0, cycle.period), 1e-13, mode)(cycle.period)
            for s in (1, -1)
        )
        return (a - b) / (2 * dz.sum())

    values = np.linalg.eigvals([(4 * slope(dz) - slope(2 * dz)) / 3 for dz in np.diag(2e-4 * z)])
    return values[np.lexsort((-values.imag, -np.abs(values)))]


@pytest.mark.parametrize(("every", "share"), [(1, 0.3), (1, 1 - np.exp(-0.9999)), (0.01, 0.005)])
def test_a_periodic_cull_of_the_logistic(every, share):
    cycle = tp.find_cycle(LOGISTIC, tp.Pulse(every=every, share=share), 0.9, max_steps=1500)
    after = ((1 - share) * np.exp(every) - 1) / np.expm1(every)
    (pulse,) = cycle.switches
    assert (cycle.period, pulse.t, pulse.mode) == (every, 0, "pulse")
    assert pulse.after == pytest.approx([after], rel=1e-7)
    assert cycle.multipliers == close([np.exp(-every) / (1 - share)])
    assert cycle.harvest_rate == pytest.approx([after * share / (1 - share) / every], rel=1e-7)
    assert cycle.durations == {"off": every}
    assert repr(cycle).endswith(", 1 pulse>")


def test_a_season_of_constant_effort():
    cycle = tp.find_cycle(LOGISTIC, tp.Season(tp.Constant(1.2), 0.5, 1), 0.9)
    assert cycle.run(0.5) == close([0.462763088])
    assert cycle.harvest_rate == close([0.238806575])
    assert cycle.multipliers == close([np.exp(-0.4)])
    assert [(e.t, e.mode) for e in cycle.switches] == [(0, "off"), (0.5, "on")]


def test_a_season_that_ends_in_sliding():
    cycle = tp.find_cycle(LOGISTIC, tp.Season(tp.OnOff(HALF, 1.2), 0.5, 1), 0.9)
    assert cycle.run(0.5) == close([0.622459331])
    assert cycle.durations == close({"off": 0.5, "on": 0.289257477, "slide": 0.210742523})
    assert cycle.harvest_rate == close([0.246148072])
    assert cycle.multipliers.tolist() == [0]


def test_a_pulse_at_a_threshold():
    policy = tp.Pulse(threshold=tp.Threshold([1, 0], 0.8), reset=spray)
    cycle = pickle.loads(pickle.dumps(tp.find_cycle(LV, policy, [0.5, 0.5])))
    (pulse,) = cycle.switches
    assert pulse.after == close([0.4, 0.569075060])
    assert cycle.period == close(1.206784825)
    assert cycle.multipliers == close([0.307016971])
    assert cycle.run(0) == close(cycle.run(cycle.period))
    assert cycle.harvest_rate * cycle.period == close(pulse.z - pulse.after)


@pytest.mark.parametrize("delay", [0, 0.3])
def test_one_species_pulsed_at_a_threshold(delay):
    policy = tp.Pulse(threshold=tp.Threshold([1], 0.5, delay), share=0.5)
    cycle = tp.find_cycle(LOGISTIC, policy, 0.1)
    top = 1 / (1 + np.exp(-delay))
    assert cycle.period == close(delay + np.log(2 / top - 1))
    assert cycle.harvest_rate == close([top / 2 / cycle.period])
    assert len(cycle.multipliers) == 0


@pytest.mark.parametrize("delay", [0, 0.2])
def test_a_release_that_leaves_the_pest_on_its_threshold(delay):
    model = tp.Model(lambda t, z: [z[0] * (1 - z[1]), -z[1]])
    policy = tp.Pulse(
        threshold=tp.Threshold([1, 0], 1, delay), reset=lambda t, z: np.add(z, [0, 2])
    )
    cycle = tp.find_cycle(model, policy, [0.5, 0.1])
    assert cycle.period == close(2)  # the pest grows by T, and each release takes 2 in all
    y = [e.z[1] for e in tp.simulate(model, policy, [0.5, 0.1], (0, 20), 1e-12).events]
    assert cycle.multiplier == pytest.approx((y[-1] - y[-2]) / (y[-2] - y[-3]), abs=1e-3)


def test_a_periodic_model():
    cycle = tp.find_cycle(tp.Model(seasonal), None, 0.1, period=1)
    assert (cycle.period, cycle.switches) == (1, [])
    assert cycle.multipliers == close([np.exp(-1)])


def test_a_brief_season_in_a_plain_if():
    model = tp.Model(lambda t, z: z * (1 - z - (1000 if 0.03 <= t % 0.1 < 0.03002 else 0)))
    assert tp.find_cycle(model, None, 0.1, period=0.1).multipliers == close([np.exp(0.02 - 0.1)])


def test_commensurate_periods():
    cycle = tp.find_cycle(tp.Model(seasonal), tp.Pulse(every=0.4, share=0.1), 0.1, period=1)
    assert (cycle.period, len(cycle.switches)) == (2, 5)
    assert cycle.multipliers == close([np.exp(-2) / 0.9**5])


def test_a_period_that_nothing_has_is_not_imposed():
    assert tp.find_cycle(LOGISTIC, tp.Pulse(every=1, share=0.3), 0.5, period=3).period == 1


def damped(t, z):
    return [z[0] * (1 - 0.5 * z[0] - z[1]), z[1] * (z[0] - 0.5)]


def winters(t, z):
    prey, predator = damped(t, z)
    return [prey + z[0] * np.where(t % 3 < 1, 0.6, -0.3), predator]


PREY = tp.Threshold([1, 0], 0.55)
MOVING = tp.Threshold.from_function(lambda t, z: z[0] - 0.5 - 0.1 * np.sin(TAU * t / 3))
STEPPED = tp.Threshold.from_function(lambda t, z: z[0] - np.where(t % 3 < 2, 0.7, 0.4))


@pytest.mark.parametrize(
    ("rhs", "policy"),
    [
        (winters, tp.OnOff(PREY, [0.1, 0.1])),
        (damped, tp.OnOff(MOVING, [0.5, 0])),
        (winters, tp.OnOff(STEPPED, [0.2, 0])),
        (winters, tp.Hysteresis(PREY, [0.2, 0], sigma=0.05)),
        (damped, tp.Season(tp.Ramp(PREY, [1, 0], sigma=0.1, floor=0.2), 2, 1, 3)),
        (winters, tp.Pulse(threshold=PREY, reset=lambda t, z: z * [0.7 + np.cos(TAU * t) / 9, 1])),
    ],
)
def test_multipliers_agree_with_neighbouring_runs(rhs, policy):
    model = tp.Model(rhs)
    cycle = tp.find_cycle(model, policy, [0.5, 0.7], period=3)
    assert cycle.switches
    assert cycle.run(cycle.period) == close(cycle.run(0))
    assert cycle.multipliers == close(by_differences(model, policy, cycle), 1e-7)


def test_hysteresis_remembers_from_one_year_to_the_next():
    policy = tp.Season(tp.Hysteresis(HALF, 1.5, sigma=0.2), 0, 0.5)
    cycle = tp.find_cycle(LOGISTIC, policy, 0.5)
    run = tp.simulate(LOGISTIC, policy, 0.5, (0, 150))
    years = run(np.arange(120, 151))[0]
    assert cycle.period == 1 + np.argmax(np.abs(years[1:] - years[0]) < 1e-5) > 1
    assert np.abs(years - cycle.run(0)).min() < 1e-5


@pytest.mark.parametrize(("r", "period"), [(1.9999, 1), (2.001, 2), (2.3, 2), (2.6, 4), (3.12, 3)])
def test_period_doubling(r, period):
    cycle = tp.find_cycle(*ricker(r), 0.5)
    assert cycle.period == len(cycle.switches) == period
    assert cycle.multiplier == close(np.prod([1 - e.z[0] for e in cycle.switches]), 1e-7)
    assert cycle.stable


def test_an_unstable_cycle_near_the_start():
    assert tp.find_cycle(*ricker(2.3), 2.35).multipliers == close([-1.3])
    assert tp.find_cycle(*ricker(2.3), 2.35, stable_only=True).period == 2


@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize(("pest", "release"), [(0, 0.5), (1, 2), (1, 1.2)])
def test_the_invasion_multiplier_of_an_absent_pest(pest, release, positive):
    def rhs(t, z):
        return [z[0] * (1 + np.sin(2 * TAU * t) - z[0]) + np.expm1(-z[0]) * z[1], -z[1]]

    policy = tp.Pulse(every=1, reset=lambda t, z: [0.9 * z[0], z[1] + release])
    cycle = tp.find_cycle(tp.Model(rhs, positive=positive), policy, [pest, 1], period=1)
    assert np.abs(cycle.run.z[0]).max() <= (0 if positive else 1e-12)
    assert sorted(cycle.multipliers) == close(sorted([0.9 * np.exp(1 - release), np.exp(-1)]))


def test_a_predator_that_dies_out_slowly():
    prey = 2 * (1 + np.log(0.8))  # its mean, once it is alone
    policy = tp.Pulse(every=1, share=[0.2, 1 - np.exp(0.5 - prey - 0.01)])
    cycle = tp.find_cycle(tp.Model(damped, positive=True), policy, [1, 1], max_steps=1500)
    assert not cycle.run.z[1].any()
    assert cycle.multipliers == close([np.exp(-0.01), np.exp(-1) / 0.8])


GROWTH, STILL = tp.Model(lambda t, z: z), tp.Model(lambda t, z: 0 * z)


@pytest.mark.parametrize(
    ("model", "policy", "reason", "z"),
    [
        (LOGISTIC, tp.Pulse(every=1, share=0.7), "equilibrium", 0),
        (LOGISTIC, tp.Pulse(every=1, share=1), "equilibrium", 0),
        (LOGISTIC, tp.Pulse(every=1, share=1 - np.exp(-1)), "equilibrium", 0),
        (LOGISTIC, tp.Pulse(every=1, share=1 - np.exp(-1.0001)), "equilibrium", 0),
        (LOGISTIC, tp.Season(tp.OnOff(tp.Threshold([1], 2), 1), 0, 0.5), "equilibrium", 1),
        (LOGISTIC, tp.Pulse(threshold=tp.Threshold([1], 2), share=0.5), "equilibrium", 1),
        (LOGISTIC, tp.Pulse(threshold=HALF, reset=lambda t, z: z + 0.1), "equilibrium", 1),
        (GROWTH, tp.Pulse(every=1, share=0.5), "diverges", None),
        (STILL, tp.Pulse(every=1, reset=lambda t, z: z + 1), "diverges", None),
        (tp.Model(lambda t, z: z**2), tp.Pulse(every=1, share=0.1), "diverges", None),
        (*ricker(2.8), "undecided", None),
    ],
)
def test_no_cycle(model, policy, reason, z):
    with pytest.raises(tp.NoCycle) as caught:
        tp.find_cycle(model, policy, 0.4, max_steps=3000)
    assert caught.value.reason == reason
    assert z is None or caught.value.z == close([z])


@pytest.mark.parametrize(
    ("model", "policy", "period", "message"),
    [
        (tp.Model(seasonal), None, None, "period="),
        (tp.Model(seasonal), tp.Pulse(every=1, share=0.1), None, "period="),
        (tp.Model(lambda t, z: z * (1 + (t > 1990) - z)), None, None, "period="),
        (LOGISTIC, tp.Pulse(threshold=HALF, reset=lambda t, z: z / (2 + t)), None, "reset must"),
        (LOGISTIC, tp.OnOff(MOVING, 1), None, "threshold must"),
        (LOGISTIC, tp.Constant(removal=lambda t, z: z * np.sin(t) ** 2), None, "period="),
        (tp.Model(seasonal), None, 0.7, "does not repeat"),
        (tp.Model(seasonal), None, -1, "period must be"),
        (tp.Model(seasonal), tp.Pulse(every=2**0.5, share=0.1), 1, "commensurate"),
        (LOGISTIC, tp.Pulse(times=[1, 2], share=0.1), 1, "set times"),
        (LOGISTIC, tp.Season(tp.Sampled(tp.Constant(1), 1), 0, 0.5), None, "set times"),
        (LOGISTIC, tp.Season(tp.OnOff(tp.Threshold([1], 0.5, 0.1), 1), 0, 0.5), None, "no delay"),
    ],
)
def test_refusals(model, policy, period, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tp.find_cycle(model, policy, 0.4, period=period)


@pytest.mark.parametrize("start", [1e5, 5e5, 9e5])
@pytest.mark.parametrize("r", [1e-4, 1e-5])
def test_daily_pulses_on_a_very_slow_stock(r, start):
    policy = tp.Pulse(every=1 / 365, share=r / 730)
    cycle = tp.find_cycle(tp.Logistic(r, 1e6), policy, start)
    assert (cycle.run(0), cycle.stable) == (pytest.approx([5e5], rel=1e-6), True)


@pytest.mark.parametrize("start", [1e-40, 1e-200])
def test_a_tiny_start_grows_to_the_cycle(start):
    cycle = tp.find_cycle(LOGISTIC, tp.Pulse(every=1, share=0.3), start)
    assert cycle.run(0) == close([0.75058141])


@pytest.mark.parametrize("multiple", [1, 2, 15])
def test_the_period_is_the_least_one(multiple):
    model = tp.Model(lambda t, z: np.cos(t) - z)
    cycle = tp.find_cycle(model, None, 0, period=multiple * TAU)
    assert (cycle.period, cycle.multiplier) == close((TAU, np.exp(-TAU)))


def test_a_brief_season_keeps_the_longer_period():
    model = tp.Model(lambda t, z: np.cos(TAU * t) - z + 100 * (np.abs(t % 2 - 0.7) < 5e-4))
    assert tp.find_cycle(model, None, 0, period=4).period == 2


@pytest.mark.parametrize("level", np.linspace(0.3, 0.6, 5).tolist())
def test_a_cycle_that_always_slides_has_no_switch(level):
    moving = tp.Threshold.from_function(lambda t, z: z[0] - level - 0.01 * np.sin(TAU * t))
    cycle = tp.find_cycle(LOGISTIC, tp.OnOff(moving, 2), 0.9, period=1)
    assert (cycle.switches, cycle.durations) == ([], {"slide": 1})
