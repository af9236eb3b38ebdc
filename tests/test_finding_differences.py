"""What a referee needs: one set, one assignment, their own values beside ours, and `amm check`."""

import csv
import shutil
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.value_files import read_own_values
from amm_runtime.runs.directory import RunDirectory
from support import DATA, amm_error, amm_json, run_amm

HEADER = ["loops", "set", "with", "value"]
# Made up, but for the one-dimensional integral in the first.
ROWS = [
    ["4", "I(a)", "e", "7.7451373(1)"],
    ["4", "IVb", "e", "-0.50(1)"],
    ["4", "I(a)", "e,tau", "0.00321(1)"],
    ["4", "all", "e", "132.7(1)"],
    ["5", "II(a)", "tau", "0.000(1)"],
]


def written(path, rows, delimiter="\t", encoding="utf-8"):
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


@pytest.fixture(scope="module")
def here(tree):
    return {"dir": tree.root, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory, here):
    path = tmp_path_factory.mktemp("check") / "three"
    choice = {"loops": 3, "families": True, "lepton": "mu", "with_": "e", "sampler": "race"}
    amm.integrate(**choice, error=0.01, run=path, **here)
    return path


def test_a_record_and_one_of_its_sets_can_be_named_anywhere(tmp_path):
    whole = amm_json("report", "records/mu-e-4", cwd=tmp_path)
    one = amm_json("report", "records/mu-e-4", "--set", "iv(b)", cwd=tmp_path)
    [known] = [each for each in whole["lepton_loop_sets"] if each["set"] == "IV(b)"]
    assert (one["value"], one["error"]) == (known["value"], known["error"])
    assert {row["set"] for row in one["graphs"]} == {"IV(b)"} and not list(tmp_path.iterdir())
    assert amm.anomaly(lepton="mu", from_="records/mu-3").loops == 3
    assert len(amm.read_run("records/mu-*tau-4").terms) == 2


def test_the_users_own_records_come_first(tmp_path):
    shutil.copytree(DATA / "run-format-2", tmp_path / "records" / "mu-e-4")
    assert amm_json("report", "records/mu-e-4", cwd=tmp_path)["lepton"] == "any"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("report records/mu-e-7", "none of our records"),
        ("report records/mu-e-4 --set V", "no row of V"),
        ("report records/mu-e-4 --set VIa", "there is no 'VIa'"),
        ("report records/mu-e-4 --tables kernels", "has no kernels"),
        ("report records/mu-e-4 --tables everything", "is not one of"),
        ("report records/mu-e-4 --format png", "needs a file"),
        ("integrate --run records/mu-e-4 --error 1", "stay as they are"),
        ("graphs --loops 3 --in-loops e,e,e", "3 lepton loops"),
        ("graphs --loops 3 --in-loops e,pion", "is not one of"),
        ("graphs --loops 3 --in-loops e,mu --with tau", "leave out --with"),
        ("check records/mu-e-4 --seed 8", "run's own"),
        ("check records/mu-e-4 --subtraction-point 1", "goes with --set"),
        ("check records/mu-e-4 --against records/mu-tau-4", "share no integral"),
        ("check records/mu-e-4 --against records/mu-e-4", "random streams"),
        ("check records/mu-e-4 --family abab", "no row of"),
        ("check records/mu-*tau-4", "takes one run"),
        ("paper --loops 1", "none of the paper's orders"),
    ],
)
def test_refusals(words, cause, tmp_path):
    assert cause in amm_error(*words.split(), cwd=tmp_path) and not list(tmp_path.iterdir())


def test_assignments_add_up_to_their_term_and_never_count_beside_it(run, here, tmp_path):
    choice = {"loops": 3, "families": True, "lepton": "mu", "set": "VP-VP", "error": 1e-4, **here}
    for held in ("e,e", "mu,e"):
        amm.integrate(in_loops=held, run=tmp_path / held, seed=1, **choice)
    both, whole = amm.read_run(tmp_path.iterdir()), amm.read_run(run, set="VP-VP")
    assert both.lepton_loop_sets[0].value == pytest.approx(whole.value, abs=4 * whole.error + 1e-3)
    assert len(amm.list_graphs(loops=3, lepton="mu", in_loops=["e,e", "e,mu"])) == 3
    assert "count it twice" in amm_error("report", run, tmp_path / "e,e")
    alone, beside = (amm.anomaly(lepton="mu", from_=each) for each in (run, [run, tmp_path]))
    assert alone.value == beside.value


