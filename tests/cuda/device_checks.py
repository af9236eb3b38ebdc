"""What a device must agree on with exact values and with the CPU."""

import os
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from amm_codegen.compiler import tape_of
from amm_runtime import load
from amm_runtime.integrals.identity import BubbleSum
from amm_runtime.native import abi
from amm_runtime.native.library import Batch
from support import (
    DRESSED_CHAIN,
    assert_tiers_hold,
    drawn,
    family_points,
    fitted,
    integral,
    loop_family_points,
    loop_points,
    reference_points,
    smooth_rule,
)

REFERENCE = reference_points() | family_points() | loop_points() | loop_family_points()
CHECKED = [*list(reference_points())[:5], "4; 1-7, 2-3, 5-6", "4; 1-8, 2-3, 5-9, 6-7"]
CHECKED += ["1-4, 2-3 @ 0", "2; 1-4, 3-6, 5-7; (4 5) (6 7)", f"{DRESSED_CHAIN} @ 0"]


def compared_with_the_cpu(tree, settings):
    """The integrals that pass, in a process whose `settings` may choose its driver."""
    script = Path(__file__).with_name("compare_backends.py")
    environment = os.environ | settings | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, script, tree.root, *CHECKED]
    return subprocess.check_output(command, env=environment, text=True).splitlines()


class Subject:
    """One integral at uneven masses, with its CPU library and points from shallow to deep."""

    def __init__(self, tree, code):
        self.integral, random = integral(code), np.random.default_rng(0)
        self.masses = [Fraction(1, 207), Fraction(17)][: len(self.integral.masses)]
        self.cpu = load(tree.folder(self.integral), self.masses)
        self.library, self.kernel = (
            tree.library(self.integral, "cuda"),
            tape_of(tree, self.integral),
        )
        self.shallow = [row[-2] for row in REFERENCE[code]]
        deep = [np.exp(-depth * random.random(self.cpu.dim)) for depth in (3, 10, 20, 40, 40, 300)]
        of_several_doubles = [Fraction(j + 2, 7 * j + 11) for j in range(self.cpu.dim)]
        self.points = [
            *self.shallow,
            of_several_doubles,
            *self._around_a_threshold(),
            *([Fraction(item) for item in x] for x in deep),
        ]

    def _around_a_threshold(self):
        """For a chain of two bubbles: a point for each formula of the heavier one's Π."""
        if not self.kernel.dressed:
            return []
        at_threshold = (self.masses[1] / self.masses[0]) ** 2
        return [
            [Fraction(1), Fraction(1), at_threshold / Fraction(r) - 1]
            for r in ("1/2", 1, "1.1", 3, 9)
        ]


def check_enclosures(subject, device):
    """They hold the exact value, and are as wide as the CPU's. A bound is a worst case, so one that
    is many times too small would still hold at every point that we can try."""
    for x in subject.points:
        assert_tiers_hold(device, x, subject.kernel.exact_value([*x, *subject.masses]))
        for tier in abi.TIERS:
            found, expected = device.enclose(tier, x), subject.cpu.enclose(tier, x)
            assert (found is None) == (expected is None), (tier, x)
            # Where a tier has no digit left, its radius follows the noise in its middle.
            if expected and expected[1] - expected[0] < abs(expected[0]) / 1000:
                ratio = (found[1] - found[0]) / (expected[1] - expected[0])
                assert abs(ratio - 1) < 0.01, (
                    f"the radius of {tier} is {float(ratio):.3g} times the CPU's"
                )


def check_a_sum_over_leptons(subject, device):
    summed = BubbleSum(("a", "b", "c"), (Fraction(17), Fraction(1), Fraction(1, 7)), 1)
    masses = [min(summed.masses)] * len(subject.masses)
    for x in subject.points[:3]:
        exact = subject.kernel.exact_value([*x, *masses], summed)
        assert_tiers_hold(device.filled(masses, summed), x, exact)


