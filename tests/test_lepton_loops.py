"""Graphs with lepton loops, from exact values to sets with masses."""

import pickle
from fractions import Fraction
from math import log, sqrt
from statistics import fmean

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

import amm_codegen as amm
from amm_runtime.native.abi import pointer
from amm_runtime.native.library import Batch
from euclidean import chain_value
from support import (
    CHAIN,
    DATA,
    LIGHT_BY_LIGHT,
    POLARISATION,
    agrees,
    amm_error,
    amm_json,
    assert_tiers_hold,
    fitted,
    integral,
    loop_points,
    run_amm,
    run_c,
)

POINTS = loop_points()


@pytest.fixture
def integrate(tree):
    return lambda **options: amm.integrate(dir=tree.root, progress=False, **options)


def with_marks(orders):
    return [pytest.param(n, marks=[pytest.mark.slow] * (n > 2)) for n in orders]


@pytest.mark.parametrize("loops", with_marks([2, 3, 4, 5]))
def test_reference_points(loops, libraries, tape_of, request):
    """The replay test compares every exact value through four loops."""
    codes = [code for code in POINTS if code.count("-") == loops]
    if loops > 3 and not request.config.getoption("--every-point"):
        of_each_set = {integral(code).keys["set"]: code for code in codes}
        codes = list(of_each_set.values()) if loops == 4 else codes[-2:]
    libraries.add(codes)
    assert codes
    for code in codes:
        for masses, x, expected in POINTS[code]:
            value = tape_of(code).exact_value([*x, *masses])
            assert abs(value / expected - 1) < 1e-39, code
            assert_tiers_hold(libraries[code].with_masses(masses), x, value)


@settings(max_examples=40)
@given(st.sampled_from([POLARISATION, CHAIN, LIGHT_BY_LIGHT]), st.randoms(), st.integers(1, 40))
def test_every_tier_holds_at_any_masses(libraries, tape_of, code, random, depth):
    choices = [Fraction(1, 10_000), Fraction(1, 207), Fraction(7, 3), Fraction(10_000)]
    f = libraries[code].with_masses(random.choices(choices, k=code.count("(")))
    x = [2.0 ** (-depth * random.random()) for _ in range(f.dim)]
    exact = tape_of(code).exact_value([*x, *f.masses])
    assert_tiers_hold(f, x, exact)
    for rtol in (1e-3, 1e-14):
        assert abs(mpq(f.simplex([x], rtol=rtol)[0]) / mpq(exact) - 1) <= 1.01 * rtol


@pytest.mark.parametrize("mass", [1e-4, 1 / 207, 1, 17, 1e4])
@pytest.mark.parametrize(("sampler", "precision"), [("tuned", 3e-4), ("paper", 2e-2)])
def test_one_library_serves_terms_of_any_size(integrate, mass, sampler, precision):
    result = integrate(graph=POLARISATION, masses=mass, samples=1e6, sampler=sampler).to_dict()
    # A heavy loop's F spreads over ln m² orders of size, and cancels within each of them.
    precision *= 1 + 2 * log(max(1, mass))
    assert agrees(result, chain_value(mass)) and result["error"] < precision * result["value"]
    assert not result["unresolved"]
    # The smooth rule can leave an error that is only round-off.
    assert result["roundoff"] < max(result["error"] / 2, 1e-11 * result["value"])


@pytest.mark.slow
@pytest.mark.parametrize("masses", [(1e-4, 1e4), (1e-4, 1e-4), (17, 1 / 207), (17, 207)], ids=str)
def test_chains_survive_their_cancellations(integrate, masses):
    """With two heavy loops F is as large as the heavier alone makes it, but not its integral."""
    known = chain_value(*masses)
    result = integrate(graph=CHAIN, masses=masses, error=0.02 * known, samples=5e7).to_dict()
    assert agrees(result, known) and result["error_reached"]


def test_the_heaviest_chain_cancels_to_a_small_share_of_its_size(integrate):
    """Its integral lies 10⁸ times below ∫|F|, so this can only show that nothing is left over."""
    [row] = integrate(graph=CHAIN, masses=(1e4, 1e4), samples=5e5).graphs
    typical_weight = 2.0 ** max(row.histogram, key=lambda octave: octave[1])[0]
    assert 0.1 < typical_weight / chain_value(1e4) < 1000
    assert abs(row.value) < 4 * row.error < 0.08 * chain_value(1e4)


