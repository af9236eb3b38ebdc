"""What a device must agree on with exact values and with the CPU."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from amm_codegen.compiler import tape_of
from amm_codegen.jobs.machines import Machines
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_runtime.integrals.identity import BubbleSum
from amm_runtime.native import abi
from amm_runtime.native.gpu import Variant
from amm_runtime.native.library import Batch
from support import (
    CHAIN,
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
GRAPH, FAMILY, DRESSED = "2; 1-5, 3-4", "1-4, 2-3 @ 0", f"{DRESSED_CHAIN} @ 0"
FOUR_LOOPS, FIVE_LOOPS = "4; 1-8, 2-3, 5-9, 6-7", "1-10, 2-5, 3-9, 4-8, 6-7 @ 0"
CHECKED = ["2; 1-3", GRAPH, FAMILY, CHAIN, DRESSED, "4; 1-7, 2-3, 5-6"]


def gpu_backend(device=0):
    return find_backend(BackendRequest(BackendName.CUDA, devices=(device,)), to_sample=True)


class Subject:
    """One integral at uneven masses, with its CPU integrand and points from shallow to deep."""

    def __init__(self, tree, code):
        self.integral, random = integral(code), np.random.default_rng(0)
        self.masses = [Fraction(1, 207), Fraction(17)][: len(self.integral.masses)]
        self.cpu = Machines(tree, 1).integrand(self.integral).filled(self.masses)
        self.kernel = tape_of(tree, self.integral)
        self.shallow = [row[-2] for row in REFERENCE.get(code, ())]
        deep = [np.exp(-depth * random.random(self.cpu.dim)) for depth in (3, 10, 20, 40, 40, 300)]
        of_several_doubles = [Fraction(j + 2, 7 * j + 11) for j in range(self.cpu.dim)]
        self.points = [
            *self.shallow,
            of_several_doubles,
            *self._around_a_threshold(),
            *([Fraction(item) for item in x] for x in deep),
        ]

    def on(self, backend):
        return backend.opened(self.integral, self.kernel.content).filled(self.masses)

    def compiled_on(self, backend):
        """With all its variants."""
        device = self.on(backend)
        device.offer(backend.kernels.compiled(self.integral, self.kernel.content)[0])
        return device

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


def digits_of(sums):
    return {key: value for key, value in vars(sums).items() if not key.endswith("seconds")}


def check_variants(subject, device, variants, count=70):
    """Each gives the CPU's bits in the fast tier, and the same sums as the others."""
    x = np.random.default_rng(0).random((count, device.dim))
    batch, found = Batch(5, 3, count, tolerance=1e-6), []
    for variant in variants:
        device.insist_on(variant)
        values = device.simplex(x, rtol=1e300)
        if not subject.kernel.dressed:  # whose outer factor each compiler may fuse in its own way
            assert values.tolist() == subject.cpu.simplex(x, rtol=1e300).tolist(), variant
        found.append((values.tolist(), digits_of(device.sample(batch))))
    assert all(each == found[0] for each in found)
    assert found[0][1]["sum"] == pytest.approx(subject.cpu.sample(batch).sum, abs=1e-4)


def check_shared_launches(subjects, backend):
    """Calls that come together get what each would get alone. Returns that."""
    devices = [subject.on(backend) for subject in subjects]
    batches = [Batch(seed, 0, 40 + 7 * seed, tolerance=1e-13, large=0) for seed in range(4)]
    calls = [(device, batch) for batch in batches for device in devices]
    alone = [digits_of(device.sample(batch)) for device, batch in calls]
    with ThreadPoolExecutor(len(calls)) as pool:
        together = [pool.submit(device.sample, batch) for device, batch in calls]
    assert [digits_of(each.result()) for each in together] == alone
    return alone


def quick_check(tree, backend):
    """It passes every barrier of every kernel. Returns the digits that it has found."""
    subjects = [Subject(tree, code) for code in (FAMILY, DRESSED, "4; 1-7, 2-3, 5-6")]
    cpu, device = subjects[-1].cpu, subjects[-1].on(backend)
    check_variants(subjects[-1], device, list(Variant)[: Variant.COMPILED])
    compare_batch(cpu, device, Batch(5, 0, 150, 2, rule="race", parameters=fitted(cpu)))
    compare_listed(subjects[0].cpu, subjects[0].on(backend))
    return check_shared_launches(subjects, backend)
