"""Runs that change their density on the way."""

from dataclasses import replace
from math import sqrt
from statistics import fmean

import numpy as np
import pytest

from amm_codegen.machines import Machines
from amm_runtime.native.library import Batch
from amm_runtime.reports.content import warnings
from amm_runtime.results.summary import summarise
from amm_runtime.sampling import fit_planning, pilots, tuning
from amm_runtime.sampling.fit_cache import FitCache
from amm_runtime.sampling.integration import Integration
from amm_runtime.sampling.state import Limits, RunState, Sampler
from support import CROSSED, CROSSED_VALUE, LADDER, integral


@pytest.fixture
def run_to(tree, tmp_path):
    with Machines(tree, 2).prepared([integral(CROSSED)]) as (compiled, workers):

        def run_to(samples, run=None, seed=0):
            run = run or RunState.start(compiled, Sampler.TUNED, seed)
            Integration(run, Limits(samples=samples), workers, FitCache(tmp_path)).execute()
            return run

        yield run_to


def pull(run):
    value, error, *_ = run.states[0].tally.estimate
    return (value - CROSSED_VALUE) / error


def test_a_long_extension_gets_a_better_fit_and_the_error_of_a_fresh_run(run_to):
    run = run_to(20_000)
    assert run.states[0].fit_level == 0
    [extended], [fresh] = run_to(1_000_000, run).states, run_to(1_000_000).states
    assert extended.fit_level == fresh.fit_level > 0 and extended.stream == 1
    assert extended.tally.estimate.error < 2.5 * fresh.tally.estimate.error and abs(pull(run)) < 4
    assert run.samples <= 1_000_000
    assert run_to(2_000_000, run).states[0].stream == 1


def with_a_hole(run, f):
    """Tails that are far too short make lone peaks."""
    run.states[0].tuned = tuning.with_tails(f, run.states[0].tuned, 0.25)
    return run


@pytest.mark.slow
def test_extensions_and_refits_for_peaks_stay_honest(run_to, libraries, monkeypatch):
    extended = [pull(run_to(200_000, run_to(10_000, seed=seed))) for seed in range(100)]
    monkeypatch.setattr(fit_planning, "_PEAK_SIZE", 2)
    monkeypatch.setattr(fit_planning, "_PEAK_SHARE", 0)
    runs = [run_to(700_000, seed=seed) for seed in range(50)]
    assert sum(run.states[0].stream > 0 for run in runs) > 30
    for pulls in (extended, list(map(pull, runs))):
        assert 0.7 < sqrt(fmean(p**2 for p in pulls)) < 1.2 and abs(fmean(pulls)) < 0.35


def test_a_lone_peak_brings_a_refit(run_to, libraries, monkeypatch):
    monkeypatch.setattr(fit_planning, "_LONG_EXTENSION", 1e9)
    run = run_to(2_000_000, with_a_hole(run_to(2_000), libraries[CROSSED]))
    assert run.states[0].stream > 0 and run.states[0].pilot_samples > 0 and abs(pull(run)) < 4


def test_a_refit_covers_the_peak_that_it_is_shown(libraries):
    f = libraries[CROSSED]
    fit = tuning.improve(f, tuning.initial_fit(f))
    holed = replace(fit, tuned=tuning.with_tails(f, fit.tuned, 0.25))
    batch = Batch(1, 0, 1 << 20, tuned=holed.tuned)
    peak = pilots.find_peak(f, batch)
    shown, plain = (
        pilots._rows(f, tuning.improve(f, holed, given).tuned, peak[:, :-1])[0, -1]
        for given in (batch, None)
    )
    assert np.exp(shown - plain) > 2


def test_a_warning_says_how_much_the_doubtful_rows_matter(tree):
    with Machines(tree, 2).prepared([integral(CROSSED), integral(LADDER)]) as (compiled, workers):
        run = RunState.start(compiled, Sampler.TUNED, 0)
        Integration(run, Limits(samples=100_000), workers).execute()
    result = summarise([run])
    first, second = (replace(row, doubts=[]) for row in result.graphs)
    assert warnings(replace(result, graphs=[first, second])) == []
    *_, last = warnings(replace(result, graphs=[replace(first, doubts=["a test"]), second]))
    assert f"{(first.error / result.error) ** 2:.1%} of the variance" in last
    assert last.endswith(f"{np.hypot(3 * first.error, second.error):.2g}.")
