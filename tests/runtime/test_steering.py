"""What steers a run is apart from what it reports. Most of these runs have synthetic tallies."""

from dataclasses import replace
from math import sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.support.progress import Progress
from amm_runtime.planning import rounds
from amm_runtime.planning.doubts import rests_on_peaks
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import total_of
from amm_runtime.runs.reading import read_run
from amm_runtime.statistics.doublings import Doublings
from support import CROSSED
from synthetic import LatticeRow, PeakedRow, planned, repeated


def lattices(count, is_skewed=False):
    def rows(random):
        sizes, powers = 2 ** random.uniform(-1, 1, count), random.uniform(1.5, 3, count)
        return [LatticeRow(*each, random, is_skewed) for each in zip(sizes, powers, strict=True)]

    return rows, 0.02 * sqrt(count)


def peaks(count, scrambles):
    def rows(random):
        return [
            PeakedRow(int(size), 2.5, random, scrambles) for size in random.integers(3, size=count)
        ]

    return rows, 0.03 * sqrt(count)


def pulls_of(case, seeds):
    """Of runs that stop by their error, and of others with the same counts and new numbers."""
    make_rows, error = case
    found = []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        rows, limits = make_rows(random), Limits(error=error * 2 ** random.uniform(-1, 1))
        run = planned(rows, limits)
        totals = total_of(run.states, limits), total_of(repeated(rows, run).states, limits)
        assert totals[0].error <= limits.error
        found.append([total.value / total.error for total in totals])
    return np.transpose(found)


def rms(pulls):
    return np.sqrt(np.mean(np.square(pulls)))


@pytest.mark.parametrize(
    ("rows", "seeds"), [(1, 1000), (3, 1000), pytest.param(12, 1000, marks=pytest.mark.full)]
)
def test_normal_replicas_give_honest_totals(rows, seeds):
    steered, _ = pulls_of(lattices(rows), seeds)
    assert 0.92 < rms(steered) < 1.05 and abs(steered.mean()) < 2.5 / sqrt(seeds)


@pytest.mark.parametrize(
    "case",
    [lattices(6, True), peaks(3, 32), pytest.param(peaks(40, 8), marks=pytest.mark.full)],
    ids=["skewed replicas", "peaks in 3 rows", "peaks in 40"],
)
def test_skewed_tails_give_the_pulls_of_fixed_counts(case):
    """All the tails point the same way, which shifts a pull's mean even at fixed counts. A run
    whose error a peak has lifted above the limit must go on, which may add a tenth to that."""
    steered, fixed = pulls_of(case, seeds := 400)
    assert rms(steered) < rms(fixed) + 2.5 / sqrt(seeds)
    assert abs(steered.mean() - fixed.mean()) < 0.1 + 2 * sqrt(2 / seeds)


def next_targets(run, limits):
    run = replace(
        run, states=[replace(s, round=replace(s.round), _remembered=None) for s in run.states]
    )
    rounds.plan_round(run, limits)
    return [state.round.target for state in run.states]


@pytest.mark.parametrize("case", [lattices(40), peaks(40, 8)], ids=["smooth", "race"])
def test_a_rows_scatter_has_no_say_in_its_samples(case):
    make_rows, error = case
    run, random = (
        planned(make_rows(np.random.default_rng(0)), Limits(error=error)),
        np.random.default_rng(1),
    )
    before = next_targets(run, Limits(error=error / 100))
    for tally in (state.tally for state in run.states):
        sums, luck = np.array(tally.sums[:8]), random.uniform(0.3, 1)
        tally.sums[:8] = sums.mean() + luck * (sums - sums.mean())
    assert next_targets(run, Limits(error=error / 100)) == before


def test_rows_that_met_a_peak_get_no_more_samples_than_the_others():
    rows = [PeakedRow(0, 4, np.random.default_rng(seed)) for seed in range(40)]
    run = planned(rows, Limits(error=0.05))
    for state in run.states[:20]:
        peak = 2.0 ** round(np.log2(state.estimate.error * state.tally.samples))
        state.tally.sums[0] += peak
        state.tally.squares += peak**2
        state.tally.histogram[round(np.log2(peak))] = 1
    run.states = [replace(state, _remembered=None) for state in run.states]
    assert sum(map(rests_on_peaks, run.states)) >= 10
    counts = [state.tally.count for state in run.states]
    reached = total_of(run.states, Limits()).error
    assert next_targets(run, Limits(error=1.1 * reached)) == counts
    further = np.array(next_targets(run, Limits(error=0.01)))
    assert further[:20].mean() < 1.1 * further[20:].mean()


def test_one_row_that_is_far_off_its_model_does_not_hold_up_the_rest():
    rows = [PeakedRow(0, 4, np.random.default_rng(seed)) for seed in range(40)]
    run = planned(rows, Limits(error=0.05))
    run.states[0].tally.sums[0] += run.states[0].tally.samples
    growth = np.divide(next_targets(run, Limits(error=0.05)), [s.tally.count for s in run.states])
    assert growth[0] > 4 * growth[1:].max()


@given(st.floats(1, 4), st.floats(-30, 30))
def test_doublings_find_the_variance_and_its_power(power, log_size):
    doublings, means = Doublings(), np.zeros(8)
    for octave in range(8):
        fall = 2.0 ** (log_size - power * octave) * (2**power - 1)
        means = means + sqrt(8 * fall) * np.resize([1, -1], 8)
        doublings.add(64 << octave, means)
    trend = doublings.trend(64 << 7, 2, leeway=100)
    assert trend.power == pytest.approx(power, abs=0.01)
    assert trend.variance == pytest.approx(2.0 ** (log_size - 7 * power), rel=0.3)


def test_each_seed_has_its_own_fits(tree, tmp_path):
    def fit(name, seed):
        amm.integrate(
            graph=CROSSED,
            sampler="race",
            samples=2e5,
            seed=seed,
            run=tmp_path / name,
            dir=tree.root,
        )
        return next((tmp_path / name / "fits").iterdir()).read_bytes()

    assert fit("a", 2**64 - 1) == fit("b", 2**64 - 1) != fit("c", 1)


@pytest.mark.parametrize(
    "errors",
    [(1e-6, 1e-8), (1e-5, 3e-7, 1e-8), 1e-6 / 1.9 ** np.arange(8)],
    ids=["once", "twice", "by small steps"],
)
def test_an_extension_costs_about_what_a_fresh_run_does(tree, tmp_path, monkeypatch, errors):
    job, lines = {"family": "abab", "dir": tree.root}, []
    fresh = amm.integrate(**job, error=errors[-1])
    monkeypatch.setattr(Progress, "show", lambda _, t: lines.append(t() if callable(t) else t))
    for error in errors:
        extended = amm.integrate(**job, error=error, samples=100 * fresh.samples, run=tmp_path)
    assert extended.error_reached and extended.samples < 8 * fresh.samples
    assert abs(extended.value - fresh.value) < 4 * np.hypot(extended.error, fresh.error)
    assert sum("99% done" in line for line in lines) < len(lines) / 4
    assert read_run(tmp_path, integral_with).states[0].rule.name == "smooth"
