"""What is added up, and what is kept apart."""

import csv
from fractions import Fraction

import pytest

import amm_codegen as amm
from amm_codegen.catalogue import published
from amm_codegen.reports.content import total_tables
from support import CHAIN, POLARISATION, amm_json


@pytest.fixture
def merged(tree, tmp_path):
    def merge(*jobs):
        results = [
            amm.integrate(**job, samples=1e5, seed=seed, run=tmp_path / str(seed), dir=tree.root)
            for seed, job in enumerate(jobs)
        ]
        return results, amm.read_run([tmp_path / str(seed) for seed in range(len(jobs))])

    return merge


def at_mass(mass):
    return {"graph": POLARISATION, "masses": mass}


MUON, ELECTRON = ({"loops": 2, "lepton": a, "with_": b} for a, b in (("mu", "e"), ("e", "mu")))


@pytest.mark.parametrize(
    "jobs",
    [
        (MUON, at_mass("1/206.7682830")),
        (MUON, at_mass("1/206.7682827")),
        (MUON, ELECTRON),
        (at_mass(0.5), at_mass(1), at_mass(2)),
    ],
    ids=["nearly the same mass", "the same mass", "two leptons", "a scan"],
)
def test_each_has_its_own_total(merged, jobs):
    results, together = merged(*jobs)
    values = sorted(result.value for result in results)
    assert together.value is None and "each has its own total" in str(together)
    assert sorted(row.value for row in together.orders) == values
    assert sorted(row.value for row in together.lepton_loop_sets) == values
    rows = [row for row in csv.DictReader(together.to_csv().splitlines()) if row["kind"] == "total"]
    assert sorted(float(row["value"]) for row in rows) == values
    assert len({(row["lepton"], row["masses"]) for row in rows}) == len(jobs)


def test_a1_serves_every_lepton(merged):
    a1 = {"loops": 2, "lepton_loops": "all"}
    (universal, muon, electron), together = merged(a1, MUON, ELECTRON)
    totals = {row["lepton"]: row["value"] for row in together.to_dict()["orders"]}
    assert totals == pytest.approx(
        {"mu": universal.value + muon.value, "e": universal.value + electron.value}, rel=1e-12
    )


def test_one_leptons_terms_add_up(merged):
    (light, heavy), together = merged(MUON, MUON | {"with_": "tau"})
    assert together.value == pytest.approx(light.value + heavy.value, rel=1e-12)
    assert [(t.label, t.value) for t in together.terms] == [
        ("A2 with e", light.value),
        ("A2 with tau", heavy.value),
    ]


def test_every_table_of_sums_adds_up_to_its_total(tree):
    result = amm.integrate(loops=2, lepton="mu", with_="all", samples=3e5, dir=tree.root)
    tables = total_tables(result)
    assert [table.title for table in tables] == ["Terms", "Sets", "Classes"]
    for table in tables:
        *parts, total = (float(row[2].partition("(")[0]) for row in table.rows)
        assert sum(parts) == pytest.approx(total, abs=2e-4)


def test_masses_that_are_given_name_no_lepton():
    [row] = amm_json("graphs", "--graph", CHAIN, "--masses", "206.7682827, 3477.23")
    assert "lepton" not in row and row["masses"] == [206.7682827, 3477.23]


def test_every_published_value_has_an_error_and_says_where_it_was_read():
    for key, known in published._terms().items():
        assert known.error > 0 or Fraction(known.text) == Fraction(1, 2), key
        marks = ("arXiv:", "hep-ph/", "Phys. Rev. D", "as quoted", "π")
        assert known.is_derived or any(mark in known.source for mark in marks), key
        is_ours = any(word in known.source for word in ("less", "integral", "series", "form"))
        assert known.is_derived == is_ours, key
    assert published._terms()["e", "5", "", "V"].text == "6.828(60)"
