"""A user's own masses: further leptons, scans over them, and other mass ratios."""

import csv
from fractions import Fraction
from math import hypot, log, pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import zeta

import amm_codegen as amm
from amm_codegen.catalogue.codata import codata, with_ratios
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.leptons import further_lepton
from amm_codegen.catalogue.selection import chosen_integrals
from euclidean import chain_value
from support import amm_error, amm_json

COUPLING = codata().coupling
FAMILIES = {"families": True, "lepton": "mu"}


@pytest.fixture
def here(tree):
    return {"dir": tree.root, "progress": False}


def expansions(mass):
    """Of A₂ at two and three loops, after Laporta and Remiddi."""
    if mass > 1:
        polarisation = -23 / 135 * log(mass) - 2 * pi**2 / 45 + 10117 / 24300
        return 1 / (45 * mass**2), (polarisation + 1.5 * zeta(3) - 19 / 16) / mass**2
    big, two, a4 = -log(mass), log(2), sum(0.5**n / n**4 for n in range(1, 60))
    polarisation = 2 / 9 * big**2 + (zeta(3) - 2 / 3 * pi**2 * two + pi**2 / 9 + 31 / 27) * big
    polarisation += 11 / 216 * pi**4 - 2 / 9 * (pi * two) ** 2 - 8 / 3 * a4 - two**4 / 9
    polarisation += -3 * zeta(3) + 5 / 3 * pi**2 * two - 25 / 18 * pi**2 + 1075 / 216
    light_by_light = 2 / 3 * pi**2 * big + 59 / 270 * pi**4 - 3 * zeta(3) - 10 / 3 * pi**2 + 2 / 3
    return big / 3 - 25 / 36 + pi**2 / 4 * mass, polarisation + light_by_light


@pytest.mark.slow
@pytest.mark.parametrize("mass", [1e-6, 1e6])
def test_the_extreme_masses_follow_their_expansions(here, mass):
    found = amm.integrate(loops=[2, 3], with_=mass, relative_error=0.005, **FAMILIES, **here)
    assert not found.unresolved
    for order, known in zip(found.orders, expansions(mass), strict=True):
        assert abs(order.value - known) < 4 * order.error


@pytest.mark.slow
def test_a_further_lepton_with_the_electrons_mass_gives_the_electrons_term(here):
    found = amm.integrate(
        loops=3, with_=["tau", "1/206.7682827"], relative_error=1e-4, **FAMILIES, **here
    )
    assert abs(found.value - 0.000527737) < 4 * found.error and found.published is None


def test_rows_that_differ_only_in_their_leptons_have_their_own_random_numbers(here):
    found = amm.integrate(graph="2; 1-4, 3-6, 5-7; (4 5) (6 7)", with_=1, samples=3e5, **here)
    assert len({row.value for row in found.graphs}) == 3
    assert abs(found.value - 3 * chain_value(1, 1)) < 4 * found.error


@given(st.fractions(Fraction(1, 10**6), 10**6))
def test_a_name_keeps_its_mass(mass):
    name = further_lepton(mass)
    assert further_lepton(Fraction(name)) == name and abs(Fraction(name) / mass - 1) < 1e-14


def test_rows_can_be_stored_and_make_whole_sets():
    integrals = chosen_integrals({"loops": 4, "with_": "all, 10 GeV", **FAMILIES})
    assert all(integral_with(each.identity) == each for each in integrals)
    assert {each.identity.further for each in integrals} == {(Fraction("94.6446503"),)}
    for group in {each.invariant_sum for each in integrals}:
        assert sum(each.share for each in integrals if each.invariant_sum == group) == group.size


@pytest.mark.slow
def test_an_anomaly_says_what_one_would_add(in_tree, tmp_path):
    job = ("anomaly", "--run", tmp_path, *in_tree)
    found = amm_json(*job, "--lepton", "mu", "--with", "3.5", "--relative-error", "0.01%")
    terms = {(term["loops"], *term["with"]): term for term in found["terms"]}
    assert list(terms) == [(2, "3.5"), (3, "3.5"), (3, "e", "3.5"), (3, "tau", "3.5")]
    mixed = terms[3, "e", "3.5"]
    assert abs(mixed["value"] - 2 * chain_value(1 / 206.7682827, 3.5)) < 4 * mixed["error"]
    total = sum(term["value"] * COUPLING ** term["loops"] for term in terms.values())
    assert (
        found["value"] == pytest.approx(total, rel=1e-12, abs=0) and found["error"] < 1e-4 * total
    )
    assert (
        amm_json(*job)["value"]
        == amm_json("report", tmp_path)["anomaly"]["value"]
        == found["value"]
    )


