"""A job's options: given once, kept with the run, and never lost."""

import inspect
import multiprocessing
import os
import pickle
import re
import shutil
from fractions import Fraction

import numpy as np
import pytest
import scipy.constants

import amm_codegen as amm
from amm_codegen.catalogue import orders
from amm_codegen.inputs.declarations import flag_of
from amm_codegen.inputs.options import BadOption
from amm_codegen.toolchain import costs
from support import CHAIN, ONE_LOOP, POLARISATION, amm_error, amm_json, run_amm

COMMANDS = {
    "graphs": amm.list_graphs, "generate": amm.generate, "build": amm.build,
    "integrate": amm.integrate, "anomaly": amm.anomaly, "evaluate": amm.evaluate,
    "inspect": amm.inspect, "doctor": amm.doctor,
}  # fmt: skip


@pytest.fixture
def here(tree):
    return {"dir": tree.root, "progress": False}


@pytest.mark.parametrize("name", [*COMMANDS, "report", ""])
def test_the_help_shows_every_keyword_and_no_type(name):
    text = run_amm(*name.split(), "--help", env={"COLUMNS": "200"}, check=True).stdout
    assert "--help" in text and not re.search(r"<\w+.*>", text)
    keywords = inspect.signature(COMMANDS[name]).parameters if name in COMMANDS else {}
    assert all(flag_of(key) in text for key in keywords.keys() - {"progress", "code"})


@pytest.mark.parametrize(
    "arguments",
    [
        "integrate --loops 1 --seed 1 --seed 2",
        "integrate --loops 1 --samples 1e4 --samples 1e5",
        "integrate --loops 1 --run a --run b",
        "integrate --loops 1 --error 1 --error 2 --plan",
        "integrate --loops 1 --sampler paper --sampler tuned",
        "anomaly --lepton e --lepton mu",
        "anomaly --loops 1 --loops 2",
        "anomaly --alpha 0.1 --alpha 0.2",
        "evaluate --loops 1 --at 1,2 --at 2,1",
        "report a --format csv --format html",
    ],
)
def test_a_repeated_option_is_refused(arguments, tmp_path):
    assert "takes one value" in amm_error(*arguments.split(), cwd=tmp_path)
    assert not os.listdir(tmp_path)


def test_where_the_work_is_done_may_be_overridden(in_tree):
    done = run_amm("build", "--loops", 1, "--jobs", 1, "--jobs", 2, *in_tree, check=True)
    assert "--jobs is given more than once, and the last counts: 2" in done.stderr


def test_resuming_keeps_alpha(here, tmp_path):
    job = {"lepton": "mu", "loops": 2, "run": tmp_path, "samples": 1e5, **here}
    first = amm.anomaly(**job, alpha="0.0073 +/- 1e-8")
    assert first.alpha_error == pytest.approx(1e-8 * first.value / 0.0073, rel=0.01, abs=0)
    for again in (job, {"run": tmp_path, **here}, {"run": tmp_path, "lepton": "mu", **here}):
        found = amm.anomaly(**again)
        assert (found.alpha, found.loops) == (0.0073, 2) and found.alpha_error > 0


def test_resuming_with_a_time_keeps_the_slices(here, tmp_path):
    options = {"run": tmp_path, **here}
    amm.integrate(loops=2, error=1e-3, slice=1, samples=3000, **options)
    result = amm.integrate(time="1h", **options)
    assert result.runs[0].provenance[-1]["options"] == {"error": 1e-3, "time": 3600, "slice": 1}
    assert result.error_reached


@pytest.mark.parametrize("limit", [{"samples": 400_000}, {"time": 0.3}])
def test_other_limits_stop_a_slice_in_its_middle(here, limit):
    result = amm.integrate(loops=2, error=1e-12, slice=2, **limit, **here)
    assert result.stopped_by == next(iter(limit)) and len(result.missing) == 2
    assert result.samples <= limit.get("samples", np.inf)


def test_a_stored_run_outlives_an_edition_of_codata(here, tmp_path, monkeypatch):
    anomaly = {"lepton": "mu", "loops": 2, "run": tmp_path / "a", "samples": 1e5, **here}
    term = {"lepton": "mu", "with_": "e", "loops": 2, "samples": 1e4, **here}
    before = amm.anomaly(**anomaly), amm.integrate(**term, run=tmp_path / "old")
    for name in ("muon-electron mass ratio", "inverse fine-structure constant"):
        value, unit, error = scipy.constants.physical_constants[name]
        monkeypatch.setitem(
            scipy.constants.physical_constants, name, (value + 9 * error, unit, error)
        )
    after = amm.anomaly(**anomaly), amm.integrate(**term, run=tmp_path / "old")
    assert [each.value for each in after] == [each.value for each in before]
    assert all("CODATA 20" in str(each) for each in after)
    assert amm.anomaly(**anomaly | {"run": None}).alpha != before[0].alpha
    amm.integrate(**term, seed=1, run=tmp_path / "new")
    with pytest.raises(amm.AmmError, match="different values of the masses"):
        amm.read_run(tmp_path / "old", tmp_path / "new")


