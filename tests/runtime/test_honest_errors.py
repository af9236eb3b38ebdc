"""Every printed error means the same: that of a row, a set, a total or a merge."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import amm_codegen as amm
from amm_codegen.jobs.machines import Machines
from amm_codegen.reports.content import warnings
from amm_runtime.planning.doubts import SHARE_THAT_MATTERS
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.summary import summarise
from amm_runtime.statistics.estimates import Estimate, added, student_factor
from amm_runtime.statistics.tally import Tally
from support import CHAIN, CROSSED, CROSSED_VALUE, integral

KEYS = ("value", "error")
THIRTY_ROWS = {"loops": 3, "families": True, "lepton": "mu", "with_": "all"}


@pytest.fixture
def integrate(tree):
    return lambda **options: amm.integrate(dir=tree.root, progress=False, **options)


def rms(pulls):
    return np.sqrt(np.mean(np.square(pulls)))


@given(st.floats(2.5, 1000))
def test_students_factor_keeps_pulls_and_their_tails_in_bounds(freedom):
    pulls = stats.t(freedom, scale=1 / student_factor(freedom))
    assert pulls.std() < 1 + 1e-9 and 2 * pulls.sf(3) < 0.0061
    assert freedom < 7 or pulls.std() > 0.9


def test_a_sum_of_many_rows_is_not_inflated():
    row = Estimate(0, 1, freedom=7)
    assert row.error > 1.25 and added([row]).error == pytest.approx(row.error)
    assert 10 < added([row] * 100).error < 10.02
    assert added([Estimate(0, 1), Estimate(0, 3)]) == Estimate(0, 4, freedom=inf)


def pulls_against_the_other_seeds(results, kind):
    rows = [getattr(result, kind) for result in results]
    values, errors = (np.array([[getattr(r, k) for r in own] for own in rows]) for k in KEYS)
    others = len(results) - 1
    spread = np.sqrt((errors**2).mean(axis=0) / others)
    return (values - (values.sum(axis=0) - values) / others) / np.hypot(errors, spread)


@pytest.mark.full
def test_rows_and_sets_of_a_large_run(integrate):
    results = [integrate(**THIRTY_ROWS, samples=8e6, seed=seed) for seed in range(30)]
    rows = pulls_against_the_other_seeds(results, "graphs")
    assert rows.shape[1] == 30 and 0.8 < rms(rows) < 1.05 and (abs(rows) > 3).mean() < 0.008
    assert 0.75 < rms(pulls_against_the_other_seeds(results, "lepton_loop_sets")) < 1.15


@pytest.fixture
def as_a_row_of_many(tree):
    """Runs of one graph with the 8 scrambles that it would have in a large run."""
    with Machines(tree, 1).prepared([integral(CROSSED)]) as (compiled, workers):

        def run_to(samples, seed):
            run = RunState.start(compiled, "race", seed)
            run.states[0].tally = Tally.empty(8)
            Integration(run, Limits(samples=samples), workers, tree.fits).execute()
            return run

        yield run_to


def test_a_lucky_error_wins_no_weight_in_a_merge(as_a_row_of_many):
    runs = [as_a_row_of_many(samples, seed) for seed, samples in enumerate([9000, 20_000])]
    before, [lucky] = summarise(runs).value, runs[0].states
    level = replace(lucky.tally, sums=[np.mean(lucky.tally.sums)] * 8)
    runs[0].states = [replace(lucky, tally=level, _remembered=None)]
    assert summarise(runs[:1]).sigma_down < 1e-9
    assert summarise(runs).value == pytest.approx(before, rel=1e-12)


@pytest.mark.full
def test_merged_errors_are_honest(as_a_row_of_many):
    sizes, pulls = (130_000, 160_000, 200_000), []
    for first in range(0, 1200, 3):
        merged = summarise([as_a_row_of_many(n, first + i) for i, n in enumerate(sizes)])
        pulls.append((merged.value - CROSSED_VALUE) / merged.error)
    assert 0.8 < rms(pulls) < 1.08 and abs(np.mean(pulls)) < 0.2


def doubtful_share(rows, factor=lambda row: 1):
    variances = [factor(row) ** 2 * row.estimate.variance_in_sums for row in rows]
    return sum(v for v, row in zip(variances, rows, strict=True) if row.doubts) / sum(variances)


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{}, {"error": 2e-9}], ids=["default", "error"])
def test_the_first_result_clears_the_doubts_that_matter(tree, limits):
    found = amm.anomaly(lepton="mu", loops=3, dir=tree.root, progress=False, **limits)
    share = doubtful_share(found.result.graphs, lambda row: (found.alpha / np.pi) ** row.loops)
    assert share <= SHARE_THAT_MATTERS and len(found.warnings()) <= 1


def test_a_warning_says_how_much_the_doubtful_rows_matter(integrate):
    result = integrate(loops=2, samples=2e5)
    clear = [replace(row, doubts=[]) for row in result.graphs]
    assert warnings(replace(result, graphs=clear)) == []
    worst, *others = sorted(clear, key=lambda row: -row.error)
    summary, outlook, named = warnings(
        replace(result, graphs=[replace(worst, doubts=["a test"]), *others])
    )
    assert f"{(worst.error / result.error) ** 2:.1%} of its variance" in summary
    assert (
        f"to {np.hypot(3 * worst.error, np.linalg.norm([r.error for r in others])):.2g}" in outlook
    )
    assert named.endswith(f"{worst.code}: a test")


def test_a_fit_that_a_time_limit_skips_is_flagged_and_made_up_for(tmp_path, tree):
    job = {"graph": CHAIN, "masses": [211, 3011], "run": tmp_path, "dir": tree.root}
    tree.fits.drop(amm.list_graphs(graph=CHAIN, masses=job["masses"])[0].integral)
    [hurried] = amm.integrate(**job, time=1e-6).graphs
    assert any("fitted" in doubt for doubt in hurried.doubts)
    [mended] = amm.integrate(**job, error=hurried.error).graphs
    assert not any("fitted" in doubt for doubt in mended.doubts) and mended.pilot_samples
