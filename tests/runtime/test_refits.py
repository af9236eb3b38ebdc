"""Runs that change their density on the way."""

from dataclasses import replace
from math import sqrt
from statistics import fmean

import numpy as np
import pytest

from amm_codegen.jobs.machines import Machines
from amm_runtime.native.library import Batch
from amm_runtime.planning import fits
from amm_runtime.planning.fit_cache import FitCache
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.rules.fitted import Fit
from amm_runtime.rules.race import fitting, pilots
from amm_runtime.rules.race.fit_table import Table
from support import CROSSED, CROSSED_VALUE, drawn, fit_to, integral


@pytest.fixture
def run_to(tree, tmp_path):
    with Machines(tree, 2).prepared([integral(CROSSED)]) as (compiled, workers):

        def run_to(samples, run=None, seed=0):
            run = run or RunState.start(compiled, "race", seed)
            Integration(run, Limits(samples=samples), workers, FitCache(tmp_path)).execute()
            return run

        yield run_to


def pull(run):
    estimate = run.states[0].estimate
    return (estimate.value - CROSSED_VALUE) / estimate.error


def test_a_long_extension_gets_a_better_fit_and_the_error_of_a_fresh_run(run_to):
    run = run_to(20_000)
    assert run.states[0].rule.level == 0
    [extended], [fresh] = run_to(1_000_000, run).states, run_to(1_000_000).states
    assert extended.rule.level == fresh.rule.level > 0 and extended.sequence.stream == 1
    assert extended.estimate.error < 2.5 * fresh.estimate.error and abs(pull(run)) < 4
    assert run.samples <= 1_000_000
    assert run_to(2_000_000, run).states[0].sequence.stream == 1


def with_a_hole(rule, f):
    """Tails that are far too short make lone peaks."""
    return replace(rule, table=Table(fitting.with_tails(f, rule.tuned, 0.25)))


@pytest.mark.full
def test_extensions_and_refits_for_peaks_stay_honest(run_to, libraries, monkeypatch):
    extended = [pull(run_to(200_000, run_to(10_000, seed=seed))) for seed in range(100)]
    monkeypatch.setattr(fits, "_PEAK_SIZE", 2)
    monkeypatch.setattr(fits, "_PEAK_SHARE", 0)
    runs = [run_to(700_000, seed=seed) for seed in range(50)]
    assert sum(run.states[0].sequence.stream > 0 for run in runs) > 30
    for pulls in (extended, list(map(pull, runs))):
        assert 0.7 < sqrt(fmean(p**2 for p in pulls)) < 1.2 and abs(fmean(pulls)) < 0.35


def test_a_lone_peak_brings_a_refit(run_to, libraries, monkeypatch):
    monkeypatch.setattr(fits, "LONG_EXTENSION", 1e9)
    run = run_to(2_000)
    run.states[0].rule = with_a_hole(run.states[0].rule, libraries[CROSSED])
    run = run_to(2_000_000, run)
    assert (
        run.states[0].sequence.stream > 0 and run.states[0].pilot_samples > 0 and abs(pull(run)) < 4
    )


def test_a_refit_covers_the_peak_that_it_is_shown(libraries):
    f = libraries[CROSSED]
    holed = with_a_hole(fit_to(f, 1).rule, f)
    batch = holed.batch(Batch(1, 0, 1 << 20))
    peak = pilots.find_peak(f, batch)
    refits = holed.refitted(f, batch, 0), holed.improved(f, Fit(holed), 0).rule
    shown, plain = (pilots.rows_at(f, each.tuned, peak[:, :-1])[0, -1] for each in refits)
    assert np.exp(shown - plain) > 2


def after_an_extension(run_to, change):
    run = run_to(100_000)
    change(run.states[0])
    state = run_to(1_500_000, run).states[0]
    return state.tally.discounted


def test_a_refit_for_a_peak_does_not_change_how_samples_are_discounted(run_to):
    def as_if_refitted(state):
        state.rule = replace(state.rule, level=state.rule.level + 2)

    assert after_an_extension(run_to, as_if_refitted) == after_an_extension(run_to, id) > 0


def test_a_lone_peak_does_not_make_an_extension_long(run_to):
    run = run_to(100_000)
    [state] = run.states
    limits = Limits(error=state.estimate.error / 1.2)
    assert fits.expected_growth(run, limits) < fits.LONG_EXTENSION
    assert fits.expected_growth(run, Limits(error=state.estimate.error / 4)) > fits.LONG_EXTENSION
    peak = 10 * limits.error * state.tally.samples
    state.tally.sums[0] += peak
    state.tally.squares += peak**2
    state.tally.histogram[round(np.log2(peak))] = 1
    state.tally.count += 1
    assert run.shortfall(limits) > 5 and fits.expected_growth(run, limits) < fits.LONG_EXTENSION


@pytest.mark.slow
def test_a_poor_fit_does_not_forecast_the_error_of_a_good_one(libraries):
    """Its few forecast samples would never be worth the levels that it needs."""
    f = libraries["1-3, 2-6, 4-8, 5-9, 7-10; (9 10)"].with_masses("1/207")
    fit = fit_to(f, 2)
    weights = drawn(f, fit.rule.batch(Batch(0, 0, 100_000, tolerance=1e-2)))[2]
    assert weights.std() > 3 * abs(weights).mean() and fit.deviation > weights.std() / 4
