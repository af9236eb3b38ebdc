"""No command destroys a file, loses a result, or drops a part of what it was given."""

import os
import shutil
import subprocess

import pytest

import amm_codegen as amm
from support import AMM, DATA, ONE_LOOP, ROOT, amm_error, amm_json, run_amm, run_apart

QUICK = ("integrate", "--loops", 1, "--samples", "1e4")


def contents(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


@pytest.mark.parametrize("output", ["R.csv", "./sub/../R.csv", "link.csv"])
@pytest.mark.parametrize(
    "command",
    [
        ("hadronic", "--data", "R.csv", "-o"),
        ("hadronic", "--from", "run", "--data", "R.csv", "-o"),
        ("integrate", "--graphs-file", "other", "--graphs-file", "R.csv", "-o"),
    ],
)
def test_an_output_never_replaces_the_input(tmp_path, command, output):
    (tmp_path / "R.csv").write_text("1,2\n2,2\n")
    (tmp_path / "link.csv").symlink_to("R.csv")
    (tmp_path / "sub").mkdir()
    before = contents(tmp_path)
    assert "would overwrite the file of --" in amm_error(*command, output, cwd=tmp_path)
    assert contents(tmp_path) == before


def test_nor_does_a_picture(tmp_path):
    (tmp_path / "graphs.tex").write_text(ONE_LOOP)
    job = ("inspect", "--graphs-file", "graphs.tex", "--tikz", "graphs.tex")
    assert "would overwrite" in amm_error(*job, cwd=tmp_path)


@pytest.mark.parametrize(
    "file", ["run.json", "hadrons.npy", "lock.lease", "rows.0.jsonl.gz", "fits/any.npy"]
)
def test_an_output_never_replaces_a_runs_file(tmp_path, file):
    run = shutil.copytree(DATA / "run-format-3-hadronic", tmp_path / "run")
    before, output = contents(run), ("--format", "json", "-o", run / file)
    for reported in (run, DATA / "run-format-3"):
        assert "would overwrite a run" in amm_error("report", reported, *output)
    assert contents(run) == before


def test_nor_that_of_the_run_to_come_but_a_report_may_lie_beside_it(tmp_path, in_tree):
    job = (*QUICK, *in_tree, "--run", tmp_path, "-o")
    assert "would overwrite a run" in amm_error(*job, tmp_path / "run.json")
    run_amm(*job, tmp_path / "result.json", check=True)
    (tmp_path / "reports").mkdir()
    for _ in range(2):
        run_amm("report", tmp_path, "-o", tmp_path / "reports/run.json", check=True)


@pytest.mark.parametrize("first", ["a.txt", "/dev/stdout"])
def test_a_closed_pipe_loses_no_file(tmp_path, in_tree, first):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*AMM, *map(str, (*QUICK, *in_tree)), "-o", first, "-o", "q.csv"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (tmp_path / "q.csv").read_text().startswith("kind,")
    assert "Traceback" not in done.stderr and "BrokenPipe" not in done.stderr


def test_a_file_that_fails_loses_no_other(tmp_path, in_tree):
    job = (*QUICK, *in_tree, "--format", "csv", "-o", "/dev/full", "-o", tmp_path / "q.csv")
    assert "No space left" in amm_error(*job) and (tmp_path / "q.csv").exists()


@pytest.mark.parametrize("command", ["build", "generate"])
def test_an_edited_kernel_is_left_as_it_is(tmp_path, command):
    [folder] = amm.generate(loops=1, dir=tmp_path)
    kernel = folder.path / "kernel_1.cpp"
    written = kernel.read_text()
    kernel.write_text(f"{written}// mine\n")
    assert f"{kernel} has been edited" in amm_error(command, "--loops", 1, "--dir", tmp_path)
    assert kernel.read_text().endswith("// mine\n")
    amm.integrate(loops=1, error=1, drop_builds=True, dir=tmp_path)
    assert kernel.read_text().endswith("// mine\n")
    kernel.unlink()
    amm.generate(loops=1, dir=tmp_path)
    assert kernel.read_text() == written


def test_a_cut_file_is_mended_and_any_other_change_is_kept(tmp_path):
    [folder] = amm.generate(loops=1, dir=tmp_path)
    cut, replaced, header = (
        folder.path / n for n in ("graph.cpp", "kernel.h", "runtime/include/amm.h")
    )
    before = contents(folder.path)
    cut.write_bytes(before[cut][:200])
    replaced.write_text("all mine")
    header.write_text("in every folder")
    (header.parent / "own.h").write_text("one more")
    notes = run_amm("generate", "--loops", 1, "--dir", tmp_path, check=True).stderr
    assert contents(folder.path) == before and notes.count("Your version is") == 3
    assert {*contents(tmp_path / "edited").values()} == {
        b"all mine",
        b"in every folder",
        b"one more",
    }


def test_runs_with_other_masses_are_not_added_up(tmp_path, tree):
    job = {"lepton": "mu", "loops": 2, "samples": 1e5, "dir": tree.root}
    amm.anomaly(**job, run=tmp_path / "a")
    amm.anomaly(**job, run=tmp_path / "b", seed=1, mass_ratio="mu/e=200")
    message = amm_error("anomaly", "--lepton", "mu", "--from", tmp_path)
    assert f"{tmp_path}/a and {tmp_path}/b have different values of the masses" in message


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["graphs", "--loops", 4, "--lepton", "mu", "--with", "e,e,tau"], "names e twice"),
        (["graphs", "--loops", 4, "--with", "3.5", "--with", "7/2"], "names 3.5 twice"),
        (["hadronic", "--resonance", "3,097"], "write 3.097"),
        (["hadronic", "--resonance", "3,5 keV"], "write 3.5"),
        (["hadronic", "--resonance", "3.1, 5", "--resonance", "3100 MeV, 5"], "given twice"),
        (["hadronic", "--kernel", "3,097"], "write 3.097"),
        (["hadronic", "--columns", "E, R", "--resonance", "3.1, 5"], "does not go with"),
        (
            ["hadronic", "--columns", "E, R", "--from", DATA / "run-format-3-hadronic"],
            "give --data again",
        ),
        (["hadronic", "--above", "constant", "--resonance", "3.1, 5"], "does not go with"),
        (
            ["hadronic", "--kernel", ",".join(f"{n}:{n + 1}:999" for n in range(1, 9001))],
            "limit of 1000",
        ),
    ],
)
def test_what_would_be_dropped_is_refused(words, cause, tmp_path):
    assert cause in amm_error(*words, "--dir", tmp_path)


def test_names_that_are_not_utf_8(tmp_path, in_tree):
    name = os.fsdecode(b"caf\xe9")
    shutil.copy(ROOT / "examples" / "R.tsv", tmp_path / f"{name}.tsv")
    job = ["hadronic", "--loops", 2, "--data", f"{name}.tsv", "--samples", "1e5", "--run", name]
    job += [
        word for suffix in ("html", "tex", "csv", "json") for word in ("-o", f"{name}.{suffix}")
    ]
    done = run_apart(*job, *in_tree, cwd=tmp_path, check=True)
    assert "caf?.tsv" in done.stdout and amm_json("report", tmp_path / name)["value"]
    assert "cannot read" in run_apart("graphs", "--graphs-file", f"no-{name}").stderr
    assert "Generated" in run_apart("generate", "--loops", 1, "--dir", tmp_path / name).stdout


@pytest.mark.parametrize("module", ["numpy", "typer", "amm_codegen.api"])
def test_ctrl_c_during_start_up(module, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import signal, sys\n"
        f"sys.addaudithook(lambda event, about: event == 'import' and about[0] == {module!r} "
        "and signal.raise_signal(signal.SIGINT))\n"
    )
    done = run_apart("graphs", "--loops", 1, env={"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 130 and not done.stderr
