"""Input as people write it: labelled by species, with whole numbers, or from SymPy."""

import pickle
import subprocess
import sys
from collections import namedtuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy
from pytest import approx

import tplib as tp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = ["perch", "pike"]
Fish = namedtuple("Fish", ["pike", "perch"])  # the other order
SPAN = (0, 3)


def rates(t, z):
    perch, pike = z
    return [perch * (1 - perch / 10 - pike), pike * (0.3 * perch - 0.5)]


LAKE = tp.Model(rates, NAMES, positive=True)
RULE = tp.OnOff(tp.Threshold([0.1, 1], 0.8), [0.1, 0.6])


def plain(perch, pike):
    return [perch, pike]


@pytest.fixture(params=[Fish, dict, lambda **x: pd.Series(x)], ids=["tuple", "dict", "Series"])
def labelled(request):
    return lambda perch, pike: request.param(pike=pike, perch=perch)


def ends(model, policy, z0=(4, 1), **options):
    single = tp.simulate(model, policy, z0, SPAN, **options)(3)
    return [single, tp.sweep(model, policy, z0, SPAN, **options).final[0]]


def returning(by):
    return tp.Model(lambda t, z: by(*rates(t, z)), NAMES, positive=True)


USES = {
    "start": lambda by: ends(LAKE, RULE, by(4, 1)),
    "effort": lambda by: ends(LAKE, tp.Constant(by(0.1, 0.6))),
    "weights": lambda by: ends(LAKE, tp.OnOff(tp.Threshold(by(0.1, 1), 0.8), [0.1, 0.6])),
    "share": lambda by: ends(LAKE, tp.Pulse(every=1, share=by(0.1, 0.6))),
    "noise": lambda by: ends(tp.Fluctuating(LAKE, by(0.1, 0.6)), None),
    "atol": lambda by: ends(LAKE, None, atol=by(1e-2, 1e-9)),
    "nested": lambda by: ends(LAKE, tp.Season(tp.Sampled(tp.Constant(by(0.1, 0.6)), 1), 0, 0.5)),
    "inputs": lambda by: ends(LAKE, tp.Schedule([0, 1, 2], [by(-1, 0), by(0, 0.1)])),
    "rows": lambda by: tp.sweep(LAKE, None, [by(4, 1), by(5, 2)], SPAN).final,
    "rates": lambda by: ends(returning(by), None),
    "removal": lambda by: ends(LAKE, tp.Constant(removal=lambda t, z: by(0.1 * z[0], 0.6 * z[1]))),
    "call": lambda by: LAKE(0, by(4, 1)),
    "control": lambda by: tp.equivalent_control(LAKE, RULE, by(4, 0.4)),
    "box": lambda by: [x.z for x in tp.equilibria(LAKE, None, by((1, 5), (0.5, 1)))],
    "equilibria": lambda by: [x.z for x in tp.equilibria(LAKE, tp.Constant(by(0.1, 0.6)))],
    "cycle": lambda by: tp.find_cycle(LAKE, tp.Pulse(every=1, share=by(0, 0.3)), by(3, 1)).run(0),
    "holding": lambda by: tp.holding_effort(LAKE, tp.Threshold(by(0, 1), 0.5), by(0.1, 1)),
    "tracking": lambda by: tp.tracking_schedule(LAKE, lambda t: by(4, 1), [0, 1], by(5, 1)).inputs,
}


@pytest.mark.parametrize("use", USES)
def test_labels_are_matched_by_name(use, labelled):
    found = USES[use](labelled)
    assert np.size(found)
    assert np.array(found) == approx(np.array(USES[use](plain)), rel=1e-9)


def test_a_table_is_matched_along_either_axis():
    starts = pd.DataFrame({"pike": [1, 2], "perch": [4, 5]})
    efforts = pd.DataFrame({"pike": [0.6, 0.2], "perch": [0.1, 0.3]})
    wanted = tp.sweep(LAKE, tp.Constant(np.array([[0.1, 0.6], [0.3, 0.2]])), [[4, 1], [5, 2]], SPAN)
    for turn in (lambda table: table, pd.DataFrame.transpose, lambda table: table.to_dict("list")):
        result = tp.sweep(LAKE, tp.Constant(turn(efforts)), turn(starts), SPAN)
        assert result.final == approx(wanted.final)
    run = tp.simulate(LAKE, tp.Schedule([0, 1, 2], efforts), [4, 1], SPAN)
    assert run.control(0.5) == approx([0.1, 0.6])


