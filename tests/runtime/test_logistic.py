"""Integrals that nearly cancel, which take the logistic rule in place of a race."""

from math import sqrt
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amm_codegen as amm
from amm_runtime.native.library import Batch
from amm_runtime.rules.logistic import TRIAL_LEVEL, Logistic
from amm_runtime.rules.race import fitting, pilots
from amm_runtime.statistics.tally import Tally
from support import CHAIN, CROSSED, POLARISATION, chain_value, drawn, fit_to, fitted

HEAVY = (200, 3000)


def fit_for_trial(f):
    return fit_to(f, TRIAL_LEVEL, [Logistic])


@pytest.fixture(scope="module")
def polarisation(libraries):
    f = libraries[POLARISATION]
    pilot = pilots.draw_pilot(f, fitted(f, 0), 8192, 0)
    return f, Logistic.along(pilot.log_x.astype(float), pilot.weights)


def test_it_gives_six_digits_of_a_smooth_integral(polarisation):
    f, rule = polarisation
    batch = rule.batch(Batch(0, 0, 1 << 17, tolerance=1e-11, lattice=True))
    assert f.sample(batch).sum[0] / batch.count == pytest.approx(chain_value(1), rel=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 2**36), st.integers(1, 100), st.integers(1, 100))
def test_its_samples_do_not_depend_on_the_batches(polarisation, first, left, right):
    f, rule = polarisation

    def weights(start, count):
        return drawn(f, rule.batch(Batch(9, start, count, 3, lattice=True)))[2]

    parts = weights(first, left), weights(first + left, right)
    assert (np.hstack(parts) == weights(first, left + right)).all()


def test_it_is_not_tried_where_little_cancels(libraries):
    fit = fit_for_trial(libraries[CROSSED])
    assert fit.rule.name == "race" and fit.samples == fitting.pilot_total(TRIAL_LEVEL)


@pytest.mark.slow
def test_a_run_changes_to_it_and_resumes_on_it(tree, tmp_path):
    def integrate(run, **limits):
        job = {"graph": CHAIN, "masses": HEAVY, "dir": tree.root, "progress": False}
        return amm.integrate(**job, run=tmp_path / run, **limits)

    known = chain_value(*HEAVY)
    by_race = integrate("extended", samples=2e5)
    assert by_race.error > 10 * known
    extended = integrate("extended", error=0.05 * known, samples=3e7)
    assert extended.error_reached and abs(extended.value - known) < 4 * extended.error
    assert extended.unresolved == by_race.unresolved and extended.error == extended.sigma_down
    further = integrate("extended", error=0.01 * known, samples=1e8)
    assert further.error_reached and abs(further.value - known) < 4 * further.error
    assert further.pilot_samples == extended.pilot_samples > fitting.pilot_total(TRIAL_LEVEL)


@pytest.mark.slow
def test_its_errors_are_honest(libraries):
    f = libraries[CHAIN].with_masses(HEAVY)
    fit, known, pulls = fit_for_trial(f), chain_value(*HEAVY), []
    for seed in range(100):
        batch = fit.rule.batch(Batch(seed, 0, 4096, 32, tolerance=1e-13, lattice=True))
        tally = Tally.empty(batch.scrambles)
        tally.add(batch.count, f.sample(batch))
        estimate = fit.rule.estimate(tally)
        pulls.append((estimate.value - known) / estimate.error)
    assert 0.8 < sqrt(fmean(pull**2 for pull in pulls)) < 1.2 and abs(fmean(pulls)) < 0.35


def test_a_lone_peak_still_widens_its_error():
    def ratio(histogram):
        tally = Tally(32, [1.0, 1.001] * 16, count=1 << 14, histogram=histogram)
        estimate = Logistic(()).estimate(tally)
        return estimate.error / estimate.sigma_down

    assert ratio({0: 500_000, 1: 20}) == 1 and ratio({0: 500_000, 4: 1}) > 100