def test_own_values_stand_beside_ours_with_the_largest_pulls_first(tmp_path):
    path = written(tmp_path / "mine.tsv", [HEADER, *ROWS])
    outputs = [word for suffix in ("pdf", "png", "csv") for word in ("-o", f"a.{suffix}")]
    run_amm("report", "records/mu-e-4", "--compare", path, *outputs, cwd=tmp_path, check=True)
    assert (tmp_path / "a.pdf").read_bytes()[:4] == b"%PDF"
    assert (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"
    found = amm_json("report", "records/mu-e-4", "--compare", path)["comparison"]
    far, near = found["sets"]
    assert far["set"] == "IV(b)" and 11 < far["pull"] < 13 and abs(near["pull"]) < 3
    assert [each["their_value"] for each in found["terms"]] == pytest.approx([7.2451373, 132.7])
    assert len(found["left_out"]) == 2
    assert "would overwrite" in amm_error(
        "report", "records/mu-e-4", "--compare", path, "--format", "csv", "-o", path
    )


@pytest.mark.slow
def test_an_anomaly_has_every_term_to_compare(tmp_path):
    path = written(tmp_path / "mine.tsv", [HEADER, *ROWS, ["3", "-", "all", "24.05"]])
    found = amm.anomaly(lepton="mu", loops=5, from_="records", compare=path)
    assert not found.left_out and found.sets[0].theirs.set == "II(a)"
    assert [abs(each.pull) < 1 for each in found.terms if each.theirs.loops == 3] == [True]


@given(
    st.sampled_from("\t,;| "),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.permutations(range(4)),
    st.sampled_from([str, str.upper]),
)
def test_a_file_reads_alike_however_it_is_saved(tmp_path_factory, delimiter, encoding, order, case):
    folder = tmp_path_factory.mktemp("saved")
    rows = [[case(row[i]) for i in order] for row in [HEADER, *ROWS]]
    if delimiter == ";":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    saved = written(folder / "saved", [["# mine"], *rows, []], delimiter, encoding)
    assert (
        read_own_values(saved).rows == read_own_values(written(folder / "a", [HEADER, *ROWS])).rows
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("4,I(a),e,7.7(1)", "needs a header"),
        ("loops,set,with,value\n4,I(a),e,tau,7.7(1)", "5 cells under 4"),
        ("loops,set,with,value\n4,I(z),e,7.7(1)", "line 2: there is no 'I(z)'"),
        ("loops,set,with,value\n4,I(a),e,", "no value"),
        ("loops,set,with,value\n4,I(a),e,nan", "not a number"),
        ("loops,set,with,value,sigma\n4,I(a),e,7.7,0.1", "name the column 'sigma'"),
        ("loops,set,with,value,error\n4,I(a),e,7.7(1),0.1", "both in its value"),
    ],
)
def test_bad_files(text, cause, tmp_path):
    (tmp_path / "mine.csv").write_text(text)
    assert cause in amm_error("integrate", "--loops", 5, "--compare", "mine.csv", cwd=tmp_path)


@pytest.mark.slow
def test_a_sound_run_passes_every_kind_of_check(run, here, tmp_path):
    family = "1-4, 2-5, 3-6; (4 5 6)"
    found = amm.check(
        run, again=3, set="VP4,VP-VP", family=family, error=0.02, run=tmp_path, **here
    )
    assert [trial.kind for trial in found.trials] == ["drift", "again", "set", "set", "family"]
    assert found.ok and len(found.trials[1].pairs) == 3 and "by graphs" in str(found)
    assert all(pair.first.value != pair.second.value for t in found.trials for pair in t.pairs)
    [graphs] = tmp_path.glob("VP4*")
    assert amm.check(run, against=graphs, **here).trials[-1].pairs == found.trials[3].pairs
    moved = amm.check(run, set="VP4", subtraction_point=-1, **here)
    assert moved.ok and "families at -1" in str(moved)


@pytest.mark.slow
def test_a_biased_run_fails(run, here, tmp_path):
    with RunDirectory.open(shutil.copytree(run, tmp_path / "biased")) as directory:
        stored = directory.stored(integral_with)
        for index, state in enumerate(stored.states):
            shift = 6 * state.estimate.error * state.tally.mass / len(state.tally.sums)
            sums = [each + shift for each in state.tally.sums]
            stored.states[index] = replace(
                state, tally=replace(state.tally, sums=sums), _remembered=None
            )
        directory.save(stored)
    done = run_amm("check", tmp_path / "biased", "--set", "VP4", "--again", 5, "--dir", here["dir"])
    failed = [line for line in done.stdout.splitlines() if "DISAGREES" in line]
    assert done.returncode == 1 and "FAILS" in done.stdout and len(failed) >= 2
    assert any("largest errors again" in line for line in failed)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["1", "2-anomaly", "2-logistic", "3-bubbles", "3-hadronic", "4"])
def test_any_stored_run_can_be_checked(name, here):
    found = amm.check(DATA / f"run-format-{name}", again=3, samples=3e5, **here)
    assert found.ok and "again" in [trial.kind for trial in found.trials] and found.to_latex()


@pytest.mark.slow
def test_the_papers_tables_stand_beside_ours(here):
    found = amm.paper(loops=[2, 3, 5], samples=1e7, **here)
    assert [len(each) for each in (found.totals, found.sets)] == [3, 14]
    assert max(abs(each.pull) for each in found.totals + found.sets) < 4
    assert all(part in str(found) for part in ("0.90485(10)", "5-loop ladder", "13*", "N EIA"))
    rows = list(csv.DictReader(found.result.to_csv(tiers=True).splitlines()))
    graphs = [row for row in rows if row["kind"] == "graph" and row["loops"] == "3"]
    [total] = [row for row in rows if row["kind"] == "total" and row["loops"] == "3"]
    beyond = [
        [int(row[f"beyond_{tier}_samples"]) for tier in ("eia", "ia", "dd")] for row in graphs
    ]
    assert all(eia >= ia >= dd for eia, ia, dd in beyond)
    assert sum(eia for eia, _, _ in beyond) == int(total["beyond_eia_samples"]) > 0