def test_a_scan_has_honest_points_that_are_never_added_up(here, tmp_path):
    job = {"loops": 2, "scan": "1e-3:1e3:25", "run": tmp_path, **FAMILIES, **here}
    found = amm.integrate(**job, relative_error=1e-3, sampler="race")
    points = found.to_dict()["scan"]
    assert [point["mass"] for point in points] == pytest.approx(np.logspace(-3, 3, 25), rel=1e-5)
    pulls = [(point["value"] - chain_value(point["mass"])) / point["error"] for point in points]
    assert 0.6 < np.sqrt(np.mean(np.square(pulls))) < 1.4 and abs(np.mean(pulls)) < 0.7
    assert all(point["error"] <= 1e-3 * point["value"] for point in points) and found.value is None
    assert (
        amm.read_run(tmp_path).scan == found.scan and "mass of the further lepton" in found.to_svg()
    )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["race", "smooth"])
def test_a_scan_borrows_most_of_its_fits(here, sampler):
    job = {"family": "1-3, 2-5, 4-6; (5 6)", "relative_error": 0.01, "sampler": sampler, **here}
    scan = amm.integrate(scan="110:1000:5", **job)
    alone = amm.integrate(with_=110, seed=1, **job)
    first = scan.scan[0]
    assert abs(first.value - alone.value) < 4 * hypot(first.error, alone.error)
    assert scan.graphs[0].pilot_samples < 0.6 * alone.pilot_samples


def test_a_limit_on_samples_starves_no_point(here):
    found = amm.anomaly(lepton="mu", loops=2, scan="10GeV:1TeV:3", samples=6e5, **here)
    assert [point.mass_in_gev for point in found.scan] == pytest.approx([10, 100, 1000], rel=1e-5)
    for point in found.scan:
        assert (
            abs(point.value - chain_value(point.mass) * COUPLING**2)
            < 4 * point.error
            < 0.01 * point.value
        )
    rows = list(csv.DictReader(found.to_csv().splitlines()))
    assert found.value is None and [float(row["value"]) for row in rows] == [
        p.value for p in found.scan
    ]


def test_a_mass_ratio_replaces_codatas_with_its_error(here, tmp_path):
    job = {"lepton": "mu", "loops": 2, "error": 1e-11, "run": tmp_path, **here}
    found = amm.anomaly(mass_ratio="mu/e=200(2)", **job)
    electrons = found.terms[2]
    assert abs(electrons.value - chain_value(1 / 200)) < 4 * electrons.error
    slope = (chain_value(1 / 202) - chain_value(1 / 198)) / 2
    assert found.mass_error == pytest.approx(slope * COUPLING**2, rel=0.03, abs=0)
    assert electrons.rows.published is None and "mu/e = 200.0(20)" in str(found)
    assert amm.anomaly(**job).value == found.value
    with pytest.raises(amm.AmmError, match="other masses"):
        amm.anomaly(mass_ratio="mu/e=201", **job)


def test_ratios_may_be_given_any_way_round():
    masses = with_ratios(codata(), "e/mu = 1/200, m_tau/m_mu=17.0(1)").masses
    assert (masses["mu"].value, masses["tau"].value) == (200, 3400)
    assert masses["tau"].error == pytest.approx(20)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("graphs --loops 2 --with 1e7", "limits of 1e-6 to 1e6"),
        ("graphs --loops 2 --with 0", "not a positive"),
        ("graphs --loops 2 --with 1:2:3", "needs --scan"),
        ("graphs --loops 5 --with mu,tau,2,3", "at most 3"),
        ("graphs --loops 2 --with 2 --scan 1,5", "only one of them"),
        ("graphs --loops 2 --scan 1:10:1", "a count from 2"),
        ("graphs --loops 2 --scan 1:10:1e9", "a count from 2"),
        ("graphs --loops 2 --with mu --mass-ratio 206", "not a ratio"),
        ("graphs --loops 2 --with mu --mass-ratio mu/mu=2", "two different"),
        ("anomaly --mass-ratio mu/e=2 --mass-ratio e/mu=2", "twice"),
        ("anomaly --mass-ratio tau/e=1e7", "limit of 1e6"),
        ("anomaly --with mu", "one further lepton"),
        ("anomaly --with 2 --loops 1", "nothing at 1 loop"),
    ],
)
def test_bad_masses(words, cause, tmp_path):
    assert cause in amm_error(*words.split(), "--dir", tmp_path)
