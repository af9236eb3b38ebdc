"""Families with lepton loops, from exact values to sets in two formulations."""

from fractions import Fraction
from itertools import product
from math import sqrt
from statistics import fmean

import pytest

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.catalogue.codata import codata
from amm_codegen.jobs.machines import Machines
from euclidean import chain_value
from premises import hierarchical_points
from support import (
    DATA,
    DRESSED,
    DRESSED_CHAIN,
    LIGHT_BY_LIGHT,
    ODD_LOOP,
    POLARISATION,
    agrees,
    amm_error,
    amm_json,
    assert_tiers_hold,
    integral,
    loop_family_points,
    run_amm,
    run_c,
)

POINTS = loop_family_points()
MUON, TAU = (float(codata().masses[lepton].value) for lepton in ("mu", "tau"))


@pytest.fixture
def integrate(tree):
    return lambda **options: amm.integrate(dir=tree.root, progress=False, **options)


@pytest.mark.parametrize(
    "loops", [2, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 4, 5, 6))]
)
def test_reference_points(loops, libraries, tape_of, request):
    """The replay test compares every exact value through four loops."""
    codes = [code for code in POINTS if code.count("-") == loops]
    if loops > 3 and not request.config.getoption("--every-point"):
        of_each_set = {integral(code).keys["set"]: code for code in codes}
        codes = list(of_each_set.values())[:: 1 if loops == 4 else 5]
    libraries.add(codes)
    assert codes
    for code in codes:
        for masses, x, expected in POINTS[code]:
            value = tape_of(code).exact_value([*x, *masses])
            assert abs(value / expected - 1) < 1e-39, code
            assert_tiers_hold(libraries[code].with_masses(masses), x, value)


@pytest.mark.parametrize("mass", [1e-4, 1 / 207, 1, 17, 1e4])
@pytest.mark.parametrize(("sampler", "precision"), [("tuned", 1e-4), ("paper", 2e-2)])
def test_one_library_serves_any_mass(integrate, mass, sampler, precision):
    result = integrate(family=DRESSED, masses=mass, samples=1e6, sampler=sampler).to_dict()
    assert agrees(result, chain_value(mass)) and result["error"] < precision * result["value"]
    assert not result["unresolved"]
    # The smooth rule can leave an error that is only round-off.
    assert result["roundoff"] < max(result["error"] / 2, 1e-11 * result["value"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loops", "others", "heavy", "precision"),
    [(4, "tau", [TAU], 2e-3), (5, "all", [MUON, TAU], 1e-3)],
)
def test_chains_with_heavy_leptons_get_their_digits(integrate, loops, others, heavy, precision):
    job = {"loops": loops, "set": "Ia", "families": True, "with_": others}
    result = integrate(**job, relative_error=precision, samples=3e7).to_dict()
    ways = [sorted(way) for way in product([1, *heavy], repeat=loops - 1)]
    ways = [tuple(way) for way in ways if others == "all" or max(way) > 1]
    assert agrees(result, sum(ways.count(way) * chain_value(*way) for way in {*ways}))
    assert result["error_reached"] and not result["unresolved"]


@pytest.mark.slow
def test_five_bubbles_in_a_row(integrate):
    result = integrate(loops=6, families=True, bubbles=5, samples=1e6).to_dict()
    assert agrees(result, chain_value(*[1] * 5)) and result["error"] < 0.02 * result["value"]


@pytest.mark.slow
@pytest.mark.parametrize("point", [0, "1/2"])
def test_three_loop_sets_match_the_published_ones_at_any_point(integrate, point):
    job = {"loops": 3, "lepton_loops": "only", "families": True}
    result = integrate(**job, subtraction_point=point, error=5e-4)
    assert [row.label for row in result.lepton_loop_sets] == ["LbL", "VP-VP", "VP-in-vertex", "VP4"]
    assert all(abs(row.pull) < 4 for row in result.lepton_loop_sets)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lepton", "others"),
    [
        ("mu", "e"),
        ("mu", "tau"),
        ("mu", "e,tau"),
        ("e", "mu"),
        pytest.param("e", "mu,tau", marks=pytest.mark.full),
    ],
)
def test_three_loop_terms_match_the_published_ones(integrate, lepton, others):
    term = integrate(loops=3, families=True, lepton=lepton, with_=others, relative_error="1%")
    assert abs(term.pull) < 4 and term.error <= 0.01 * abs(term.value)


@pytest.mark.full
@pytest.mark.parametrize(
    ("lepton", "other", "mass"), [("mu", "e", 1 / MUON), ("e", "mu", MUON)], ids=["light", "heavy"]
)
def test_errors_of_a_sum_over_leptons_are_honest(integrate, lepton, other, mass):
    known = chain_value(mass, mass) + 2 * chain_value(1, mass)
    job = {"family": DRESSED_CHAIN, "lepton": lepton, "with_": other, "samples": 8e5}
    results = [integrate(**job, seed=seed) for seed in range(60)]
    assert 0.7 < sqrt(fmean(((r.value - known) / r.error) ** 2 for r in results)) < 1.3


