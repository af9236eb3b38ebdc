"""Stored runs of every format open whole, and go on."""

import csv
import errno
import gzip
import hashlib
import json
import os
import shutil
import stat

import pytest

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_runtime.runs.directory import RunDirectory
from support import DATA, amm_error, amm_json, run_amm

ROWS = "rows.0.jsonl.gz"
KEYS = ("value", "error", "samples")
# What the release that wrote each run gave for it, and for an extension of it.
OF_FORMAT_2 = json.loads((DATA / "run-format-2-extended.json").read_text())


def copy_of(name, tmp_path):
    return shutil.copytree(DATA / name, tmp_path / name)


def rewritten(path, change):
    envelope = json.loads((path / "run.json").read_text())
    change(envelope["run"])
    body = json.dumps(envelope["run"], sort_keys=True, separators=(",", ":"))
    checksum = hashlib.sha256(body.encode()).hexdigest()
    text = f'{{"format":{envelope["format"]},"sha256":"{checksum}","run":{body}}}'
    (path / "run.json").write_text(text)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("name", OF_FORMAT_2)
def test_format_2_keeps_its_samples_and_goes_on(name, tmp_path, in_tree):
    case = OF_FORMAT_2[name]
    command = (case["command"], "--run", copy_of(f"run-format-2-{name}", tmp_path), *in_tree)
    found = amm_json(*command)
    assert {key: found[key] for key in KEYS} == pytest.approx(case["stored"], rel=1e-9, abs=0)
    found, expected = amm_json(*command, *case["extension"]), case["extended"]
    assert found["samples"] == pytest.approx(expected["samples"], rel=0.15)
    assert abs(found["value"] - expected["value"]) < expected["error"]
    assert found["error"] < 1.3 * expected["error"]
    assert json.loads((command[2] / "run.json").read_text())["format"] == 4


def test_format_2_gets_its_leptons_and_constants():
    found = amm.read_run(DATA / "run-format-2-anomaly").to_dict()
    assert [row.get("in_loops") for row in found["graphs"][-3:]] == [["e"], None, ["tau"]]
    constants = found["runs"][0]["constants"]
    assert constants["edition"] == "CODATA 2022" and constants["alpha"]["source"] == "given"
    assert constants["alpha"]["value"] == pytest.approx(1 / 137.036, rel=1e-15, abs=0)


@pytest.mark.parametrize("name", ["run-format-3", "run-format-4"])
def test_later_formats_open_and_extend(name, tmp_path, tree):
    expected = json.loads((DATA / f"{name}.json").read_text())
    options = {"run": copy_of(name, tmp_path), "dir": tree.root, "progress": False}
    found = amm.anomaly(**options).to_dict()
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-12, abs=0)
    longer = amm.anomaly(**options, samples=3 * expected["samples"])
    assert longer.error < found["error"] and abs(longer.value - found["value"]) < 4 * found["error"]


