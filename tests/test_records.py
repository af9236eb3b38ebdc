"""`amm anomaly --from`, which adds up stored runs, and the reports of anomalies."""

import csv
import shutil
from math import hypot, pi

import pytest

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.inputs.run_paths import RECORDS
from amm_runtime.runs.directory import RunDirectory
from support import DATA, ROOT, amm_error, amm_json, run_amm

# The terms that docs/five-loops.md reports as more than 4σ from the published ones.
DISAGREEMENTS = {"mu": [(5, ["e", "tau"]), (5, ["tau"])]}


@pytest.fixture(scope="module")
def runs(tmp_path_factory, tree):
    """Through two loops: the muon's anomaly, and a longer A₁ and the electron's muon loop apart."""
    path, here = tmp_path_factory.mktemp("runs"), {"dir": tree.root, "progress": False}
    amm.anomaly(lepton="mu", loops=2, error=3e-10, run=path / "muon", **here)
    whole = {"loops": [1, 2], "families": True, "lepton_loops": "all"}
    amm.integrate(
        loops=2,
        families=True,
        lepton_loops="all",
        error=1e-6,
        seed=1,
        run=path / "more/a1",
        **here,
    )
    amm.integrate(
        **whole | {"loops": 2, "lepton_loops": "only"},
        with_="mu",
        samples=1e5,
        run=path / "more/e",
        **here,
    )
    return path


def test_one_run_gives_what_its_command_gave(runs, tree, tmp_path):
    before = amm.anomaly(run=shutil.copytree(runs / "muon", tmp_path / "run"), dir=tree.root)
    found = amm.anomaly(lepton="mu", from_=runs / "muon", dir=tmp_path / "no tree")
    assert (found.value, found.error, found.mass_error) == (
        before.value,
        before.error,
        before.mass_error,
    )
    assert found.is_complete and found.loops == 2 and not (tmp_path / "no tree").exists()


def test_independent_runs_are_merged_and_a1_serves_every_lepton(runs):
    alone, merged = (
        amm.anomaly(lepton="mu", loops=2, from_=each) for each in (runs / "muon", runs)
    )
    assert merged.terms[1].error < 2e-6 < alone.terms[1].error
    assert merged.terms[2].value == alone.terms[2].value
    assert amm.anomaly(lepton="e", loops=2, from_=runs).terms[1].value == merged.terms[1].value
    by_words = amm_json("anomaly", "--lepton", "mu", "--from", runs / "muon", runs / "more")
    assert by_words["value"] == merged.value


def test_of_runs_that_share_a_seed_the_longest_is_taken(runs, tree, tmp_path):
    longer = amm.anomaly(
        run=shutil.copytree(runs / "muon", tmp_path / "longer"), error=3e-11, dir=tree.root
    )
    found = amm.anomaly(lepton="mu", from_=[runs / "muon", tmp_path])
    assert found.value == pytest.approx(longer.value, abs=1e-13) and found.error < 4e-11
    assert "share the seed 0" in str(found)


def test_a_set_in_two_formulations_counts_once(runs, tree, tmp_path):
    amm.integrate(loops=2, lepton_loops="all", samples=1e5, seed=2, run=tmp_path, dir=tree.root)
    found = amm.anomaly(lepton="mu", from_=[runs, tmp_path])
    assert found.value == amm.anomaly(lepton="mu", from_=runs).value and "formulations" in str(
        found
    )


def test_what_is_missing_is_named_and_a_part_of_a_set_is_left_out(runs, tree, tmp_path):
    amm.integrate(
        loops=3, families=True, number="1-4", samples=1e5, run=tmp_path / "half", dir=tree.root
    )
    amm.integrate(
        loops=3, families=True, set="VP-VP", samples=1e5, run=tmp_path / "set", dir=tree.root
    )
    found = amm.anomaly(lepton="mu", loops=3, from_=[runs, tmp_path])
    first, *others = found.to_dict()["missing"]
    assert first["sets"] == ["V", "LbL", "VP-in-vertex", "VP4"] and len(others) == 3
    assert not found.is_complete and "but for missing terms" in str(found)
    assert "part of A1" in str(found) and abs(found.terms[-1].value - 0.00256) < 1e-4
    assert abs(found.to_dict()["comparisons"][0]["pull"]) < 4
    electron = amm.anomaly(lepton="e", loops=2, from_=runs).to_dict()
    assert [gap["with"] for gap in electron["missing"]] == [["tau"]]
    assert electron["implied_inverse_alpha"] is None


def test_without_slopes_the_error_from_the_masses_is_a_bound():
    found = amm.anomaly(lepton="mu", from_=DATA / "run-format-2-anomaly")
    assert "masses at most" in str(found) and 6.8e-14 < found.mass_error < 1e-12


def test_the_implied_alpha_gives_the_measured_anomaly_back(tree):
    job = {"lepton": "e", "loops": 2, "error": 1e-12, "dir": tree.root, "progress": False}
    first = amm.anomaly(**job).to_dict()
    implied = first["implied_inverse_alpha"]
    coupling = 1 / (pi * implied["value"])
    total = sum(order["value"] * coupling ** order["loops"] for order in first["orders"])
    total += sum(part["value"] for part in first["not_computed"])
    assert total == pytest.approx(first["measured"]["value"], abs=1e-18)
    # The orders that are left out are in its error.
    assert abs(implied["value"] - 137.035999163) < implied["error"] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("lepton", ["e", "mu", "tau"])
