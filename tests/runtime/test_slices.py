"""Runs that take their integrals a slice at a time."""

from collections import Counter
from math import hypot, sqrt
from statistics import fmean, median

import pytest
from hypothesis import given
from hypothesis import strategies as st

import amm_codegen as amm
from amm_codegen.amplitude.structure import subgraph_kinds
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.jobs.job import Job, Slices
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.running import Interrupted, carry_out
from amm_codegen.support.progress import Progress
from amm_runtime.planning import slicing, strata
from amm_runtime.planning.limits import Limits
from support import TWO_LOOP_VALUE, amm_error, amm_json

FIVE_LOOPS = chosen_integrals({"loops": 5, "families": True})


@pytest.fixture
def integrate(tree):
    return lambda **options: amm.integrate(**{"dir": tree.root, "progress": False, **options})


def digits(result):
    return [(row.code, row.value, row.error, row.samples) for row in result.graphs]


def test_the_difficulty_counts_the_inner_self_energies():
    for each in FIVE_LOOPS:
        _, *inner = subgraph_kinds(each).values()
        assert each.difficulty == inner.count("self-energy"), each.code


@given(st.integers(10, 500), st.integers(0, 1000))
def test_a_stratified_sample_stands_for_every_stratum(size, seed):
    sample = strata.stratified_sample(FIVE_LOOPS, size, seed)
    assert len(sample) == min(size, 389)
    for difficulty, count in Counter(each.difficulty for each in FIVE_LOOPS).items():
        own = [many for each, many in sample.items() if each.difficulty == difficulty]
        assert len(own) >= 2 and sum(own) == pytest.approx(count)


def test_every_slice_has_its_share_of_each_stratum():
    mixed = strata.evenly_mixed(FIVE_LOOPS)
    assert set(mixed) == set(FIVE_LOOPS) and mixed == strata.evenly_mixed(reversed(FIVE_LOOPS))
    whole = Counter(each.difficulty for each in mixed)
    for first in range(0, 389 - 32, 32):
        own = Counter(each.difficulty for each in mixed[first : first + 32])
        assert all(abs(own[key] - whole[key] * 32 / 389) < 2 for key in whole)


@pytest.mark.full
def test_slices_cost_about_as_much_as_one_run_over_all(integrate):
    def cost(**options):
        results = [integrate(loops=3, error=4e-3, seed=seed, **options) for seed in range(6)]
        for result in results:
            assert result.error <= 4e-3 and abs(result.pull) < 4 and result.stopped_by == "error"
            assert result.roundoff < result.error / 4
            # A row's error has Student's factor, which a total needs less.
            assert 0.75 < result.error / hypot(*(row.error for row in result.graphs)) < 1 + 1e-9
        # One lone peak can double a run's cost.
        return median(r.error**2 * sum(g.samples * g.operations for g in r.graphs) for r in results)

    assert cost(slice=4) < 1.3 * cost()


@pytest.mark.full
def test_errors_stay_honest_and_each_order_reaches_its_own(integrate):
    results = [integrate(loops=2, error=2e-3, slice=1, seed=seed) for seed in range(60)]
    assert all(result.error <= 2e-3 for result in results)
    assert 0.7 < sqrt(fmean(((r.value - TWO_LOOP_VALUE) / r.error) ** 2 for r in results)) < 1.25
    both = integrate(loops=[1, 2], error=1e-3, slice=3, sampler="paper")
    assert [order.error <= 1e-3 for order in both.orders] == [True, True]


class InterruptAt(Progress):
    def __init__(self, calls):
        super().__init__()
        self.left = calls

    def show(self, text):
        self.left -= 1
        if not self.left:
            raise KeyboardInterrupt


def test_an_interrupted_run_resumes_to_the_same_digits(integrate, tree, tmp_path, monkeypatch):
    monkeypatch.setattr("amm_runtime.runs.directory._SAVE_EVERY_SECONDS", 0)
    job = Job(chosen_integrals({"loops": 2}), Limits(3e-4), None, None, tmp_path, Slices(2, False))
    missing, calls = set(), 5
    while True:
        try:
            result = carry_out(job, Machines(tree, 2), InterruptAt(calls := calls + 7))
            break
        except Interrupted as stopped:
            missing.add(len(stopped.result.missing))
    assert 2 in missing
    assert digits(result) == digits(integrate(loops=2, error=3e-4, slice=2))


def test_a_run_may_change_between_slices_and_none(integrate, tmp_path):
    job = {"loops": 2, "run": tmp_path}
    first = integrate(**job, error=3e-3, slice=1, samples=2000)
    assert first.samples <= 2000
    assert (first.stopped_by, len(first.missing), first.value) == ("samples", 3, None)
    assert "graphs without samples: 3" in str(amm.read_run(tmp_path))
    for error, size in ((2e-3, None), (3e-4, 3), (2e-4, None), (2e-4, 2)):
        result = integrate(**job, error=error, slice=size)
        assert result.error <= error and abs(result.pull) < 4


@pytest.mark.slow
def test_dropped_builds_leave_one_file_which_can_be_extended(tmp_path):
    tree, run = tmp_path / "tree", tmp_path / "run"
    job = ("integrate", "--loops", 2, "--families", "--slice", 1, "--drop-builds")
    first, second = (
        amm_json(*job, "--dir", tree, "--run", run, "--error", e) for e in (3e-3, 5e-4)
    )
    assert not list(tree.rglob("f1t*")) and not list(run.glob("fits/*"))
    assert second["error"] <= 5e-4 and abs(second["pull"]) < 4
    assert second["samples"] > first["samples"]
    assert all(spent > 0 for spent in second["runs"][0]["provenance"][0]["core_seconds"].values())


def test_many_slices_share_a_forecast(integrate, monkeypatch):
    monkeypatch.setattr(slicing, "_MOST_FORECASTS", 4)
    usual, forecasts = slicing.evenly_mixed, []
    monkeypatch.setattr(slicing, "evenly_mixed", lambda each: forecasts.append(1) or usual(each))
    result = integrate(loops=3, error=0.02, slice=1)
    assert result.error_reached and abs(result.pull) < 4 and len(forecasts) < 28 / 2


def test_slices_need_an_error():
    assert "need --error" in amm_error("integrate", "--loops", 2, "--slice", 2)
    assert "--slice" in amm_error("integrate", "--loops", 2, "--slice", 0, "--error", 1)
