"""Runs that are stopped, killed, damaged, extended, merged and reported."""

import csv
import io
import json
import random
import resource
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import replace
from threading import Event

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.jobs.machines import Machines
from amm_runtime import AmmError
from amm_runtime.planning.fit_cache import FitCache
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.merging import check_independent
from amm_runtime.results.summary import summarise
from amm_runtime.rules.registry import table_of
from amm_runtime.rules.smooth.rule import Smooth
from amm_runtime.runs import reading
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.runs.resuming import adopt_kernels
from support import AMM, CROSSED, DATA, TWO_LOOP_VALUE, agrees, amm_error, amm_json, run_amm

KEYS = ("value", "error", "samples")


def read_run(path):
    return reading.read_run(path, integral_with)


def start(*arguments):
    command = [*AMM, *map(str, arguments), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def saved_samples(path):
    with suppress(FileNotFoundError):
        (path / "run.json").stat()
        return sum(state.tally.samples for state in read_run(path).states)
    return 0


def wait_for_progress(process, path):
    before = saved_samples(path)
    while process.poll() is None and saved_samples(path) == before:
        time.sleep(0.02)


@pytest.fixture(scope="module", params=["race", "smooth"])
def long_job(tmp_path_factory, request):
    """A job of several checkpoints, and its result when nothing disturbs it. In a tree that no
    other test changes, it has nothing to write but its run."""
    own_tree = ("--dir", tmp_path_factory.getbasetemp() / "quiet tree")
    command = ("integrate", "--loops", 2, "--samples", "9e7", "--sampler", request.param, *own_tree)
    result = amm_json(*command)
    return (*command, "--jobs", 1), [result[key] for key in KEYS]


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(DATA / "run-format-1", tmp_path / "stored")


@pytest.mark.slow
def test_kills_and_a_full_disk_lose_and_repeat_nothing(long_job, tmp_path):
    command, expected = (*long_job[0], "--run", tmp_path), long_job[1]
    delays = random.Random(0)
    for attempt in range(3):
        process = start(*command)
        if attempt:
            wait_for_progress(process, tmp_path)
        time.sleep(delays.uniform(0.5, 1.0) if attempt == 0 else delays.uniform(0, 0.3))
        process.kill()
        process.communicate()
    checkpoint = (tmp_path / "run.json").read_bytes()
    assert saved_samples(tmp_path) > 0

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(checkpoint) // 2,) * 2)

    assert "checkpoint is intact" in amm_error(*command, preexec_fn=fill_the_disk)
    assert (tmp_path / "run.json").read_bytes() == checkpoint
    resumed = amm_json(*command, "--jobs", 2)
    assert [resumed[key] for key in KEYS] == expected


@pytest.mark.slow
def test_ctrl_c_prints_the_result_so_far_and_a_second_writer_is_refused(in_tree, tmp_path):
    command = ("integrate", "--loops", 2, "--sampler", "paper", "--run", tmp_path, *in_tree)
    process = start(*command, "--samples", "1e13")
    wait_for_progress(process, tmp_path)
    refusal = amm_error(*command)
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate(timeout=60)
    assert "another process is writing" in refusal
    assert process.returncode == 130 and "Traceback" not in errors
    result = json.loads(output)
    assert result["stopped_by"] == "interrupt" and agrees(result, TWO_LOOP_VALUE)
    assert result["samples"] == saved_samples(tmp_path)


@pytest.fixture(scope="module")
def sitting(tree, tmp_path_factory):
    """Works on a stored 2-loop run, in this process, until `stop(run)` holds."""
    fits = FitCache(tmp_path_factory.mktemp("fits"))

    def work(path, samples, stop=lambda run: False):
        with RunDirectory.open(path) as directory:
            run = directory.stored(integral_with) or RunState.start(compiled, "tuned", 0)
            interrupt, limits = Event(), Limits(samples=samples)

            def observe(activity, detail):
                directory.save_if_due(run)
                if stop(run):
                    interrupt.set()

            Integration(run, limits, workers, fits, observe, interrupt).execute()
            directory.save(run)
        return run

    with Machines(tree, 2).prepared(chosen_integrals({"loops": 2})) as (compiled, workers):
        yield work


@settings(max_examples=12)
@given(st.lists(st.integers(0, 25), min_size=1, max_size=3))
@pytest.mark.slow
def test_stopping_at_any_moment_changes_no_digit(sitting, tmp_path_factory, stops):
    path, undisturbed = (tmp_path_factory.mktemp("run") for _ in range(2))
    for ticks in map(iter, map(range, stops)):
        sitting(path, 400_000, lambda run, left=ticks: next(left, None) is None)
    results = [summarise([sitting(each, 400_000)]).to_dict() for each in (path, undisturbed)]
    assert [results[0][key] for key in KEYS] == [results[1][key] for key in KEYS]


@pytest.fixture
def with_both_rules(monkeypatch):
    """Two graphs keep the race, and two take the smooth rule."""
    usual = Smooth.forecast

    def forecast(rule, fit, compiled, samples):
        found = usual(rule, fit, compiled, samples)
        return found._replace(
            variance=found.variance * (1e30 if compiled.integral.number < 3 else 1e-2)
        )

    monkeypatch.setattr(Smooth, "forecast", forecast)
    monkeypatch.setattr(Smooth, "trial_work", classmethod(lambda *_: 0))


def test_stopping_just_before_the_first_sample_changes_no_digit(sitting, tmp_path, with_both_rules):
    stopped = sitting(tmp_path / "stopped", 800_000, lambda run: run.states[0].round.target)
    assert not any(state.tally.count for state in stopped.states)
    assert {state.rule.name for state in stopped.states} == {"race", "smooth"}
    resumed, undisturbed = (
        summarise([sitting(tmp_path / name, 800_000)]).to_dict()
        for name in ("stopped", "undisturbed")
    )
    assert [resumed[key] for key in KEYS] == [undisturbed[key] for key in KEYS]


def test_an_open_round_does_not_leave_out_an_integral_that_starts_afresh(
    sitting, tmp_path, with_both_rules
):
    def is_within_a_later_round(run):
        return run.history and any(s.round.target > s.tally.count for s in run.states)

    sitting(tmp_path, 800_000, is_within_a_later_round)
    with RunDirectory.open(tmp_path) as directory:
        run = directory.stored(integral_with)
        smooth = next(state for state in run.states if state.rule.name == "smooth")
        smooth.start_afresh(smooth.rule, 0)  # as a long extension may do to some and not to others
        directory.save(run)
    assert agrees(summarise([sitting(tmp_path, 1_200_000)]).to_dict(), TWO_LOOP_VALUE)


def test_a_fit_that_is_stored_is_the_one_that_samples(sitting, tmp_path):
    sitting(tmp_path, 20_000, lambda run: not run.states[0].lacks_its_fit)
    run = sitting(tmp_path, 800_000)
    assert all(state.rule.level for state in run.states)
    stored = RunDirectory(tmp_path, print).stored(integral_with)
    for used, kept in zip(run.states, stored.states, strict=True):
        assert used.rule.record() == kept.rule.record()
        assert not table_of(used.rule) or np.array_equal(used.rule.tuned, kept.rule.tuned)


def test_a_run_of_format_1_opens_and_extends(stored, in_tree):
    expected = json.loads((DATA / "run-format-1.json").read_text())
    before = amm_json("report", stored)
    assert [before[key] for key in KEYS] == pytest.approx([expected[key] for key in KEYS], rel=1e-9)
    command = ("integrate", "--loops", 2, "--run", stored, *in_tree)
    assert amm_json(*command, "--samples", before["samples"])["value"] == before["value"]
    after = amm_json(*command, "--samples", 3 * before["samples"])
    assert after["error"] < before["error"] / 1.5 and agrees(after, TWO_LOOP_VALUE)
    # A short extension goes on with the same densities, on a new sequence.
    assert after["pilot_samples"] == before["pilot_samples"]
    assert {state.sequence.stream for state in read_run(stored).states} == {1}
    far = amm_json(*command, "--error", after["error"] / 6)
    assert agrees(far, TWO_LOOP_VALUE) and far["pilot_samples"] > after["pilot_samples"]


def test_a_run_of_format_2_opens_and_extends(in_tree, tmp_path):
    stored = shutil.copytree(DATA / "run-format-2", tmp_path / "stored")
    expected, before = (
        json.loads((DATA / "run-format-2.json").read_text()),
        amm_json("report", stored),
    )
    assert [before[key] for key in KEYS] == pytest.approx([expected[key] for key in KEYS], rel=1e-9)
    command = ("integrate", "--loops", 2, "--families", "--run", stored, *in_tree)
    after = amm_json(*command, "--samples", 3 * before["samples"])
    assert after["error"] < before["error"] and agrees(after, TWO_LOOP_VALUE)


@pytest.mark.parametrize(
    ("file", "damage", "cause"),
    [
        ("run.json", lambda data: data[:500], "is damaged"),
        ("run.json", lambda data: data.replace(b'"seed":7', b'"seed":8'), "checksum"),
        ("run.json", lambda data: data.replace(b'"format":1', b'"format":99'), "later release"),
        ("fits/g3_1t4_2t5.npy", lambda data: data[:-1] + b"x", "missing or damaged"),
    ],
)
def test_a_damaged_run_is_refused_and_left_alone(stored, in_tree, file, damage, cause):
    damaged = damage((stored / file).read_bytes())
    (stored / file).write_bytes(damaged)
    assert cause in amm_error("integrate", "--loops", 2, "--run", stored, *in_tree)
    assert (stored / file).read_bytes() == damaged


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--loops", 2, "--seed", 8], "has --seed 7"),
        (["--loops", 2, "--sampler", "paper"], "has --sampler tuned"),
        (["--loops", 3], "other graphs"),
    ],
)
def test_another_job_cannot_take_over_a_run(stored, in_tree, options, cause):
    assert cause in amm_error("integrate", *options, "--run", stored, *in_tree)


