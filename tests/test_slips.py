"""Common slips get a message that names them, and results are values."""

import csv
import pickle
import warnings
from concurrent.futures import Future

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import LV, RM, predator_rule, times
from pytest import approx

import tplib as tp


@pytest.mark.parametrize("method", ["DOP853", "RK45", "Radau", "LSODA"])
@pytest.mark.parametrize(
    ("rhs", "z0", "threshold"),
    [
        (lambda t, z: z * (1 - z) - (z if z[0] > 0.5 else 0), [0.2], "[1], 0.5"),
        (lambda t, z: -np.sign(z), [1], "[1], 0"),
        (lambda t, z: [-z[0] / 9, 1 - 3 * (z[0] / 2 + z[1] > 3)], [1, 1], "[0.5, 1], 3"),
    ],
)
@pytest.mark.filterwarnings("ignore:lsoda")
def test_a_hidden_switch_is_shown_as_the_policy_to_write(rhs, z0, threshold, method):
    arguments, cure = (
        (tp.Model(rhs), None, z0, (0, 10)),
        f"OnOff(Threshold({threshold}), removal=h)",
    )
    try:
        run = tp.simulate(*arguments, method=method)
    except tp.SimulationError as error:
        assert cure in str(error) and len(error.run.t) < 10_000
        assert cure in tp.sweep(*arguments, method=method).reason[0]
    else:  # np.sign(0) is 0, so a solver that lands there exactly is right
        assert (threshold, run(10)[0]) == ("[1], 0", 0)


def test_a_hidden_switch_that_is_only_crossed_is_no_fault():
    model = tp.Model(lambda t, z: [z[1], -np.sign(z[0])])
    run = tp.simulate(model, None, [0.5, 0], (0, 40))
    assert run(40) == approx([0.5, 0], abs=1e-4)


def test_odeints_order_of_arguments():
    with pytest.warns(UserWarning, match=r"rhs takes \(y, t\).*odeint") as caught:
        tp.Model(lambda y, t: y * (1 - y))
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="removal takes"):
        tp.Constant(removal=lambda N, _: N)
    with warnings.catch_warnings(action="error"):
        for rhs in (lambda t, y: y, lambda _, T: T, lambda x, y: y, lambda *a: a[1], np.add):
            tp.Model(rhs)


def test_an_array_by_species_that_is_read_by_run():
    model = tp.Model(lambda t, z, r: r * z, parameters={"r": [0.1, 2]})
    with pytest.warns(UserWarning, match=r"one value for each species.*partial\(rhs"):
        assert tp.sweep(model, None, [1, 1], (0, 1)).final[:, 0] == approx(np.exp([0.1, 2]))
    with warnings.catch_warnings(action="error"):
        tp.sweep(model, None, [[1, 1], [1, 1]], (0, 1))
    for solve, z0 in ((tp.simulate, [1, 1]), (tp.sweep, np.ones((3, 2)))):
        with pytest.raises(ValueError, match="each species its own value"):
            solve(model, None, z0, (0, 1))


def test_a_run_does_not_change_when_its_policy_does():
    policy = tp.Ramp(tp.Threshold([0, 1], 28.5), [0, 0.2], sigma=3, floor=0.2)
    run = tp.simulate(RM, policy, [10, 10], (0, 15))
    before = run.control(run.t), run.harvest_rate(run.t)
    policy.floor, policy.threshold.level, run.policy.sigma = 0.7, 5.0, 1.0
    np.testing.assert_equal((run.control(run.t), run.harvest_rate(run.t)), before)
    assert run.policy.floor == 0.2
    assert tp.simulate(RM, policy, [10, 1], (0, 1)).control(0) == 0.7


def seasonal(t, z):
    return z * (1 - z) * (1 + (t % 1 < 0.5))


def share(t, z):
    return z


def height(t, z):
    return z[0] - 0.5


