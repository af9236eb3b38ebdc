"""The whole QED anomaly of a lepton."""

import re
from dataclasses import replace
from math import fsum, hypot, log, pi

import pytest
from scipy.constants import physical_constants

import amm_codegen as amm
from amm_codegen.catalogue import groups, published
from amm_runtime.results.rows import Subtotal
from euclidean import chain_value
from support import amm_error, amm_json, run_amm

ALPHA = 1 / physical_constants["inverse fine-structure constant"][0]
TWO_LOOPS = {"e": -0.32847844400, "mu": 0.765857420}


@pytest.fixture
def anomaly(tree):
    return lambda **options: amm.anomaly(dir=tree.root, progress=False, **options)


@pytest.mark.parametrize("lepton", ["e", "mu"])
def test_two_loops_reach_an_error_in_a_itself(anomaly, lepton):
    found = anomaly(lepton=lepton, loops=2, error=1e-9).to_dict()
    expected = ALPHA / pi / 2 + TWO_LOOPS[lepton] * (ALPHA / pi) ** 2
    assert 2e-10 < found["error"] <= 1e-9 and abs(found["value"] - expected) < 4 * found["error"]
    others = [[each] for each in ("e", "mu", "tau") if each != lepton]
    terms = found["terms"]
    assert [(t["loops"], t["with"]) for t in terms] == [(1, []), (2, []), *((2, o) for o in others)]
    values, errors = (
        [term[key] * (ALPHA / pi) ** term["loops"] for term in terms] for key in ("value", "error")
    )
    assert found["value"] == pytest.approx(fsum(values), rel=1e-12, abs=0)
    # A term's error has Student's factor, which the sum needs less.
    assert 0.75 < found["error"] / hypot(*errors) < 1 + 1e-9
    assert all(abs(term["pull"]) < 4 for term in terms)


def test_the_errors_from_alpha_and_the_masses(anomaly):
    found = anomaly(lepton="tau", loops=2, samples=1e5, alpha="1/137.000(10)")
    assert found.alpha == pytest.approx(1 / 137) and "No measured value" in str(found)
    assert found.alpha_error == pytest.approx(found.value * 0.01 / 137, rel=0.02, abs=0)
    # A light loop gives a third of ln(1/m), and the muon is not quite light.
    value, _, error = physical_constants["tau-electron mass ratio"]
    assert found.mass_error == pytest.approx(
        0.63 * error / value * (found.alpha / pi) ** 2, rel=0.15, abs=0
    )
    assert anomaly(loops=1, samples=1e4, alpha=0.01).alpha_error == 0


def test_the_headline_shows_the_whole_error_and_its_parts(anomaly):
    found = anomaly(lepton="tau", loops=2, error=1e-11)
    digits, *parts, whole = re.match(
        r"a_tau = 0\.(\d+)\((\d+)\)\((\d+)\)\((\d+)\)\[(\d+)\],", str(found)
    ).groups()
    sizes = found.error, found.mass_error, found.alpha_error
    assert list(map(int, parts)) == [round(size * 10 ** len(digits)) for size in sizes]
    assert int(whole) == round(hypot(*sizes) * 10 ** len(digits)) > 10 * int(parts[0])


def test_each_printed_number_answers_for_its_own_doubts(anomaly):
    found = anomaly(lepton="mu", loops=2, error=1e-9)
    run = found.result
    rows = [
        replace(r, doubts=["a test"] * (r.integral.identity.term == ("tau",))) for r in run.graphs
    ]
    terms = [
        Subtotal.of(t.group, [r for r in rows if t.group in r.integral.groups], t.scope)
        for t in run.terms
    ]
    text = str(replace(found, result=replace(run, graphs=rows, terms=terms)))
    assert "the 2-loop A2 with tau (100%)" in text and "too little to matter" not in text
    assert [line.split()[2] for line in text.splitlines() if ")!" in line] == ["tau"]


@pytest.mark.slow
def test_the_error_from_the_masses_covers_the_families(anomaly):
    """The tau's third order adds about a tenth to it."""
    two, three = (anomaly(lepton="tau", loops=loops, samples=3e6) for loops in (2, 3))
    tau, _, error = physical_constants["tau-electron mass ratio"]
    ratios = [1 / tau, physical_constants["muon-electron mass ratio"][0] / tau]
    slope = sum(chain_value(m / 1.01) - chain_value(m * 1.01) for m in ratios) / (2 * log(1.01))
    assert two.mass_error == pytest.approx(slope * error / tau * (ALPHA / pi) ** 2, rel=0.02, abs=0)
    assert 1.05 < three.mass_error / two.mass_error < 1.13


