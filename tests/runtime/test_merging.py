"""How runs are weighed, and what becomes of runs that disagree."""

from math import hypot

import numpy as np
import pytest

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.jobs.hadronic import stored_hadronic
from amm_codegen.reports.shown import ShownResult
from amm_runtime.planning.limits import Limits
from amm_runtime.results.summary import summarise
from amm_runtime.runs.reading import read_run
from support import ROOT, amm_json, run_amm
from synthetic import LatticeRow, PeakedRow, planned

RECORDS = ROOT / "docs" / "records"


def run_of(rows, error, seed):
    run = planned(rows, Limits(error=error))
    run.seed = seed
    return run


def shifted(state, shift):
    state.tally.sums = [each + shift * state.tally.count for each in state.tally.sums]
    state._remembered = None


def test_forecasts_that_are_far_off_do_not_weigh_the_runs():
    """A synthetic row's trial is up to 100 times off, either way."""
    pulls, losses = [], []
    for seed in range(300):
        random = np.random.default_rng(seed)
        errors = 0.02 * 2 ** random.uniform(-2, 2, 2)
        runs = [
            run_of([LatticeRow(1, 2, random)], *pair) for pair in zip(errors, (0, 1), strict=True)
        ]
        merged = summarise(runs)
        pulls.append(merged.value / merged.error)
        losses.append(merged.error / min(summarise([run]).error for run in runs))
    assert 0.85 < np.std(pulls) < 1.08 and np.mean(losses) < 1 and np.quantile(losses, 0.97) < 1.5


def races(seed, rows=20):
    random = np.random.default_rng(seed)
    return [run_of([PeakedRow(0, 4, random) for _ in range(rows)], 0.1, n) for n in range(2)]


def test_sound_runs_seldom_disagree():
    assert sum(bool(summarise(races(seed)).disagreements) for seed in range(100)) <= 4


def test_an_offset_that_no_row_shows_widens_the_total():
    first, second = races(0)
    before = summarise([first, second])
    for state in second.states:
        shifted(state, 2 * state.estimate.error)
    merged, apart = (
        ShownResult.of(summarise([first, second])),
        [summarise([r]) for r in (first, second)],
    )
    found = max(merged.disagreements, key=lambda each: each.scale)
    assert len(found.integrals) == 20 and merged.error == pytest.approx(found.scale * before.error)
    assert all(abs(each.value - merged.value) < 1.5 * merged.error for each in apart)
    assert all(f"with seed {seed} has" in str(merged) for seed in (0, 1))


def test_one_row_that_disagrees_widens_only_itself():
    first, second = races(0)
    before = summarise([first, second])
    shifted(first.states[3], 7 * first.states[3].estimate.error)
    merged = summarise([first, second])
    assert [each.subject for each in merged.disagreements] == [first.states[3].integral.title]
    growth = [new.error / old.error for new, old in zip(merged.graphs, before.graphs, strict=True)]
    assert growth.pop(3) > 3 and growth == pytest.approx([1] * 19, rel=0.01)


def test_the_two_records_of_set_iie_are_named_and_covered():
    names = [RECORDS / "a1-5-loops", RECORDS / "a1-5-iie"]
    found = amm_json("report", *names)
    [apart] = found["disagreements"]
    [merged] = (row for row in found["lepton_loop_sets"] if row["set"] == "II(e)")
    assert [each["run"] for each in apart["runs"]] == list(map(str, names))
    for each in apart["runs"]:
        assert abs(each["value"] - merged["value"]) < 2.5 * hypot(each["error"], merged["error"])
    assert "disagree on the 5-loop set II(e)" in run_amm("report", *names).stdout


@pytest.mark.slow
def test_a_short_run_that_has_not_met_its_tails_does_not_outweigh_a_finer_one():
    finer = amm.read_run("records/mu-e-tau-6-bubbles")
    shared = {row.integral for row in finer.graphs}
    merged = amm.read_run("records/mu-e-tau-6", "records/mu-e-tau-6-bubbles")
    errors = [row.error for row in merged.graphs if row.integral in shared]
    assert hypot(*errors) < 1.2 * hypot(*(row.error for row in finer.graphs))


def test_hadronic_runs_are_compared_once_they_are_folded(tree, tmp_path):
    for seed in range(2):
        job = {"resonance": "1 GeV, 1 keV", "samples": 1e5, "seed": seed, "dir": tree.root}
        amm.hadronic(loops=2, run=tmp_path / str(seed), **job)
    runs = {path.name: read_run(path, integral_with) for path in tmp_path.iterdir()}
    before = stored_hadronic(runs).to_dict()
    for state in runs["0"].states:
        state.tally.spectrum = 1.02 * state.tally.spectrum
    after = stored_hadronic(runs)
    assert not before["disagreements"] and "The runs disagree" in str(after)
    assert after.error > 0.005 * after.value > before["error"]


def test_round_off_does_not_average_out(tree, tmp_path):
    for seed in range(4):
        one = amm.integrate(
            loops=1, samples=1e6, seed=seed, run=tmp_path / str(seed), dir=tree.root
        )
    merged = amm.read_run(*tmp_path.iterdir())
    assert merged.error > 0.7 * one.error and not merged.graphs[0].doubts