def test_our_records_work_anywhere_and_differ_from_the_literature_only_where_we_say(
    lepton, tmp_path
):
    job = ("anomaly", "--lepton", lepton, "--from", "records")
    found = amm_json(*job, "--loops", 5, cwd=tmp_path)
    assert found["complete"] and not found["missing"] and not list(tmp_path.iterdir())

    def disagrees(term):
        # The published digits belong to earlier masses, and the last of them have moved.
        allowed = hypot(term["error"], term["published_error"], 2e-8 * term["value"])
        return abs(term["value"] - term["published"]) > 4 * allowed

    compared = [term for term in found["terms"] if term["pull"] is not None]
    apart = [(term["loops"], term["with"]) for term in compared if disagrees(term)]
    assert compared and sorted(apart) == DISAGREEMENTS.get(lepton, [])
    other = amm_json(*job, "--loops", 5, "--alpha", "1/137", cwd=tmp_path)
    assert other["value"] / found["value"] == pytest.approx(137.036 / 137, rel=1e-5)


@pytest.mark.slow
def test_the_muons_six_loops_lack_only_negligible_terms():
    found = amm.anomaly(lepton="mu", from_="records").to_dict()
    assert found["loops"] == 6 and found["complete"]
    assert [(gap["loops"], gap["with"]) for gap in found["missing"]] == [(6, []), (6, ["tau"])]
    sixth = [term for term in found["terms"] if term["loops"] == 6]
    assert [term["with"] for term in sixth] == [["e"], ["e", "tau"]] and sixth[0]["error"] < 300
    for term in sixth:
        for table in ("sets", "bubbles"):
            parts = (p for p in found[table] if (p["loops"], p["with"]) == (6, term["with"]))
            assert sum(part["value"] for part in parts) == pytest.approx(term["value"])


def test_each_record_is_named_with_its_command_and_they_are_small():
    records = ROOT / "docs" / "records"
    listed = (records / "Makefile").read_text()
    assert all(f"\n{path.parent.name} " in listed for path in records.glob("*/run.json"))
    assert sum(path.stat().st_size for path in records.rglob("*")) < 25e6


@pytest.mark.slow
def test_each_record_has_all_that_it_takes_to_go_on():
    runs = sorted((ROOT / "docs" / "records").glob("*/run.json"))
    assert runs and all(RunDirectory(run.parent, print).stored(integral_with) for run in runs)


@pytest.mark.slow
@pytest.mark.parametrize("lepton", ["e", pytest.param("tau", marks=pytest.mark.full)])
def test_the_packaged_estimates_are_those_of_the_whole_records(lepton):
    folders = ROOT / "docs" / "records", RECORDS
    whole, packaged = (amm.anomaly(lepton=lepton, from_=each).to_dict() for each in folders)
    for key in ("terms", "sets"):
        for full, kept in zip([whole, *whole[key]], [packaged, *packaged[key]], strict=True):
            assert kept["value"] == pytest.approx(
                full["value"], rel=1e-15, abs=1e-3 * full["error"]
            )
            assert kept["error"] == pytest.approx(full["error"], rel=1e-4, abs=0)
    names, packaged_names = ({run.parent.name for run in f.glob("*/run.json")} for f in folders)
    assert names == packaged_names


def test_a_packaged_record_can_be_extended(tree, tmp_path):
    run = shutil.copytree(RECORDS / "mu-e-tau-4", tmp_path / "run")
    before = amm.read_run(run)
    after = amm.integrate(run=run, error=before.error / 1.5, dir=tree.root, progress=False)
    assert after.error_reached and abs(after.value - before.value) < 3 * before.error
    assert amm.read_run(run).value == after.value


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--from", "nowhere"], "is not a directory"),
        (["--from", DATA / "run-format-3-hadronic"], "no whole set"),
        (["--from", ROOT / "templates"], "holds no run"),
        (["--from", "records", "--error", 1], "cannot take --error"),
        (["--from", "records", "--mass-ratio", "mu/e=200"], "cannot take --mass-ratio"),
        (["stray"], "belongs to no option"),
    ],
)
def test_bad_sums(words, cause):
    assert cause in amm_error("anomaly", *words)


def test_the_report_of_an_anomalys_run_is_the_anomaly(runs):
    text = run_amm("report", runs / "muon", check=True).stdout
    assert text.startswith("a_mu = 0.001165") and all(
        part in text for part in ("1/137.035999177", "A2 with e", "Error budget", "1-3, 2-4")
    )
    found = amm_json("report", runs / "muon")
    assert found["value"] is None and len(found["graphs"]) == 6
    budget = {row["source"]: row["error"] for row in found["anomaly"]["budget"]}
    assert budget["all"] == pytest.approx(
        hypot(found["anomaly"]["error"], budget["masses"], budget["α"]), rel=1e-12, abs=0
    )


def test_every_form_names_the_constants_the_seeds_and_a_command_that_repeats_it(tree, tmp_path):
    files = [tmp_path / f"a.{suffix}" for suffix in ("csv", "tex", "html")]
    job = (
        "anomaly",
        "--lepton",
        "tau",
        "--loops",
        2,
        "--samples",
        "1e5",
        "--seed",
        7,
        "--dir",
        tree.root,
    )
    printed = run_amm(*job, *(word for path in files for word in ("-o", path)), check=True).stdout
    assert printed.startswith("a_tau = ")
    for text in (path.read_text() for path in files[1:]):
        assert all(part in text for part in ("206.7682827(46)", "seed: 7", "amm anomaly"))
    first, *_ = csv.DictReader(files[0].read_text().splitlines())
    assert first["seeds"] == "7" and "CODATA" in first["constants"]
    again = amm_json(*first["command"].split()[1:], "--dir", tree.root)
    assert again["value"] == float(first["value"])


def test_a_file_that_cannot_be_written_is_refused_before_the_work(tmp_path):
    assert "no directory" in amm_error("anomaly", "-o", tmp_path / "no/a.csv", "--dir", tmp_path)
    assert not list(tmp_path.iterdir())