@pytest.mark.slow
def test_three_loop_sets_and_terms_match_the_published_ones(integrate):
    result = integrate(loops=3, lepton_loops="all", families=True, error=2e-3)
    assert [row.label for row in result.lepton_loop_sets] == ["LbL", "VP-VP", "VP-in-vertex", "VP4"]
    assert result.published == pytest.approx(1.181241456587)
    assert all(abs(row.pull) < 4 for row in [result, *result.lepton_loop_sets])
    for lepton, others in (("mu", "e"), ("mu", "tau"), ("mu", "e,tau"), ("e", "mu")):
        term = integrate(loops=3, lepton=lepton, with_=others, relative_error="2%")
        assert abs(term.pull) < 4 and term.error <= 0.02 * abs(term.value)


@pytest.mark.full
@pytest.mark.parametrize("mass", [1 / 207, 1, 207])
def test_errors_are_honest(integrate, mass):
    known = chain_value(mass)
    results = [integrate(graph=POLARISATION, masses=mass, samples=5e4, seed=s) for s in range(60)]
    assert 0.7 < sqrt(fmean(((r.value - known) / r.error) ** 2 for r in results)) < 1.3


def test_masses_have_their_own_streams_fits_and_runs(integrate, libraries, tmp_path, tree):
    f, points = libraries[POLARISATION], np.empty((3, 8, 4))
    tuned = fitted(f, 0)
    for mass, log_x in zip([1, "1.000001", "1.000001"], points, strict=True):
        f.with_masses([mass]).sample(Batch(0, 0, 8, rule="race", parameters=tuned), log_x)
    assert (points[1] == points[2]).all() and not np.allclose(points[0], points[1], atol=0.1)
    runs = [tmp_path / "light", tmp_path / "heavy"]
    results = [
        integrate(graph=POLARISATION, masses=mass, samples=2e5, run=run)
        for mass, run in zip(["1/3", 3], runs, strict=True)
    ]
    merged = amm.read_run(runs)
    assert [row.value for row in merged.graphs] == [result.value for result in results]
    assert [row["masses"] for row in merged.to_dict()["graphs"]] == [[1 / 3], [3]]
    job = ("--graph", POLARISATION, "--masses", 2, "--run", runs[0], "--dir", tree.root)
    assert "other graphs" in amm_error("integrate", *job)
    assert "mass 1/3" in run_amm("report", runs[0]).stdout


def test_beside_an_order_one_mass_goes_into_every_loop(integrate):
    found = integrate(loops=3, families=True, bubbles=2, masses="1/207", error=1e-3)
    assert abs(found.value - chain_value(1 / 207, 1 / 207)) < 4 * found.error
    whole = [entry.integral for entry in amm.list_graphs(loops=3, masses=2)]
    assert len(whole) == 12 and {each.masses for each in whole} == {(2,), (2, 2)}
    assert "takes one mass" in amm_error("graphs", "--loops", 3, "--masses", "1/2,3")
    assert "leaves out" in amm_error(
        "graphs", "--loops", 3, "--masses", 2, "--lepton-loops", "none"
    )


def test_integrands_carry_their_masses(tree):
    f = amm.load(POLARISATION, masses="1/207", dir=tree.root)
    u = np.random.default_rng(0).random((100_000, f.dim))
    values = pickle.loads(pickle.dumps(f))(u)
    assert abs(values.mean() - chain_value(1 / 207)) < 4 * values.std() / sqrt(len(u)) < 0.1
    lighter = f.with_masses([1 / 414])
    assert (lighter(u) - values).mean() == pytest.approx(log(2) / 3, rel=0.15)
    callback = f.low_level_callable()
    assert callback.function(f.dim, pointer(u[0]), callback.user_data) == values[0]
    for masses in ([0], [1, 1], ["heavy"], [float("nan")]):
        with pytest.raises(amm.AmmError):
            f.with_masses(masses)


@pytest.mark.slow
def test_masses_in_c(libraries, tmp_path):
    path = libraries[POLARISATION].path
    assert run_c(DATA / "masses.c", [path.parents[2]], [path], tmp_path) == "ok\n"


@pytest.mark.slow
def test_evaluate_and_inspect(in_tree):
    [_, ((mass,), x, expected)] = POINTS[POLARISATION]
    at = ("--at", ",".join(map(str, x)), "--masses", mass)
    found = amm_json("evaluate", "--graph", POLARISATION, *at, *in_tree)
    assert abs(Fraction(found["exact"]) / expected - 1) < 1e-39
    slack = abs(expected) / 10**39
    for low, high in (map(Fraction, ends) for ends in found["tiers"].values()):
        assert low - slack <= expected <= high + slack
    options = ("--blocks", "--integrand", "--eia", "--check")
    found = amm_json("inspect", "--graph", POLARISATION, *options, *in_tree)
    assert found["check"]["finite"] and found["subgraphs"]["[4..5]"] == "polarisation"
    assert found["forests"] == [["+ A[1..5]"], ["- A[1..5] U[4..5]"]]
    assert "m0" in found["formulas"]["Integrand"]["forest0"]
