"""The smooth rule, and how a run chooses between it and the race."""

from dataclasses import replace
from math import sqrt
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_runtime.native.library import Batch
from amm_runtime.rules.smooth import roulette
from amm_runtime.runs.reading import read_run
from amm_runtime.statistics.tally import Tally
from euclidean import chain_value
from support import (
    CHAIN,
    CROSSED,
    CROSSED_VALUE,
    DRESSED_CHAIN,
    ONE_LOOP,
    TWO_LOOP_VALUE,
    smooth_rule,
)


@pytest.fixture
def integrate(tree):
    return lambda **options: amm.integrate(dir=tree.root, progress=False, **options)


def rules_in(run):
    return {state.rule.name for state in read_run(run, integral_with).states}


def test_one_loop_comes_out_to_rounding(integrate):
    result = integrate(graph=ONE_LOOP, samples=1e6)
    assert abs(result.value - 0.5) < result.error < 2e-13 and not result.graphs[0].doubts


@pytest.mark.slow
def test_two_loops_come_out_to_eleven_digits(integrate):
    result = integrate(loops=2, families=True, lepton_loops="all", error=1e-11, samples=3e8)
    assert result.error_reached and abs(result.pull) < 4 and result.roundoff < result.error / 2


@settings(max_examples=10)
@given(st.integers(0, 2**30), st.integers(1, 4), st.integers(1, 4))
def test_its_sums_do_not_depend_on_the_batches(libraries, first, left, right):
    f, rule = libraries[CROSSED], smooth_rule(libraries[CROSSED])

    def sums(start, count):
        piece = rule.first_count(1)
        return np.array(f.sample(rule.batch(Batch(9, start * piece, count * piece, 3))).sum[:3])

    parts = sums(first, left) + sums(first + left, right)
    assert parts == pytest.approx(sums(first, left + right), rel=1e-11) and parts.all()


@pytest.mark.parametrize("margin", [0, 0.2, 0.5])
def test_one_piece_is_unbiased_whatever_the_roulette_skips(libraries, margin):
    f, rule = libraries[CROSSED], smooth_rule(libraries[CROSSED])
    batch = rule.batch(Batch(0, 0, rule.first_count(1), 64))
    parameters = batch.parameters.copy()
    parameters[4:6] = margin, 80
    found = [f.sample(replace(batch, seed=seed, parameters=parameters)) for seed in range(20)]
    means = np.array([each.sum[:64] for each in found]) / batch.count
    assert abs(means.mean() - CROSSED_VALUE) < 4 * means.std() / sqrt(means.size) < 0.04
    kept = sum(sum(each.tier_count) for each in found) / means.size / batch.count
    assert kept == pytest.approx(roulette.share_kept(4, margin), rel=0.1)


def test_thinning_by_the_spread_is_unbiased_too(libraries):
    f, rule = libraries[CROSSED], smooth_rule(libraries[CROSSED])
    batch = rule.batch(Batch(0, 0, rule.first_count(1), 64))

    def sampled(reach):
        parameters = batch.parameters.copy()
        parameters[4:6] = 0.3, reach
        found = [f.sample(replace(batch, seed=seed, parameters=parameters)) for seed in range(40)]
        means = np.array([each.sum[:64] for each in found]) / batch.count
        assert abs(means.mean() - CROSSED_VALUE) < 4 * means.std() / sqrt(means.size) < 0.04
        return sum(sum(each.tier_count) for each in found)

    assert sampled(1) < 0.4 * sampled(80)


def test_an_unfinished_lattice_does_not_count(libraries):
    f, rule = libraries[CROSSED], smooth_rule(libraries[CROSSED])
    piece, tally, estimates = rule.first_count(1), Tally.empty(rule.width(1)), []
    for first in range(0, 8 * piece, piece):
        rule.add(tally, piece, f.sample(rule.batch(Batch(0, first, piece, tally.width))), False)
        estimates.append(rule.estimate(tally))
    assert len({each.value for each in estimates[3:7]}) == 1
    assert estimates[7].error < estimates[1].error / 4


