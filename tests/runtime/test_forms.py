"""A kernel gives the same bits whether it is interpreted, assembled or compiled."""

from fractions import Fraction

import numpy as np
import pytest

from amm_codegen import compiler
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.backends import BackendRequest, find_backend
from amm_codegen.toolchain.host import HostCompiler
from amm_runtime import load
from amm_runtime.native.abi import TIERS, c
from amm_runtime.native.library import Batch
from amm_runtime.native.tapes import TapeIntegrand, is_sound
from support import (
    LADDER,
    LIGHT_BY_LIGHT,
    TWO_DRESSED,
    build_libraries,
    drawn,
    fitted,
    integral,
)

BEST, *OTHERS = HostCompiler.find().usable_targets
FOUR_LOOPS = "1-3, 2-6, 4-7, 5-8"  # it has far more values than registers
CASES = [(BEST, code) for code in (LADDER, LIGHT_BY_LIGHT, TWO_DRESSED, FOUR_LOOPS)]
CASES += [pytest.param(target, FOUR_LOOPS, marks=pytest.mark.full) for target in OTHERS]


def on_tapes(tree, code, target=None):
    tape = compiler.tape_of(tree, integral(code)).content
    runtime = find_backend(BackendRequest(target=target)).runtime
    forms = c.AMM_INTERPRETED, c.AMM_ASSEMBLED, c.AMM_AS_IT_PAYS
    return [TapeIntegrand(runtime, tape, form) for form in forms]


def bits_of(f, batch):
    f = f.with_masses(["1/207", 17][: len(f.masses)]) if f.masses else f
    sums, _, weights = drawn(f, batch)
    return weights.tobytes(), sums.sum_radii, sums.tier_count


@pytest.mark.parametrize(("target", "code"), CASES)
def test_every_form_draws_the_same_weights_with_the_same_bounds(tree, target, code):
    compiled = load(build_libraries(tree, [code], target=target)[code])
    tuned = Batch(1, 3, 1001, 2, rule="race", parameters=fitted(compiled, 0), tolerance=1e-9)
    for batch in (Batch(1, 0, 2001, tolerance=1e-7), tuned):
        expected = bits_of(compiled, batch)
        assert expected[2][0] > 100
        assert all(bits_of(f, batch) == expected for f in on_tapes(tree, code, target))


def test_a_tape_has_every_tier_of_its_library(tree, libraries):
    x = [Fraction(1, n) for n in (3, 700, 11, 90_000)]
    for f in on_tapes(tree, LADDER):
        assert all(f.enclose(tier, x) == libraries[LADDER].enclose(tier, x) for tier in TIERS)


def test_a_damaged_tape_is_not_sound(tree):
    tape = compiler.tape_of(tree, integral(LADDER))
    content, generator = tape.content, fingerprints.of_tapes()
    assert is_sound(content, generator) and not is_sound(content, "another")
    for place in np.random.default_rng(0).integers(64, len(content), 50):
        flipped = content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]
        assert not is_sound(flipped, generator) and not is_sound(content[:place], generator)


@pytest.mark.slow
def test_five_loops_are_exact_at_a_point_without_a_library(tree):
    code = "1-5, 2-8, 3-9, 4-7, 6-10"
    interpreted, assembled, _ = on_tapes(tree, code)
    x = np.random.default_rng(0).random((9, interpreted.dim))
    assert (interpreted.simplex(x) == assembled.simplex(x)).all()
    exact = compiler.tape_of(tree, integral(code)).exact_value(x[0].tolist())
    assert assembled.simplex(x[0]) == pytest.approx(exact, rel=1e-9)
