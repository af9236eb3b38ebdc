"""Run by test_cuda.py in a process that sees the test driver: TREE CODE..."""

import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from amm_codegen.compiler import kernel_of
from amm_codegen.toolchain.tree import Tree
from amm_runtime import load
from amm_runtime.native.devices import open_devices
from amm_runtime.native.gpu import CudaIntegrand, GpuPool
from amm_runtime.native.library import Batch
from amm_runtime.rules import logistic
from amm_runtime.rules.race import pilots
from support import (
    assert_tiers_hold,
    family_points,
    fitted,
    integral,
    loop_points,
    reference_points,
)


def drawn(f, batch):
    count = batch.count * batch.scrambles
    log_x, weights = np.empty((count, f.dim)), np.empty(count)
    return f.sample(batch, log_x, weights), log_x, weights


def compare_batch(cpu, gpu, batch):
    expected, log_x, weights = drawn(cpu, batch)
    found, found_log_x, found_weights = drawn(gpu, batch)
    allowed = 2 * (batch.tolerance + batch.stake) + 1e-12
    assert found_log_x == pytest.approx(log_x, abs=1e-9)
    assert found_weights == pytest.approx(weights, rel=1e-8, abs=allowed)
    for field in ("sum", "sum_squares", "sum_absolute", "rechecked"):
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), 1e-6, 1e-9)
    bins = np.floor(np.log2(np.abs(found_weights).clip(2.0**-128)) + 0.5).astype(int) + 128
    assert list(found.histogram) == np.bincount(bins, minlength=256).tolist()
    assert sum(found.tier_count) == len(weights)
    assert sum(found.tier_sum) == pytest.approx(weights.sum())
    assert np.array(found.tier_count) == pytest.approx(np.array(expected.tier_count), abs=20)
    return np.array(found.tier_count)


tree, pool = Tree(Path(sys.argv[1])), GpuPool(open_devices())
random, tiers_used, spared = np.random.default_rng(0), 0, 0
for code in sys.argv[2:]:
    graph = integral(code)
    cpu, library = load(tree.folder(graph)), tree.library(graph, "cuda")
    through_c, through_pycuda = load(library), CudaIntegrand(library, pool)
    masses = [Fraction(1, 207), Fraction(17)][: len(graph.masses)]
    cpu, through_c, through_pycuda = (
        f.with_masses(masses) for f in (cpu, through_c, through_pycuda)
    )
    kernel = kernel_of(tree, graph)
    points = [row[-2] for row in (reference_points() | family_points() | loop_points())[code]]
    for x in [*points, *np.exp(-40 * random.random((3, cpu.dim))).tolist()]:
        assert_tiers_hold(through_c, x, kernel.exact_value([*x, *masses]))
    doubles, u = np.array(points, float), random.random((300, cpu.dim))
    assert through_c.simplex(doubles) == pytest.approx(cpu.simplex(doubles), rel=2e-9)
    assert through_c(u) == pytest.approx(cpu(u), rel=2e-6, abs=2e-6)
    with pytest.raises(ValueError, match="point 0"):
        through_c(-u)

    paper = Batch(5, 3, 700, tolerance=1e-9, large=3.0)
    density = fitted(cpu)
    tuned = replace(paper, count=201, scrambles=3, rule="race", parameters=density)
    pilot = pilots.draw_pilot(cpu, density, 4096, 0)
    smooth = logistic.Logistic.along(pilot.log_x.astype(float), pilot.weights)
    on_lattice = replace(tuned, lattice=True)
    for batch in (paper, tuned, on_lattice, smooth.batch(on_lattice)):
        compare_batch(cpu, through_c, batch)
        tiers_used += compare_batch(cpu, through_pycuda, batch)
    deep = density.copy()
    deep[: 2 << cpu.dim] *= 6
    tiers_used += compare_batch(
        cpu, through_pycuda, Batch(5, 0, 64, rule="race", parameters=deep, tolerance=1e-200)
    )
    in_full = Batch(5, 0, 400, 2, rule="race", parameters=deep, tolerance=1e-9, lattice=True)
    checked = [compare_batch(cpu, through_pycuda, replace(in_full, stake=s)) for s in (0, 1e-7)]
    spared += checked[1][0] - checked[0][0]
    print(code)
assert all(tiers_used[:5]) and spared > 100, (tiers_used, spared)