@pytest.mark.slow
def test_independent_runs_merge_and_dependent_ones_do_not(stored, in_tree, tmp_path):
    command = ("integrate", "--samples", "4e5", "--sampler", "race", *in_tree)
    other = amm_json(*command, "--loops", 2, "--seed", 8, "--run", tmp_path / "other")
    first, merged = amm_json("report", stored), amm_json("report", stored, tmp_path / "other")
    assert merged["samples"] == first["samples"] + other["samples"]
    assert merged["error"] < min(first["error"], other["error"]) and agrees(merged, TWO_LOOP_VALUE)
    amm_json(*command, "--graph", CROSSED, "--seed", 7, "--run", tmp_path / "same")
    assert "share random streams" in amm_error("report", stored, tmp_path / "same")
    assert "share its random streams" in amm_error("report", stored, stored)


def test_a_different_integrand_is_refused(stored):
    run, other = read_run(stored), read_run(stored)
    other.seed += 1
    changed = other.states[0]
    changed.compiled = replace(changed.compiled, integrand_hash="another")
    with pytest.raises(AmmError, match=r"integrands for .* differ"):
        check_independent({"a": run, "b": other})
    with pytest.raises(AmmError, match="different integrand"):
        adopt_kernels(run, [state.compiled for state in other.states])


@pytest.mark.slow
def test_report_formats(stored, tmp_path):
    result = amm_json("report", stored)
    rows = list(csv.DictReader(io.StringIO(run_amm("report", stored, "--format", "csv").stdout)))
    assert [row["label"] for row in rows[:4]] == [graph["code"] for graph in result["graphs"]]
    assert float(rows[-1]["value"]) == result["value"]
    latex = run_amm("report", stored, "--format", "latex", "--tiers").stdout
    assert latex.isascii() and latex.count(r"\begin{tabular}") == 5
    run_amm("report", stored, "-o", tmp_path / "page.html", check=True)
    page = (tmp_path / "page.html").read_text()
    assert page.count("<svg") == 7 and "src=" not in page and "-0.344166387" in page