@pytest.mark.parametrize("method", ["DOP853", "RK45", "Radau", "LSODA"])
@pytest.mark.parametrize(
    "policy",
    [
        None,
        tp.OnOff(tp.Threshold.from_function(height), removal=share),
        tp.Ramp(tp.Threshold([1], 0.5, delay=0.3), 1, sigma=0.2),
        tp.Sampled(tp.Constant(0.2), 1, noise=0.1, hold="catch"),
        tp.Season(tp.Schedule([0, 2], [-0.1]), 0.2, 0.6),
        tp.Pulse(every=1, share=0.3),
    ],
)
def test_a_run_pickles_if_its_model_does(policy, method):
    run = tp.simulate(tp.Model(seasonal, positive=True), policy, 0.3, (0, 2), 1e-5, method=method)
    copy = pickle.loads(pickle.dumps(run))
    np.testing.assert_equal(copy.table(), run.table())
    assert times(copy).tolist() == times(run).tolist()


def test_a_cycle_and_an_error_pickle():
    cycle = tp.find_cycle(
        LV, tp.Hysteresis(tp.Threshold([0.2, 1], 1), [0.5, 0.5], sigma=0.1), [2, 2]
    )
    assert pickle.loads(pickle.dumps(cycle)).durations == cycle.durations
    for model, kept in ((RM, True), (tp.Model(lambda t, z: RM(t, z)), False)):
        with pytest.raises(tp.SimulationError) as caught:
            tp.simulate(model, predator_rule(), [10, 10], (0, 15), max_events=0)
        error = pickle.loads(pickle.dumps(caught.value))
        assert (str(error), error.run is not None) == (str(caught.value), kept)


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)", "\t=1"])
def test_a_name_is_never_written_as_a_formula(name, tmp_path):
    run = tp.simulate(tp.Model(share, names=name), None, -1, (0, 1))
    run.to_csv(tmp_path / "run.csv", 0)
    header, row = csv.reader((tmp_path / "run.csv").read_text("utf-8").splitlines())
    assert header == ["time", f"'{name}", "mode", "control", f"'{name} harvested"]
    assert (row[1], name in run.table()) == ("-1.0", True)


def test_a_request_that_cannot_fit_names_its_argument():
    with pytest.raises(ValueError, match=r"size = 100000, .* GB"):
        tp.grid([(0, 1)] * 3, 100_000)
    with pytest.raises(ValueError, match=r"t_eval, with 1,000,000 times .* GB"):
        tp.sweep(RM, None, np.ones((10**6, 2)), (0, 1), t_eval=np.linspace(0, 1, 10**6))


class Counting:
    """An executor that notes how many of its futures are waiting to be collected."""

    waiting = most = 0

    def submit(self, function, *arguments):
        self.waiting += 1
        self.most = max(self.most, self.waiting)

        def result():
            self.waiting -= 1
            return function(*arguments)

        future = Future()
        future.result = result
        return future


def test_an_executor_holds_a_bounded_number_of_chunks():
    executor, starts = Counting(), np.linspace(0.1, 1, 12)
    result = tp.sweep(
        tp.Logistic(), None, starts, (0, 1), 1e-8, executor, chunk_size=1, max_pending=3
    )
    assert (executor.most, result.ok.all()) == (3, True)


@pytest.mark.parametrize("method", ["DOP853", "Radau"])
def test_a_run_does_not_change_with_a_variable_that_its_functions_read(method):
    given = {"r": 0.5, "level": 50, "effort": 0.4}
    model = tp.Model(lambda t, z: given["r"] * z * (1 - z / 100))
    threshold = tp.Threshold.from_function(lambda t, z: z[0] - given["level"])
    policies = (
        tp.OnOff(threshold, 0.4),
        tp.Ramp(threshold, 0.4, sigma=20),
        tp.OnOff(threshold, removal=lambda t, z: given["effort"] * z),
    )
    t = np.linspace(0, 30, 41)
    runs = [tp.simulate(model, policy, 90, (0, 30), method=method) for policy in policies]
    before = [(run.control(t), run.harvest_rate(t)) for run in runs]
    assert before[0][0][-1] == approx(0.625)
    for name in given:
        given[name] /= 2
        for run, (control, rate) in zip(runs, before, strict=True):
            np.testing.assert_equal((run.control(t), run.harvest_rate(t)), (control, rate))


