"""Every tier's interval holds the exact value, wherever the point is."""

from dataclasses import replace
from fractions import Fraction
from math import inf, ldexp
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amm_codegen.toolchain.host import HostCompiler
from amm_codegen.toolchain.tree import Tree
from amm_runtime import load
from amm_runtime.native.abi import pointer
from amm_runtime.native.library import Batch
from support import (
    LADDER,
    Libraries,
    assert_tiers_hold,
    build_libraries,
    clang_with_fast_math,
    fitted,
    reference_points,
)

POINTS = reference_points()
TWO_SELF_ENERGIES = "4; 1-7, 2-3, 5-6"


@pytest.fixture(scope="module", params=["default", pytest.param("clang", marks=pytest.mark.slow)])
def libraries(request, libraries):
    """These tests run again under a Clang that acts like Intel's compiler, with fast-math on."""
    if request.param == "default":
        yield libraries
        return
    tree = Tree(request.config.cache.mkdir("clang tree"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CXX", str(clang_with_fast_math(tree.root)))
        found = Libraries(tree)
        found.add(POINTS)
        yield found


def marked(code):
    return pytest.param(code, marks=[pytest.mark.slow] * (code.count("-") > 2))


@pytest.mark.parametrize("code", list(map(marked, POINTS)))
def test_reference_points(code, libraries, tape_of):
    for x, expected in POINTS[code]:
        value = tape_of(code).exact_value(x)
        assert abs(value / expected - 1) < 1e-39
        assert_tiers_hold(libraries[code], x, value)
        low, high = libraries[code].enclose("mp256", x)
        assert high - low < abs(value) / 10**30
        assert libraries[code].simplex([list(map(float, x))])[0] == pytest.approx(
            value, rel=1e-9, abs=0
        )


@settings(max_examples=400)
@given(st.sampled_from(list(POINTS)), st.sampled_from([4, 30, 64, 200, 600]), st.data())
@pytest.mark.slow
def test_tiers_on_hierarchical_points(libraries, tape_of, code, depth, data):
    coordinate = st.builds(ldexp, st.floats(0.5, 1), st.integers(-depth, 0))
    x = [data.draw(coordinate) for _ in range(libraries[code].dim)]
    assert_tiers_hold(libraries[code], x, tape_of(code).exact_value(x))


@given(st.lists(st.fractions(Fraction(1, 10**9), 1000), min_size=4, max_size=4))
def test_tiers_on_points_that_are_not_doubles(libraries, tape_of, x):
    value = tape_of(LADDER).exact_value(x)
    assert_tiers_hold(libraries[LADDER], x, value)


def test_the_check_of_the_tiers_fails_if_they_give_up():
    mute = SimpleNamespace(code="mute", enclose=lambda tier, x: None)
    for x in ([1, 1], [1, 1e-100]):
        with pytest.raises(AssertionError):
            assert_tiers_hold(mute, x, 1)


def test_each_tier_is_tighter_than_the_one_before(libraries):
    x = POINTS[TWO_SELF_ENERGIES][0][0]
    limits = {"eia": 1e-9, "ia": 1e-11, "dd": 1e-25, "mp128": 1e-33, "mp256": 1e-70}
    for tier, limit in limits.items():
        low, high = libraries[TWO_SELF_ENERGIES].enclose(tier, x)
        assert 0 < (high - low) / abs(low) < limit


@pytest.mark.parametrize("exponent", [-240, -100, 100, 240])
def test_scaling_far_out_neither_overflows_nor_underflows(libraries, exponent):
    x = np.array([[0.3, 0.7, 0.2, 0.9]])
    scaled = libraries[LADDER].simplex(np.ldexp(x, exponent), atol=1e-285)
    assert scaled == pytest.approx(
        np.ldexp(libraries[LADDER].simplex(x), -4 * exponent), rel=1e-9, abs=0
    )


def test_a_singular_point_is_reported_not_guessed(libraries):
    with pytest.warns(RuntimeWarning, match="no tier resolved 1 of"):
        values = libraries[LADDER].simplex([[1, 0, 1, 0], [1, 1, 1, 1]])
    assert np.isnan(values[0]) and np.isfinite(values[1])


def test_sampled_weights_stay_within_their_bound(libraries):
    f, count = libraries[TWO_SELF_ENERGIES], 20_000
    loose, strict = np.empty(count), np.empty(count)
    sums = f.sample(Batch(1, 0, count, tolerance=1e-2), weights=loose)
    strict_sums = f.sample(Batch(1, 0, count, tolerance=1e-30), weights=strict)
    assert 0 < np.abs(loose - strict).sum() <= sums.sum_radii + strict_sums.sum_radii
    assert all(strict_sums.tier_count[2:4]) and sum(strict_sums.tier_count) == count


@pytest.mark.parametrize("code", [TWO_SELF_ENERGIES, "1-6, 2-3, 4-5"])
def test_pairs_of_doubles_stay_within_the_scaled_eia_bound(libraries, tape_of, code):
    f = libraries[code]
    x = np.exp(-18 * np.random.default_rng(0).random((300, f.dim)))
    x /= 2 * x.max(axis=1, keepdims=True)
    values, radii = np.empty((2, len(x)))
    f._graph.simplex(len(x), *map(pointer, (x, values, radii)), [(0, 1e-4)])
    from_pairs = 0
    for point, value, radius in zip(x.tolist(), values, radii, strict=True):
        assert abs(Fraction(value) - tape_of(code).exact_value(point)) <= radius
        low, high = f.enclose("eia", list(map(Fraction, point)))
        from_pairs += 0.99 < radius / ((high - low) / 2**46) < 1.5
    assert from_pairs >= 10


def test_a_large_sample_is_checked_again_and_kept(libraries):
    f = libraries[LADDER]
    plain, checked = (f.sample(Batch(1, 0, 10_000, large=large)) for large in (inf, 4.0))
    assert plain.rechecked == 0 < checked.rechecked <= checked.tier_count[1]
    assert checked.sum[0] == pytest.approx(plain.sum[0], rel=1e-9)


def test_a_sample_that_no_tier_resolves_is_counted(libraries):
    f = libraries[TWO_SELF_ENERGIES]
    tuned = fitted(f, 0)
    tuned[: 2 << f.dim] = 100  # gaps so deep that 256 bits cancel
    sums = f.sample(Batch(1, 0, 200, rule="race", parameters=tuned, tolerance=0))
    assert sums.tier_count[-1] > 0 and np.isfinite(sums.sum[0])


@pytest.mark.parametrize("target", HostCompiler.find().usable_targets[1:])
@pytest.mark.slow
def test_other_vector_widths_agree(target, libraries, tape_of):
    other = load(build_libraries(libraries.tree, [LADDER], target=target)[LADDER])
    assert other.lanes < libraries[LADDER].lanes
    for x, _ in POINTS[LADDER]:
        assert_tiers_hold(other, x, tape_of(LADDER).exact_value(x))
    tuned = Batch(3, 5, 1001, 4, rule="race", parameters=fitted(other))
    for batch in (Batch(3, 5, 1001), tuned, replace(tuned, single=True)):
        expected = libraries[LADDER].sample(batch).sum[:4]
        assert other.sample(batch).sum[:4] == pytest.approx(expected, rel=1e-5)