def by_the_c_abi(f):
    """Its `sample` is the one user of Sobol points."""
    density = np.ones((2 << f.dim) + f.dim + abi.c.AMM_SHEARS * (2 * f.dim + 1))
    density[2 << f.dim :] = 0
    batch = abi.ffi.new("amm_batch *", (7, 5, 50, 0, 2, abi.pointer(density), 1e-9, 1e300))
    sums = abi.ffi.new("amm_sums *")
    assert f._graph.sample(batch, sums, abi.ffi.NULL, abi.ffi.NULL) == abi.c.AMM_OK
    return list(sums.sum[0:2])


def check_evaluation(subject, device):
    if subject.kernel.dressed:
        check_a_sum_over_leptons(subject, device)
    cpu, x = subject.cpu, np.array(subject.shallow, float)
    u = np.random.default_rng(0).random((300, cpu.dim))
    assert device.simplex(x) == pytest.approx(cpu.simplex(x), rel=2e-9, abs=0)
    assert device(u) == pytest.approx(cpu(u), rel=2e-6, abs=2e-6 / 17**2)
    assert by_the_c_abi(device) == pytest.approx(by_the_c_abi(cpu), rel=1e-6, abs=1e-6)
    with pytest.raises(ValueError, match="point 0"):
        device(-u)
    with pytest.warns(RuntimeWarning, match="no tier resolved"):
        assert np.isnan(device.simplex(x[:1], atol=0, rtol=0))


def compare_batch(cpu, device, batch):
    expected, log_x, weights = drawn(cpu, batch)
    found, found_log_x, found_weights = drawn(device, batch)
    allowed = 2 * (batch.tolerance + batch.stake)
    np.testing.assert_allclose(found_log_x, log_x, 0, 1e-9)
    np.testing.assert_allclose(found_weights, weights, 1e-8, allowed + 1e-12)
    assert np.abs(weights).max() > 1000 * allowed
    for field in ("sum", "sum_squares", "sum_absolute", "rechecked"):
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), 1e-6, 1e-9)
    sizes = np.abs(found_weights.ravel()).clip(2.0**-128)
    bins = np.floor(np.log2(sizes) + 0.5).astype(int) + 128
    assert list(found.histogram) == np.bincount(bins, minlength=256).tolist()
    assert sum(found.tier_count) == weights.size
    assert sum(found.tier_sum) == pytest.approx(weights.sum())
    assert np.array(found.tier_count) == pytest.approx(np.array(expected.tier_count), abs=20)
    return np.array(found.tier_count)


def compare_listed(cpu, device):
    rule = smooth_rule(cpu)
    batch = rule.batch(Batch(5, rule.first_count(1), rule.first_count(1), 3, tolerance=1e-9))
    expected, found = (each.sample(batch) for each in (cpu, device))
    np.testing.assert_allclose(found.sum, expected.sum, 1e-6, 1e-6 * expected.sum_absolute)
    assert sum(found.tier_count) == pytest.approx(sum(expected.tier_count), abs=3)
    assert sum(found.histogram) == sum(found.tier_count) > batch.count


def check_samples(subject, device):
    """Under every rule. Returns how many each tier resolved, and how many spot checks spared."""
    cpu, density = subject.cpu, fitted(subject.cpu)
    paper = Batch(5, 3, 700, tolerance=1e-9, large=3.0)
    race = replace(paper, count=201, scrambles=3, rule="race", parameters=density)
    deep = density.copy()
    deep[: 2 << cpu.dim] *= 6
    strict = Batch(5, 0, 64, rule="race", parameters=deep, tolerance=1e-200)
    far_on = replace(race, first=2**31 + 5, count=40)
    batches = paper, race, far_on, strict
    tiers = sum(compare_batch(cpu, device, batch) for batch in batches)
    compare_listed(cpu, device)
    in_full = replace(strict, count=400, scrambles=2, tolerance=1e-9)
    checked = [compare_batch(cpu, device, replace(in_full, stake=stake)) for stake in (0, 1e-7)]
    return tiers, checked[1][0] - checked[0][0]