def test_a_model_that_draws_random_numbers():
    rng = np.random.default_rng(0)
    model = tp.Model(lambda t, z: z * rng.normal())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for solve in (tp.simulate, tp.sweep):
            with pytest.raises(UserWarning, match=r"two answers.*Fluctuating"):
                solve(model, None, [1], (0, 1))


def test_flat_starts_for_a_model_with_no_names():
    with pytest.raises(ValueError, match="3 starts of one species"):
        tp.sweep(tp.Model(lambda t, z: -z), tp.Constant(1), [1, 2, 3], (0, 1))


def test_nor_with_one_that_is_read_only_briefly():
    extra = [0.1]
    model = tp.Model(lambda t, z: z * (1 - z + (extra[0] if 9 <= t < 9.5 else 0)))
    run = tp.simulate(model, tp.OnOff(tp.Threshold(1, 0.5), 1), 0.5, (0, 100))
    extra[0] = 0.3
    assert run.control([5, 9.2]) == approx([0.5, 0.6], rel=1e-12)


def hidden(unit):
    return lambda t, z: z * (1 - z / unit) - 0.8 * z * (z > 0.5 * unit)


@pytest.mark.parametrize("unit", [1e-5, 1, 3e6])
@pytest.mark.parametrize("boxed", [False, True])
def test_equilibria_tell_of_a_hidden_switch(unit, boxed):
    box = [(0, 2 * unit)] if boxed else None
    with pytest.warns(
        UserWarning, match=rf"switch hidden.*\({unit / 2:.4g}\).*as a policy".replace("+", r"\+")
    ):
        tp.equilibria(tp.Model(hidden(unit), "x", True), None, box)
    passes = tp.Model(lambda t, z: z * (1 - z / unit) - 0.2 * z * (z > 0.5 * unit), "x", True)
    with warnings.catch_warnings(action="error"):
        assert tp.equilibria(passes, None, box)[1].z == approx([0.8 * unit])


def test_so_do_portraits_and_diagrams():
    model = tp.Model(lambda t, z: RM(t, z) - [0, 0.2 * z[1] * (z[1] > 28.5)], ["x", "y"], True)
    figure, ax = plt.subplots()
    with pytest.warns(UserWarning, match=r"switch hidden.* 28\.5\)"):
        tp.plot.portrait(model, None, [(0, 70), (0, 60)], ax=ax)
    plt.close(figure)
    with pytest.warns(UserWarning, match="incomplete"):
        diagram = tp.bifurcations(
            lambda e: (tp.Model(hidden(1), "x", True), tp.Constant(e)), (0.1, 0.2)
        )
    assert any("switch hidden" in note for note in diagram.notes)


def test_a_second_threshold_is_said_to_be_beyond_the_library():
    pair = tp.Model(hidden(1), "x", True), tp.OnOff(tp.Threshold(1, 0.1), 0.1)
    with pytest.warns(UserWarning, match="second threshold is beyond"):
        tp.equilibria(*pair)
    with pytest.raises(tp.SimulationError, match="second threshold is beyond"):
        tp.simulate(*pair, 0.2, (0, 10))


@pytest.mark.parametrize(
    ("tau", "gradient", "words"),
    [
        (lambda t, z: min(z[0] - 2, z[1] - 1), None, "reached a corner"),
        (lambda t, z: z[1] - 1 - 0.1 * z[0] ** 2, lambda t, z: [0, 1], "Check its gradient"),
    ],
)
def test_sliding_into_a_corner_is_told_from_a_wrong_gradient(tau, gradient, words):
    policy = tp.OnOff(tp.Threshold.from_function(tau, gradient), removal=lambda t, z: [2, 2])
    arguments = tp.Model(lambda t, z: [0.5, 1]), policy, [4, 0.5], (0, 10)
    with pytest.raises(tp.SimulationError, match=words):
        tp.simulate(*arguments)
    assert words in tp.sweep(*arguments).reason[0]
