"""The benchmark's peers solve the same problem as the library. Nothing here is timed."""

import sys
import time
from dataclasses import replace

import pytest
from pytest import approx

from benchmarks.clock import seconds_used
from benchmarks.delays import delays
from benchmarks.peers import heyoka_loop, scipy_loop
from benchmarks.speed import compare, matched, swept
from benchmarks.workloads import HYSTERESIS, ON_OFF, starts


@pytest.mark.parametrize("peer", [scipy_loop, heyoka_loop])
@pytest.mark.parametrize(("work", "runs"), [(ON_OFF, 20), (HYSTERESIS, 3)])
def test_the_peers_agree_with_sweep(work, runs, peer):
    if peer is heyoka_loop:
        pytest.importorskip("heyoka")
    assert peer(work, 1e-11)(starts(runs)) == approx(swept(work, 1e-11)(starts(runs)), rel=1e-8)


@pytest.mark.parametrize("wanted", [1e-10, 1e-8, 1e-6])
def test_tolerances_are_matched_by_error(wanted):
    def make(tolerance):
        return lambda z0: z0 * (1 + 5 * tolerance)

    assert matched(make, starts(3), 5.5 * wanted) == approx(wanted, rel=1e-9, abs=0)


def test_the_table_gives_each_solver_its_error(capsys):
    compare(replace(ON_OFF, end=3, sample=3), runs=10, repeats=1)
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if "e-" in line]
    largest = {row[0].strip("| "): float(row[3]) for row in rows}
    assert largest.keys() >= {"tp.sweep", "tp.simulate", "solve_ivp loop"}
    assert 0 < max(largest.values()) < 1e-6


def test_the_coarse_cpu_clock_of_windows_is_not_used(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(time, "process_time", lambda: 1 / 64)
    began = seconds_used()
    time.sleep(0.001)
    assert seconds_used() > began


def test_the_delayed_sweep_and_its_loop_solve_the_same_problem(capsys):
    delays(runs=2, sample=2, repeats=1)
    rows = [line for line in capsys.readouterr().out.splitlines() if line.endswith(" |")][2:]
    assert len(rows) == 2 and all(float(row.split("|")[-2]) < 1e-6 for row in rows)