def test_a_library_refuses_parameters_that_would_exhaust_it(libraries):
    f, rule = libraries[CROSSED], smooth_rule(libraries[CROSSED])
    batch = rule.batch(Batch(0, 0, rule.first_count(1)))
    for place, value in ((0, 2.0**30), (1, -1), (4, 1), (6, 0), (12, 1e-9), (17, np.nan)):
        parameters = batch.parameters.copy()
        parameters[place] = value
        with pytest.raises(ValueError, match="out of range"):
            f.sample(replace(batch, parameters=parameters))
    with pytest.raises(ValueError, match="out of range"):
        f.sample(replace(batch, count=batch.count + 1))


@pytest.mark.parametrize(
    ("sampler", "error", "rule"),
    [
        ("tuned", 1e-2, "race"),
        ("tuned", 1e-6, "smooth"),
        ("smooth", 1e-2, "smooth"),
        ("race", 3e-5, "race"),
    ],
)
def test_the_sampler_and_the_error_choose_the_rule(integrate, tmp_path, sampler, error, rule):
    result = integrate(graph=CROSSED, sampler=sampler, error=error, run=tmp_path)
    assert rules_in(tmp_path) == {rule} and abs(result.value - CROSSED_VALUE) < 4 * result.error


def test_it_spends_the_samples_that_it_is_given_on_any_workers(integrate):
    one, two = (integrate(loops=2, families=True, samples=5e6, jobs=jobs) for jobs in (1, 2))
    assert 3.5e6 < one.samples == two.samples <= 5e6 and one.value == two.value
    assert abs(one.value - TWO_LOOP_VALUE) < 4 * one.error < 1e-6
    assert 4.9e6 < integrate(graph=CROSSED, samples=5e6).samples <= 5e6


def test_a_run_changes_to_it_extends_and_merges(integrate, tmp_path):
    job = {"graph": CROSSED, "run": tmp_path / "a"}
    coarse = integrate(**job, error=1e-2)
    fine, finer = (integrate(**job, error=error) for error in (1e-6, 1e-9))
    other = integrate(graph=CROSSED, error=1e-9, seed=1, run=tmp_path / "b")
    merged = amm.read_run(tmp_path / "a", tmp_path / "b")
    assert coarse.samples < fine.samples < finer.samples < 4 * other.samples
    assert merged.error < max(finer.error, other.error) <= 1e-9
    assert all(abs(r.value - CROSSED_VALUE) < 4 * r.error for r in (fine, finer, merged))


def test_the_race_is_not_independent_of_itself_under_another_name(integrate, tmp_path):
    for sampler in ("tuned", "race"):
        integrate(graph=CROSSED, sampler=sampler, samples=1e4, run=tmp_path / sampler)
    with pytest.raises(amm.AmmError, match="share random streams"):
        amm.read_run(tmp_path / "tuned", tmp_path / "race")


@pytest.mark.slow
def test_slices_that_drop_their_fits_go_on(tmp_path):
    job = {"dir": tmp_path / "tree", "run": tmp_path / "run", "progress": False}
    first = amm.integrate(loops=2, families=True, error=1e-7, slice=1, drop_builds=True, **job)
    longer = amm.integrate(error=first.error / 3, **job)
    assert rules_in(job["run"]) == {"smooth"} and longer.error_reached and abs(longer.pull) < 4


@pytest.mark.slow
@pytest.mark.parametrize("choice", [{"graph": CHAIN}, {"family": DRESSED_CHAIN}], ids=str)
def test_it_wins_the_digits_of_an_integral_that_nearly_cancels(integrate, choice):
    known = chain_value(200, 3000)
    job = {**choice, "masses": (200, 3000), "sampler": "smooth"}
    result = integrate(**job, error=0.03 * known, samples=1e8)
    assert result.error_reached and abs(result.value - known) < 4 * result.error


@pytest.mark.full
@pytest.mark.parametrize("error", [1e-5, 1e-7])
def test_its_errors_are_honest(integrate, error):
    job = {"loops": 2, "families": True, "sampler": "smooth", "error": error}
    pulls = [integrate(**job, seed=seed).pull for seed in range(40)]
    assert 0.6 < sqrt(fmean(pull**2 for pull in pulls)) < 1.3 and abs(fmean(pulls)) < 0.5