def test_an_unknown_field_of_a_row_is_never_dropped(tmp_path):
    path = copy_of("run-format-4", tmp_path)
    text = gzip.decompress((path / ROWS).read_bytes()).replace(b'"falls":', b'"novelty":1,"falls":')
    (path / ROWS).write_bytes(content := gzip.compress(text))
    rows = {"size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    with pytest.raises(amm.AmmError, match="unknown field `novelty`"):
        amm.read_run(rewritten(path, lambda run: run["rows"].update(rows)))


def test_a_save_that_was_cut_short_is_ignored_and_damaged_rows_are_named(tmp_path):
    path = copy_of("run-format-4", tmp_path)
    content, before = (path / ROWS).read_bytes(), amm.read_run(path).to_dict()
    (path / ROWS).write_bytes(content + content[:100])
    assert amm.read_run(path).to_dict() == before
    (path / ROWS).write_bytes(content[:-1])
    assert f"{ROWS} is damaged" in amm_error("report", path)
    (path / ROWS).unlink()
    assert f"{ROWS} is missing" in amm_error("report", path)


def test_a_save_writes_only_the_rows_that_changed_and_the_file_stays_short(tmp_path):
    with RunDirectory.open(path := copy_of("run-format-4", tmp_path)) as directory:
        run, lines = directory.stored(integral_with), []
        for _ in range(30):
            run.states[0].pilot_samples += 1
            directory.save(run)
            [file] = path.glob("rows.*")
            lines.append(gzip.decompress(file.read_bytes()).count(b"\n"))
            assert amm.read_run(path).samples == run.samples
    rows = len(run.states)
    assert lines[:2] == [rows, rows + 1] and max(lines) == 3 * rows + 1


def test_format_3_keeps_sums_over_leptons(tmp_path, tree):
    path = copy_of("run-format-3-bubbles", tmp_path)
    stored = amm.read_run(path)
    assert [row.get("in_bubbles") for row in stored.to_dict()["graphs"]].count(["e", "mu"]) == 1
    longer = amm.integrate(run=path, samples=3 * stored.samples, dir=tree.root)
    assert longer.error < stored.error and abs(longer.value - stored.value) < 4 * stored.error


@pytest.mark.parametrize(
    "change", [{"required": 3}, {"masses": ["1"]}, {"leptons": ["e", "e"]}, {"masses": ["1", "2"]}]
)
def test_a_sum_that_contradicts_itself_is_refused(change, tmp_path):
    def edit(run):
        with_electrons = next(e for e in run["integrals"] if e["identity"]["term"] == ["e"])
        with_electrons["identity"]["summed"].update(change)

    with pytest.raises(amm.AmmError, match="does not know"):
        amm.read_run(rewritten(copy_of("run-format-3-bubbles", tmp_path), edit))


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("run-format-1", lambda run: run),
        ("run-format-1", lambda run: run["graphs"][0]["tally"]),
        ("run-format-2", lambda run: run["integrals"][0]),
        ("run-format-3", lambda run: run),
        ("run-format-3", lambda run: run["constants"]),
        ("run-format-3", lambda run: run["provenance"][0]),
        ("run-format-3", lambda run: run["integrals"][0]["sequence"]),
        ("run-format-3", lambda run: run["integrals"][0]["rule"]["record"]),
        ("run-format-4", lambda run: run["provenance"][0]),
    ],
)
def test_an_unknown_field_is_never_dropped(name, place, tmp_path):
    path = rewritten(copy_of(name, tmp_path), lambda run: place(run).update(novelty=1))
    with pytest.raises(amm.AmmError, match="unknown field `novelty`"):
        amm.read_run(path)


@pytest.mark.parametrize(
    "change",
    [
        {"term": ["tau"]},
        {"lepton": "b"},
        {"masses": []},
        {"masses": ["0"]},
        {"code": "2; 1-3"},
    ],
)
def test_an_identity_that_contradicts_itself_is_refused(change, tmp_path):
    def edit(run):
        with_electrons = next(e for e in run["integrals"] if e["identity"]["term"] == ["e"])
        with_electrons["identity"].update(change)

    with pytest.raises(amm.AmmError, match="does not know"):
        amm.read_run(rewritten(copy_of("run-format-3", tmp_path), edit))


@pytest.mark.parametrize("start", ["", '{"format":1,"sha256":"","run":', '{"format":3,"run":'])
def test_deep_nesting_is_damage(start, tmp_path):
    (tmp_path / "run.json").write_text(start + "[" * 200_000 + "]" * 200_000 + "}")
    assert "is damaged" in amm_error("report", tmp_path)


def test_stored_text_is_inert_in_every_report(tmp_path):
    def edit(run):
        run["provenance"][0]["versions"]["amm-codegen"] = "=1+1\x1b[2J\\input{x}<b>"

    path = rewritten(copy_of("run-format-2", tmp_path), edit)
    text = {
        form: run_amm("report", path, "--format", form, check=True).stdout
        for form in ("csv", "terminal", "latex", "html")
    }
    assert {row["version"][:5] for row in csv.DictReader(text["csv"].splitlines())} == {"'=1+1"}
    assert r"\input" not in text["latex"] and "x}<b>" not in text["html"]
    assert not any("\x1b" in each for each in text.values())


def test_a_file_system_that_cannot_sync_a_directory_keeps_runs(tree, tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    result = amm.integrate(loops=1, samples=1e4, run=tmp_path, dir=tree.root)
    assert amm.read_run(tmp_path).value == result.value
