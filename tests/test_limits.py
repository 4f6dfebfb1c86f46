"""A request past a limit is refused before any work, by name, and one within it is not."""

import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import tplib as tp

STOCK = tp.Logistic()
TINY = 1e-9


def ramp(delay, level=0.5):
    return tp.Ramp(tp.Threshold(1, level, delay=delay), 1, sigma=0.2)


@pytest.mark.parametrize(
    ("name", "model", "policy", "options"),
    [
        ("interval", STOCK, tp.Sampled(tp.Constant(0.1), TINY), {}),
        ("interval", tp.Fluctuating(STOCK, 0.1, TINY), None, {}),
        ("period", STOCK, tp.Season(tp.Constant(0.1), 0, TINY / 2, TINY), {}),
        ("every", STOCK, tp.Pulse(every=TINY, share=1e-12), {}),
        ("every", STOCK, tp.Season(tp.Pulse(every=TINY, share=1e-12), 0, 0.5), {}),
        ("delay", STOCK, ramp(TINY), {}),
        ("max_step", STOCK, None, {"max_step": TINY}),
        ("offset", STOCK, tp.Pulse(every=1, offset=1e15, share=0.1), {}),
    ],
)
def test_what_cannot_finish_takes_no_step(name, model, policy, options):
    with pytest.raises(ValueError, match=f": {name} (= 1e-09 is too short|is so far)") as caught:
        tp.simulate(model, policy, 0.5, (0, 5), **options)
    assert isinstance(caught.value, tp.SimulationError) and caught.value.run.t.tolist() == [0]
    result = tp.sweep(model, policy, 0.5, (0, 5), **options)
    assert (result.reason[0], result.reached[0]) == (str(caught.value), 0)


def test_only_the_runs_past_a_limit_are_refused():
    for policy in (tp.Sampled(tp.Constant(0.1), [1, TINY]), ramp([0.1, TINY])):
        assert tp.sweep(STOCK, policy, 0.5, (0, 5)).ok.tolist() == [True, False]
    assert tp.simulate(STOCK, ramp(TINY, level=2), 0.5, (0, 5)).events == []  # never on the ramp


def test_a_low_limit_still_cuts_a_run_short():
    with pytest.raises(tp.SimulationError, match="max_events = 3") as caught:
        tp.simulate(STOCK, tp.Pulse(every=1, share=0.1), 0.5, (0, 1e9), max_events=3)
    assert len(caught.value.run.events) == 3


def test_a_far_offset_keeps_its_digits():
    run = tp.simulate(STOCK, tp.Pulse(every=0.125, offset=1e9 + 0.0625, share=0.1), 0.5, (0, 0.3))
    assert [event.t for event in run.events] == [0.0625, 0.1875]


def test_a_fast_motion_that_dies_away_is_not_refused():
    model = tp.Model(lambda t, z: [z[2] * z[1], -z[2] * z[0], -z[2]])
    end = tp.simulate(model, None, [1, 0, 1e4], (0, 1000))(1000)
    assert end == approx([np.cos(1e4), -np.sin(1e4), 0], abs=1e-3)


def test_a_fast_motion_that_stops_on_a_date_is_not_refused():
    model = tp.Model(lambda t, z: 6e3 * (t < 1) * np.array([z[1], -z[0]]))
    end = tp.simulate(model, None, [1, 0], (0, 1000))(1000)
    assert end == approx([np.cos(6e3), -np.sin(6e3)], abs=1e-3)


def test_a_steady_pace_that_cannot_finish_is_stopped_early():
    with pytest.raises(tp.SimulationError, match="max_steps") as caught:
        tp.simulate(tp.Model(lambda t, z: [z[1], -z[0]]), None, [1, 0], (0, 1e9))
    assert caught.value.run.t[-1] < 1e4


def test_too_many_species_are_refused_before_the_model_is_called():
    model = tp.Model(lambda t, z: pytest.fail("the model was called"), positive=True)
    with pytest.raises(ValueError, match=r"model, with 10,000 species, .* GB"):
        tp.equilibria(model, None, [(0, 1)] * 10_000)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_cap_on_the_process_counts_as_its_memory():
    code = """
import resource, tplib
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
tplib.equilibria(tplib.Model(lambda t, z: exit("called")), None, [(0, 1)] * 200)
"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "model, with 200 species" in error


@pytest.mark.parametrize("answers", [(-1, 4096), (-1, -1), (0, 4096)])
def test_the_guard_stands_aside_if_the_memory_is_unknown(monkeypatch, answers):
    known = dict(zip(["SC_PHYS_PAGES", "SC_PAGE_SIZE"], answers, strict=True))
    monkeypatch.setattr(os, "sysconf", known.get, raising=False)
    assert tp.grid([(0, 1)], 2).tolist() == [[0.25], [0.75]]