def test_a_species_that_is_left_out_is_not_harvested_but_needs_a_start():
    policy = tp.OnOff(tp.Threshold({"pike": 1}, 0.8), {"pike": 0.6})
    run = tp.simulate(LAKE, pickle.loads(pickle.dumps(policy)), [4, 1], SPAN)
    assert (run.policy.effort.tolist(), run.policy.threshold(0, [4, 1])) == ([0, 0.6], approx(0.2))
    assert policy.threshold(0, {"pike": 1, "perch": 4}) == approx(0.2)
    with pytest.raises(ValueError, match="z must be labelled"):
        policy.threshold(0, [4, 1])
    with pytest.raises(ValueError, match="z0 has no entry for perch"):
        tp.simulate(LAKE, None, {"pike": 1}, SPAN)


def test_one_policy_suits_models_in_either_order():
    policy = tp.Constant({"pike": 0.6, "perch": 0.1})
    turned = tp.Model(lambda t, z: rates(t, z[::-1])[::-1], NAMES[::-1])
    assert ends(turned, policy, [1, 4])[0][::-1] == approx(ends(LAKE, policy)[0])
    with pytest.raises(ValueError, match="forecast must list the species in the order"):
        tp.simulate(LAKE, tp.Sampled(policy, 1, delay=1, forecast=turned), [4, 1], SPAN)


def test_other_labels_stay_an_order():
    wanted = approx(ends(LAKE, None)[0])
    for z0 in (pd.Series([4, 1]), namedtuple("Point", "x y")(4, 1)):
        assert ends(LAKE, None, z0)[0] == wanted
    with pytest.warns(UserWarning, match="z0 is labelled .*'perk'.*read in order"):
        assert ends(LAKE, None, pd.Series({"pike": 4, "perk": 1}))[0] == wanted
    with pytest.raises(ValueError, match=r"keys of effort must name the species.*'perk'"):
        ends(LAKE, tp.Constant({"perk": 1}))


def test_a_portrait_is_labelled_too():
    figure, ax = plt.subplots()
    box, starts = {"pike": (0, 2), "perch": (0, 10)}, [Fish(pike=1, perch=4)]
    tp.plot.portrait(LAKE, tp.Constant({"pike": 0.6}), box, starts=starts, duration=1, ax=ax)
    assert (ax.get_xlim(), ax.lines[-1].get_xydata().tolist()) == ((0, 10), [[4, 1]])
    plt.close(figure)


def test_the_library_does_not_import_pandas():
    code = "import sys, tplib; tplib.simulate(tplib.Logistic(), None, {'stock': 1}, (0, 1))"
    subprocess.run(
        [sys.executable, "-c", f"{code}; assert 'pandas' not in sys.modules"], check=True
    )


def test_a_whole_parameter_stays_whole():
    def rhs(t, z, n, r):
        assert isinstance(r, float)
        return -r * sum(z for _ in range(n))

    model = tp.Model(rhs, "x", parameters={"n": 2, "r": 1.0})
    assert tp.simulate(model, None, 1, (0, 1))(1) == approx(np.exp([-2]))
    assert tp.equilibria(model, None)[0].eigenvalues == approx([-2])
    many = tp.Model(rhs, "x", parameters={"n": [1, 2, 3], "r": 1.0})
    assert tp.sweep(many, None, 1, (0, 1)).final[:, 0] == approx(np.exp([-1, -2, -3]))


def test_rates_from_sympy():
    t, x, y = sympy.symbols("t x y")
    field = sympy.Matrix(rates(t, (x, y)))
    for rhs in (
        sympy.lambdify((t, (x, y)), field),
        sympy.lambdify((t, (x, y)), field.T),
        lambda t, z: [sympy.Rational(1) * rate for rate in rates(t, z)],
    ):
        assert np.array(ends(tp.Model(rhs, NAMES, True), RULE)) == approx(
            np.array(ends(LAKE, RULE))
        )
    with pytest.raises(ValueError, match="one number for each species"):
        tp.simulate(tp.Model(lambda t, z: [x, y]), None, [1, 1], SPAN)