@pytest.mark.slow
def test_by_slices_it_leaves_no_builds_and_resumes(tmp_path):
    job = {"dir": tmp_path / "tree", "run": tmp_path / "run", "progress": False}
    found = amm.anomaly(lepton="mu", loops=2, error=3e-10, slice=3, drop_builds=True, **job)
    assert found.error <= 3e-10 and all(abs(term.rows.pull) < 4 for term in found.terms)
    assert found.mass_error == pytest.approx(6.8e-14, rel=0.1, abs=0)
    assert not list(job["dir"].glob("f*")) and not list(job["run"].glob("fits/*"))
    assert amm.anomaly(error=1e-10, **job).error <= 1e-10 and not list(job["dir"].glob("f*"))


@pytest.mark.slow
def test_slices_and_plans_agree_with_one_run(anomaly, in_tree):
    job = {"lepton": "mu", "loops": 3, "error": 2e-10}
    whole, sliced = anomaly(**job).result.samples, anomaly(**job, slice=12).result.samples
    plan = amm_json("anomaly", "--lepton", "mu", "--error", 2e-10, "--plan", *in_tree)
    assert sliced < 2.5 * whole and whole / 4 < plan["samples"] < 4 * whole and plan["graphs"] == 36


@pytest.mark.parametrize("loops", [1, 2])
def test_the_missing_orders_are_not_shown_as_a_discrepancy(anomaly, loops):
    found = anomaly(lepton="mu", loops=loops, error=1e-9)
    [comparison] = found.to_dict()["comparisons"]
    assert abs(comparison["pull"]) < 4 and comparison["difference_error"] < 2e-9
    assert f"QED of {loops + 1} to 5 loops" in str(found)


def test_the_electron_is_compared_by_the_alphas_of_atomic_recoil(anomaly):
    found = anomaly(loops=1, samples=1e5)
    caesium, rubidium = found.to_dict()["comparisons"]
    inverses = [1 / each["alpha"] for each in (caesium, rubidium)]
    assert inverses == pytest.approx([137.035999046, 137.035999206], abs=1e-10)
    assert caesium["value"] - rubidium["value"] == pytest.approx(1.35e-12, rel=0.01, abs=0)
    assert all(word in str(found) for word in ("caesium", "rubidium", "1.727(30)e-12"))
    assert "1 loops" not in str(found) and "0.5(0)" not in str(found)


def test_no_published_value_enters(anomaly, monkeypatch):
    before = anomaly(lepton="mu", loops=2, samples=1e5)
    monkeypatch.setattr(published, "_terms", dict)
    for cached in ("_known_sum", "_shared_groups"):
        uncached = getattr(groups, cached).__wrapped__
        monkeypatch.setattr(groups, cached, uncached)
    after = anomaly(lepton="mu", loops=2, samples=1e5)
    assert after.value == before.value != anomaly(lepton="mu", loops=2, samples=1e5, seed=1).value
    assert [term.rows.published for term in after.terms] == [None] * 4


@pytest.mark.slow
def test_the_command_at_three_loops(in_tree, tmp_path):
    job = ("anomaly", "--lepton", "mu", "--loops", 3, "--run", tmp_path, *in_tree)
    found = amm_json(*job, "--error", "3e-10")
    assert found["error"] <= 3e-10 and found["roundoff"] < found["error"] / 3
    assert abs(found["orders"][2]["value"] - 24.0505) < 4 * found["orders"][2]["error"] < 0.1
    assert found["terms"][-1]["with"] == ["e", "tau"]
    assert all(abs(term["pull"]) < 4 for term in found["terms"])
    text = run_amm(*job, "--error", "3e-10").stdout
    assert (
        text.startswith("a_mu = 0.00116584") and "hadronic" in text and "arXiv:2506.03069" in text
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--alpha", "137.036"), "1/137"),
        (("--loops", 7), "limit of 1 to 6 loops"),
        (("--lepton", "b"), "e, mu"),
    ],
)
def test_bad_options(options, cause, tmp_path):
    assert cause in amm_error("anomaly", *options, "--dir", tmp_path)
