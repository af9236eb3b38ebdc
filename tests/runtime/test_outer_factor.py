"""The dressed photons' spectral densities, in every tier."""

import pickle
from fractions import Fraction
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amm_codegen as amm
from amm_runtime.integrals.identity import BubbleSum
from amm_runtime.native import abi
from amm_runtime.native.abi import pointer
from euclidean import chain_value
from support import DRESSED, DRESSED_CHAIN, TWO_DRESSED, assert_tiers_hold

MASSES = [Fraction(1, 10_000), Fraction(1, 207), Fraction(1), Fraction(7, 3), Fraction(10_000)]
DIGITS = {"eia": 10, "ia": 10, "dd": 23, "mp128": 32, "mp256": 70}
# 4m²/s where the formulas change: two choices of series, and the threshold.
SEAMS = [Fraction("6.8284"), Fraction("1.1716"), Fraction(1)]


def point_where(ratio, masses):
    """Of the chain, such that the second bubble's 4m²/s is this."""
    return [Fraction(3, 4), Fraction(1, 3), ((masses[1] / masses[0]) ** 2 / ratio - 1) / 3]


@settings(max_examples=60)
@given(st.sampled_from([DRESSED, DRESSED_CHAIN, TWO_DRESSED]), st.randoms(), st.integers(1, 60))
def test_every_tier_holds_at_any_masses(libraries, tape_of, code, random, depth):
    f = libraries[code].with_masses(random.choices(MASSES, k=code.count("(")))
    x = [2.0 ** (-depth * random.random()) for _ in range(f.dim)]
    exact = tape_of(code).exact_value([*x, *f.masses])
    assert_tiers_hold(f, x, exact)
    for rtol in (1e-3, 1e-11, 1e-15):
        assert abs(Fraction(f.simplex([x], rtol=rtol)[0]) / exact - 1) <= 1.01 * rtol


@pytest.mark.parametrize("seam", SEAMS, ids=str)
@pytest.mark.parametrize("masses", [(Fraction(1, 207), 1), (1, Fraction(7, 2))], ids=str)
def test_every_tier_holds_on_both_sides_of_each_seam(libraries, tape_of, seam, masses):
    f = libraries[DRESSED_CHAIN].with_masses(masses)
    offsets = [sign * Fraction(1, 2**bits) for bits in range(5, 280, 3) for sign in (1, -1)]
    for offset in [0, *offsets]:
        x = point_where(seam + offset, f.masses)
        exact = tape_of(DRESSED_CHAIN).exact_value([*x, *f.masses])
        for tier in abi.TIERS:
            low, high = f.enclose(tier, x)
            # At a threshold F goes as a root, which halves the digits.
            assert low <= exact <= high and high - low < abs(exact) / 10 ** (DIGITS[tier] // 2)


@pytest.mark.parametrize("ratio", ["1e-30", "1e-3", "0.6", "1.1", "3", "7", "1e4", "9e15"])
def test_every_tier_has_its_digits_even_far_below_a_threshold(libraries, tape_of, ratio):
    f = libraries[DRESSED_CHAIN].with_masses([Fraction(1, 10_000), 10_000])
    x = point_where(Fraction(ratio), f.masses)
    exact = tape_of(DRESSED_CHAIN).exact_value([*x, *f.masses])
    for tier in abi.TIERS:
        if found := f.enclose(tier, x):
            assert found[0] <= exact <= found[1] < found[0] + abs(exact) / 10 ** DIGITS[tier], tier
        else:
            assert (tier, ratio) == ("eia", "1e-30")


def test_f_vanishes_at_the_lowest_threshold(libraries):
    assert libraries[DRESSED_CHAIN].simplex([[1, 1, 0]]).tolist() == [0]


def test_masses_that_round_alike_are_told_apart(libraries, tape_of):
    third, x = Fraction(1, 3), [Fraction(1, 2), Fraction(1, 4), Fraction(1, 8)]
    for masses in ([third, Fraction(1 / 3)], [Fraction(1 / 3), third]):
        exact = tape_of(DRESSED_CHAIN).exact_value([*x, *masses])
        assert_tiers_hold(libraries[DRESSED_CHAIN].with_masses(masses), x, exact)


def test_the_lanes_of_a_vector_take_their_own_formulas(libraries):
    f = libraries[DRESSED_CHAIN].with_masses([1, 30])
    x = np.exp(np.random.default_rng(0).uniform(-6, 6, (203, 3)))
    assert f.simplex(x).tolist() == [f.simplex([each])[0] for each in x]


@settings(max_examples=30)
@given(st.sampled_from([DRESSED_CHAIN, TWO_DRESSED]), st.randoms(), st.integers(0, 2))
def test_a_sum_over_leptons_is_the_sum_of_its_terms(libraries, tape_of, code, random, required):
    """Each term has its own lightest mass, and so reaches the same s at another y."""
    masses = tuple(random.sample([Fraction(1, 5), Fraction(1), Fraction(3)], 3))
    summed, least, kernel = (
        BubbleSum(("a", "b", "c"), masses, required),
        min(masses),
        tape_of(code),
    )
    f = libraries[code].filled([least] * 2, summed)
    x = [Fraction(2 ** random.uniform(-3, 0)) for _ in range(f.dim)]
    for photon in kernel.dressed:
        x[photon.y] *= 2 ** random.randrange(12)

    def term(way):
        moved = x.copy()
        slopes = [(least / min(way[each] for each in p.bubbles)) ** 2 for p in kernel.dressed]
        for photon, slope in zip(kernel.dressed, slopes, strict=True):
            moved[photon.y] = (x[photon.x] + x[photon.y]) * slope - x[photon.x]
        return kernel.exact_value([*moved, *way]) * prod(slopes) if min(moved) > 0 else 0

    exact = kernel.exact_value([*x, *f.masses], summed)
    assert abs(sum(map(term, summed.assignments(2))) - exact) <= abs(exact) / 10**100
    assert_tiers_hold(f, x, exact)
    assert f.simplex([np.array(x, float)])[0] == pytest.approx(float(exact), rel=1e-8, abs=1e-270)


def test_a_loaded_sum_survives_pickling_and_serves_scipy(tree):
    f = amm.load(DRESSED_CHAIN, lepton="mu", with_="e", dir=tree.root)
    u = np.random.default_rng(0).random((100_000, f.dim))
    values, light = pickle.loads(pickle.dumps(f))(u), float(min(f.masses))
    known = chain_value(light, light) + 2 * chain_value(light, 1)
    assert abs(values.mean() - known) < 4 * values.std() / len(u) ** 0.5 < 0.05 * known
    callback = f.low_level_callable()
    point = pointer(u[0])
    assert callback.function(f.dim, point, callback.user_data) == pytest.approx(values[0], rel=1e-6)
