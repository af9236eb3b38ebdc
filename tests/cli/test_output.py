"""What a person reads while a run goes on, when it ends, and in its reports."""

import csv
import os
import re
import resource
import shutil
from datetime import UTC, datetime
from fractions import Fraction
from importlib.metadata import version

import pytest

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.status import Status
from amm_codegen.support.progress import Progress
from amm_codegen.toolchain import costs
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Compiled
from amm_runtime.planning.integration import Integration, Stop
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from support import CROSSED, ONE_LOOP, amm_error, amm_json, run_amm, run_apart

FIVE_LOOP_FAMILIES = chosen_integrals({"loops": 5, "families": True})


@pytest.fixture
def integrate(tree):
    return lambda **options: amm.integrate(dir=tree.root, progress=False, **options)


@pytest.fixture(scope="module")
def run(tmp_path_factory, tree):
    path = tmp_path_factory.mktemp("two")
    amm.integrate(loops=2, error=2e-3, seed=3, run=path, dir=tree.root, progress=False)
    return path


def test_the_total_leads_and_the_tiers_need_a_flag(run):
    plain = run_amm("report", run, check=True).stdout
    assert plain.startswith("Total -0.34") and "double-double" not in plain
    assert "double-double" in run_amm("report", run, "--tiers").stdout


def test_the_last_lines_say_what_stopped_the_run(integrate):
    def last_lines(**limits):
        return str(integrate(graph=CROSSED, **limits)).partition("Stopped by ")[2]

    assert re.fullmatch(r"--error 0.001, at -0.46\d+\(\d+\).", last_lines(error=1e-3))
    missed = last_lines(error=1e-5, samples="100k")
    assert missed.startswith("the limit of 1e+05 samples") and "--error 1e-05 was missed" in missed
    hopeless = last_lines(error=1e-30, time="0.2s")
    assert hopeless.startswith("--time 0.2 s") and "lies below the round-off" in hopeless


@pytest.mark.parametrize("error", [1e-100, 1e100])
@pytest.mark.parametrize("size", [None, 1])
def test_the_extreme_errors_overflow_nothing(integrate, error, size):
    result = integrate(loops=2, error=error, samples=1e6, slice=size)
    assert result.error_reached == (error > 1e-100) and "Stopped by" in str(result)


def test_a_relative_error_holds_for_each_order(integrate):
    result = integrate(loops=[1, 2], families=True, relative_error="0.05%")
    assert result.stopped_by == "error" and "Stopped by --relative-error 0.0005" in str(result)
    assert all(order.error <= 5e-4 * abs(order.value) for order in result.orders)
    assert result.orders[1].error > 1e-4 * abs(result.orders[1].value) and result.pilot_samples


def test_progress_shows_the_target_the_share_and_the_time_left(tree, monkeypatch):
    lines = []
    monkeypatch.setattr(Progress, "show", lambda _, t: lines.append(t() if callable(t) else t))
    amm.integrate(graph=CROSSED, error=1e-4, dir=tree.root)
    found = [re.search(r"target error 0.0001; (\d+)% done, about .* left", line) for line in lines]
    assert any(found) and int([match for match in found if match][-1][1]) > 50


def test_a_run_resumes_by_its_directory_alone(run, tmp_path, in_tree):
    copy = shutil.copytree(run, tmp_path / "copy")
    before, again = amm_json("report", copy), amm_json("integrate", "--run", copy, *in_tree)
    assert (again["value"], again["stopped_by"]) == (before["value"], "error")
    home = {"HOME": str(tmp_path)}
    longer = amm_json("integrate", "--run=~/copy", "--error", "1d-3", *in_tree, env=home)
    assert longer["error"] <= 1e-3 < before["error"] and len(longer["graphs"]) == 4


def test_an_anomaly_resumes_by_its_directory_alone(tmp_path, tree):
    options = {"run": tmp_path, "dir": tree.root, "progress": False}
    first = amm.anomaly(lepton="mu", loops=2, alpha="1/137", relative_error=1e-5, **options)
    assert amm.anomaly(**options).value == first.value and first.error < 1e-5 * first.value
    with pytest.raises(amm.AmmError, match="amm anomaly --run"):
        amm.integrate(**options)


@pytest.mark.parametrize("form", ["terminal", "json", "csv", "latex", "html"])
def test_every_report_says_what_it_is_and_where_its_values_come_from(run, form):
    text = run_amm("report", run, "--format", form, check=True).stdout
    result = amm.read_run(run)
    assert abs(datetime.fromisoformat(result.date) - datetime.now(UTC)).days < 1
    sources = {row.known.source for row in (*result.orders, *result.sets)}
    assert all(part in text for part in (version("amm-codegen"), result.date[:10], *sources))
    if form == "csv":
        assert {(r["loops"], r["lepton"]) for r in csv.DictReader(text.splitlines())} == {
            ("2", "any")
        }
    elif form != "json":
        assert "Order: 2 loops; lepton: any" in text