@pytest.mark.slow
@pytest.mark.parametrize(("point", "families_compared"), [(0, 0), (1, 3)])
def test_a_report_compares_only_what_is_equal(integrate, tmp_path, point, families_compared):
    job = {"loops": 3, "lepton": "mu", "with_": "e", "samples": 5e6}
    runs = tmp_path / "graphs", tmp_path / "families"
    graphs = integrate(**job, run=runs[0])
    families = integrate(**job, families=True, subtraction_point=point, run=runs[1])
    both = amm_json("report", *runs)
    assert both["value"] is None and not both["lepton_loop_sets"]
    for key, result in (("value", families), ("graphs_value", graphs)):
        sums = [row.value for row in result.lepton_loop_sets]
        assert [check[key] for check in both["set_checks"]] == pytest.approx(sums)
    assert len(both["cross_checks"]) == families_compared
    for check in both["set_checks"] + both["cross_checks"]:
        assert abs(check["pull"]) < 4 and check["error"] < 0.05 * abs(check["value"])
    for form, text in (("terminal", "Sets as families and as graphs"), ("csv", "set by graphs")):
        assert text in run_amm("report", *runs, "--format", form).stdout


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"family": DRESSED, "graph": POLARISATION}, "count it twice"),
        ({"family": ODD_LOOP, "graph": LIGHT_BY_LIGHT, "subtraction_point": 1}, "count it twice"),
        (
            {
                "family": "1-5, 2-3, 4-6; (5 6)",
                "graph": "3; 1-6, 2-5, 4-7; (6 7)",
                "subtraction_point": 1,
            },
            "dressed photons",
        ),
    ],
)
def test_a_set_is_not_taken_in_two_ways_at_once(tmp_path, choice, cause):
    with pytest.raises(amm.AmmError, match=cause):
        amm.integrate(**choice, dir=tmp_path)


def test_parts_of_a_set_at_two_points_do_not_merge(integrate, tmp_path):
    for point, family in enumerate(["1-3, 2-5, 4-6; (5 6)", "1-4, 2-5, 3-6; (5 6)"]):
        integrate(family=family, subtraction_point=point, samples=1e4, run=tmp_path / str(point))
    assert "mixes them" in amm_error("report", tmp_path / "0", tmp_path / "1")


@pytest.mark.slow
def test_a_dressed_photon_in_c(libraries, tmp_path):
    path = libraries[DRESSED_CHAIN].path
    assert run_c(DATA / "bubbles.c", [path.parents[2]], [path], tmp_path) == "ok\n"


@pytest.mark.slow
def test_evaluate_and_inspect(in_tree):
    [(masses, x, expected)] = POINTS[f"{DRESSED_CHAIN} @ 0"]
    at = ("--at", ",".join(map(str, x)), "--masses", ",".join(map(str, masses)))
    found = amm_json("evaluate", "--family", DRESSED_CHAIN, *at, *in_tree)
    assert abs(Fraction(found["exact"]) / expected - 1) < 1e-39
    at_threshold = amm_json("evaluate", "--family", DRESSED, "--at", "1,1,0", *in_tree)
    assert Fraction(at_threshold["exact"]) == 0
    assert all(float(low) <= 0 <= float(high) for low, high in at_threshold["tiers"].values())
    options = ("--blocks", "--integrand", "--eia", "--check")
    found = amm_json("inspect", "--family", "1-5, 2-3, 4-6; (5 6)", *options, *in_tree)
    assert found["check"]["finite"] and found["skeleton"] == "1-4, 2-3"
    assert "rho0" in found["formulas"]["Integrand"]["F"] and len(found["forests"]) == 2
    assert "≈≈≈" in run_amm("inspect", "--family", DRESSED, *in_tree).stdout


@pytest.mark.slow
def test_every_three_loop_family_is_finite(tree):
    for entry in amm.list_graphs(loops=3, lepton_loops="only", families=True):
        assert amm.inspect(entry, check=True, dir=tree.root).check.slowest_decay > 0.85


@pytest.mark.full
@pytest.mark.parametrize(
    "code",
    [
        "1-5, 2-6, 3-9, 4-10, 7-12, 8-11; (5 6 7 8) (9 10 11 12)",
        "1-3, 2-6, 4-10, 5-7, 8-11, 9-12; (3 4 5 6 7 8 9 10 11 12)",
    ],
)
def test_six_loops_without_bubbles_are_enclosed_in_every_tier(tree, code):
    own = integral(code)
    tape, masses = compiler.tape_of(tree, own), [Fraction(1, 207)] * len(own.masses)
    f = Machines(tree, 1).integrand(own).with_masses(masses)
    for x in hierarchical_points(f.dim, 2):
        point = [Fraction(int(each.numerator), int(each.denominator)) for each in x]
        assert_tiers_hold(f, point, tape.exact_value([*point, *masses]))