@pytest.mark.slow
def test_dropping_builds_spares_the_users_files_and_builds_each_library_once(tmp_path, monkeypatch):
    [folder] = amm.generate(graph=CHAIN, dir=tmp_path)
    own = [folder.path / "notes.txt", folder.path / "build" / "mine.o"]
    for path in own:
        path.parent.mkdir(exist_ok=True)
        path.write_text("kept")
    written, write = [], amm.compiler.new_tape
    monkeypatch.setattr(
        amm.compiler, "new_tape", lambda *given: written.append(given) or write(*given)
    )
    job = {"loops": 3, "number": "31-32", "lepton": "mu", "with_": "all", "lepton_loops": "only"}
    result = amm.integrate(**job, error=0.05, slice=2, drop_builds=True, dir=tmp_path, jobs=1)
    assert len(result.graphs) == 12 and len(written) == 1
    assert {path for path in tmp_path.glob("g*/**/*") if path.is_file()} == set(own)


@pytest.mark.parametrize(
    "mass",
    [0.5, "1/2", np.array(0.5), np.array([0.5]), np.float32(0.5), Fraction(1, 2), "0.500(5)",
     "0.5 ± 0.01", "[0.5]", "(5.0 +/- 0.1)e-1", "1/2.000(3)"],
)  # fmt: skip
def test_one_mass_in_any_spelling(libraries, mass):
    assert libraries[POLARISATION].with_masses(mass).masses == (Fraction(1, 2),)
    assert amm.list_graphs(graph=POLARISATION, masses=mass).to_dict()[0]["masses"] == [0.5]


def test_a_comma_between_digits_is_never_misread_in_silence(capsys):
    with pytest.raises(BadOption, match=r"ambiguous: write 206\.768"):
        amm.list_graphs(graph=POLARISATION, masses="206,768")
    with pytest.raises(amm.AmmError, match="has 2, not 1"):
        amm.list_graphs(graph=CHAIN, masses="206.768(5)")
    assert amm.list_graphs(graph=CHAIN, masses="206,768").to_dict()[0]["masses"] == [206, 768]
    assert "is read as two masses" in capsys.readouterr().err


def fail(samples):
    amm.integrate(loops=1, samples=samples)


def test_errors_cross_between_processes(here):
    with (
        multiprocessing.get_context("spawn").Pool(1) as pool,
        pytest.raises(BadOption, match="whole"),
    ):
        pool.map_async(fail, [1.5]).get(timeout=120)
    stopped = amm.Interrupted(amm.anomaly(loops=1, samples=1e4, **here))
    assert str(pickle.loads(pickle.dumps(stopped)).result) == str(stopped.result)


def test_an_integrand_is_pickled_after_a_change_of_directory(libraries, tmp_path, monkeypatch):
    shutil.copy(libraries[ONE_LOOP].path, tmp_path / "one.so")
    monkeypatch.chdir(tmp_path)
    f = type(libraries[ONE_LOOP])("one.so")
    monkeypatch.chdir("/")
    assert pickle.loads(pickle.dumps(f)).simplex([[1, 1]])[0] == 1 / 8


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (amm.integrate, {}, "GB are free"),
        (amm.generate, {}, "GB are free"),
        (amm.integrate, {"error": "small"}, "not a positive number"),
        (amm.integrate, {"slice": 2}, "need --error"),
        (amm.integrate, {"class_": "9,9,9"}, "there is no 9,9,9"),
        (amm.load, {}, "takes one graph"),
    ],
)
def test_six_loops_are_refused_before_they_are_listed(
    function, options, cause, tmp_path, monkeypatch
):
    monkeypatch.setattr(costs, "_free_bytes", lambda _: 1e11)
    monkeypatch.setattr(orders, "all_graphs", None)
    with pytest.raises(amm.AmmError, match=cause):
        function(loops=6, dir=tmp_path, **options)


def test_verbose_shows_the_time_of_each_stage(tmp_path):
    jobs = ("integrate", "--samples", "1e5"), ("build",)
    shown = "".join(run_amm(*job, "--loops", 1, "--verbose", cwd=tmp_path).stderr for job in jobs)
    stages = {name: float(s) for s, name in re.findall(r"(?m)^ +([\d.]+)  (.*)", shown)}
    assert stages["compiling the runtime"] > 0 and {"algebra", "linking", "sampling"} <= {*stages}


def test_python_has_the_commands_that_check(here, in_tree):
    found = amm.evaluate(ONE_LOOP, at=[Fraction(1, 4), 0.75], **here)
    assert found.to_dict() == amm_json("evaluate", "--loops", 1, "--at", "1/4,0.75", *in_tree)
    found = amm.inspect(ONE_LOOP, blocks=True, **here)
    assert found.to_dict() == amm_json("inspect", "--loops", 1, "--blocks", *in_tree)
    assert "<svg" in found._repr_html_() and amm.doctor(**here).ok