def test_an_output_files_suffix_chooses_its_format(run, tmp_path):
    assert ".csv" in amm_error("report", run, "-o", tmp_path / "two.doc")
    assert ".svg" in amm_error("inspect", "--loops", 1, "--svg", tmp_path / "one.png")
    assert not os.listdir(tmp_path)
    run_amm("report", run, "-o", tmp_path / "TWO.CSV", check=True)
    assert (tmp_path / "TWO.CSV").read_text().startswith("kind,label")
    assert run_apart("report", run, "--format", "csv", "-o", "/dev/stdout").stdout.startswith(
        "kind"
    )


def test_a_full_disk_leaves_no_part_of_a_report(run, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    (tmp_path / "old.html").write_text("kept")
    for name in ("old.html", "new.html"):
        env = {"PYTHONDONTWRITEBYTECODE": "1"}
        assert name in amm_error("report", run, "-o", tmp_path / name, preexec_fn=limit, env=env)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.html": "kept"}


@pytest.mark.parametrize("at", ["[0.25, 0.75]", "{1/4, 3/4}", "(/ 2.5d-1, 7.5d-1 /)"])
def test_points_as_programs_print_them(in_tree, at):
    assert Fraction(amm_json("evaluate", "--loops", 1, "--at", at, *in_tree)["exact"]) == 0.75


def test_f_on_a_face_is_its_limit(in_tree):
    found = amm_json("evaluate", "--graph", ONE_LOOP, "--at", "0,5", *in_tree)
    assert Fraction(found["exact"]) == Fraction(1, 25)


def test_a_large_job_is_announced_and_refused_if_it_cannot_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(costs, "_free_bytes", lambda _: 1e8)
    with pytest.raises(amm.AmmError, match=r"389 graphs takes roughly \d+ .*0.10 GB are free"):
        amm.integrate(loops=5, families=True, dir=tmp_path / "tree")
    assert not os.listdir(tmp_path)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(compiler, "_write_in_parallel", interrupt)
    monkeypatch.setattr(costs, "NOTABLE_SECONDS", 10)
    with pytest.raises(KeyboardInterrupt):
        amm.integrate(loops=5, families=True, error=1, drop_builds=True, dir=tmp_path / "tree")
    assert "compiling 389 graphs takes roughly" in capsys.readouterr().err


def test_what_is_built_needs_no_room(integrate, monkeypatch):
    integrate(loops=2, samples=1e4)
    monkeypatch.setattr(costs, "_free_bytes", lambda _: 1)
    assert integrate(loops=2, error=0.01, slice=2).error_reached


def test_a_cluster_s_tapes_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(costs, "_free_bytes", lambda _: 1e8)
    with pytest.raises(amm.AmmError, match="389 graphs"):
        Machines(Tree(tmp_path), 1, scheduler="unused").announce(FIVE_LOOP_FAMILIES)


def test_the_time_left_includes_compiling_the_slices_to_come():
    run = RunState.start(list(map(Compiled, FIVE_LOOP_FAMILIES[:20])), "tuned", 0)
    status = Status(run, Limits(error=1), by_slices=True)
    for state in run.states:
        state.slice.waiting = True
    assert "done" not in status.line("sampling")
    run.seconds = 600
    for state in run.states[:10]:
        state.slice.waiting = False
    assert status.line("sampling").endswith("50% done, about 10 min left")
    status.count_compiling(300, 10)
    assert status.line("sampling").endswith("about 15 min left")


def test_hours_of_sampling_are_announced(integrate, monkeypatch, capsys):
    monkeypatch.setattr(Integration, "execute", lambda _: Stop.INTERRUPT)
    integrate(loops=2, samples="1T")
    assert re.search(r"1e\+12 samples of 4 graphs take roughly \d+ hours", capsys.readouterr().err)


def test_a_missing_curand_is_told_from_a_missing_driver(tmp_path):
    (tmp_path / "pycuda").mkdir()
    (tmp_path / "pycuda/__init__.py").write_text('raise ImportError("libcurand.so.10: not found")')
    job = ("integrate", "--loops", 1, "--backend", "cuda", "--dir", tmp_path)
    assert "needs cuRAND" in amm_error(*job, env={"PYTHONPATH": str(tmp_path)})
