"""What needs a GPU. Without a real one these tests are not collected, and test_cuda.py runs them on
an emulated one."""

import os
import time
from contextlib import closing

import numpy as np
import pytest
from device_checks import (
    CHECKED,
    DRESSED,
    FAMILY,
    FIVE_LOOPS,
    FOUR_LOOPS,
    GRAPH,
    Subject,
    by_the_c_abi,
    check_enclosures,
    check_evaluation,
    check_samples,
    check_shared_launches,
    check_variants,
    compare_batch,
    digits_of,
    gpu_backend,
)

from amm_codegen.toolchain.backends import BackendName
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError, load
from amm_runtime.native import gpu
from amm_runtime.native.gpu import Variant
from amm_runtime.native.library import Batch
from support import TWO_LOOP_VALUE, agrees, amm_json, build_libraries

pytestmark = pytest.mark.slow
IS_EMULATED = "emulating_nvcc" in os.environ.get("NVCC", "")
INTERPRETED = list(Variant)[: Variant.COMPILED]
# A block holds only one sample of the first, and none of the second.
SIX_LOOPS = ["abcdefbdfeac", "1-6, 2-7, 3-10, 4-8, 5-12, 9-11; (6 7 8 9 10 11 12)"]


@pytest.fixture(scope="module")
def tree(request):
    """The other tests build for an architecture of their own."""
    return Tree(request.config.cache.mkdir("gpu tree"))


@pytest.fixture(scope="module")
def backend():
    with closing(gpu_backend()) as found:
        yield found


def test_every_tier_and_rule_agrees_with_exact_values_and_with_the_cpu(tree, backend):
    tiers_used, spared = 0, 0
    for subject in (Subject(tree, code) for code in CHECKED):
        device = subject.on(backend)
        check_enclosures(subject, device)
        check_evaluation(subject, device)
        tiers, saved = check_samples(subject, device)
        tiers_used, spared = tiers_used + tiers, spared + saved
    assert all(tiers_used[:5]) and spared > 100


@pytest.mark.parametrize("code", [FIVE_LOOPS, *([] if IS_EMULATED else SIX_LOOPS)])
def test_a_large_tape_is_interpreted(tree, backend, code):
    subject = Subject(tree, code)
    subject.points = subject.points[-6:-4]
    device = subject.on(backend)
    assert not backend.kernels.compiled(subject.integral, subject.kernel.content)
    check_enclosures(subject, device)
    check_variants(subject, device, INTERPRETED, 21)
    compare_batch(subject.cpu, device, Batch(5, 3, 40, tolerance=1e-9))


@pytest.mark.parametrize("code", [DRESSED, FOUR_LOOPS, "1-3, 2-6, 4-7, 5-8"])
def test_all_variants_give_the_same_digits(tree, backend, code):
    subject = Subject(tree, code)
    check_variants(subject, subject.compiled_on(backend), Variant)


def test_calls_that_share_launches_get_their_own_digits(tree, backend):
    check_shared_launches([Subject(tree, code) for code in CHECKED], backend)


def test_a_kernel_is_compiled_once_that_pays(tree, backend, monkeypatch):
    subject, batch = Subject(tree, GRAPH), Batch(1, 0, 1000)
    device = subject.on(backend)
    before = digits_of(device.sample(batch))
    with pytest.raises(ValueError):
        device.insist_on(Variant.COMPILED)
    monkeypatch.setattr(gpu, "_WORTH_COMPILING", 2000 * device.operations)
    device.sample(batch)
    deadline = time.monotonic() + 120
    while device.internal.gpu_tools.insist(device.subject, Variant.COMPILED):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert device.variant == Variant.COMPILED and digits_of(device.sample(batch)) == before


def test_closed_gpus_refuse_calls(tree):
    with closing(gpu_backend()) as backend:
        device = Subject(tree, GRAPH).on(backend)
    with pytest.raises(AmmError, match="closed"):
        device.sample(Batch(1, 0, 10))


def test_libraries_run_behind_the_c_interface(tree):
    on_cpu = build_libraries(tree, [FAMILY])
    for code, path in build_libraries(tree, [FAMILY, FIVE_LOOPS], name=BackendName.CUDA).items():
        subject, device = Subject(tree, code), load(path)
        u = np.random.default_rng(0).random((20, device.dim))
        assert device(u) == pytest.approx(subject.cpu(u), rel=2e-6, abs=2e-6)
        if code in on_cpu:
            check_enclosures(subject, device)
            expected = by_the_c_abi(load(on_cpu[code]))
            assert by_the_c_abi(device) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("sampler", ["paper", "race", "smooth"])
def test_two_loops_are_right_and_the_same_on_any_number_of_threads(tree, sampler):
    job = ("integrate", "--loops", 2, "--samples", "1e5" if IS_EMULATED else "2e9")
    job += ("--sampler", sampler, "--backend", "cuda", "--dir", tree.root)
    result = amm_json(*job)
    assert agrees(result, TWO_LOOP_VALUE) and all(abs(row["pull"]) < 4 for row in result["sets"])
    assert amm_json(*job, "--jobs", 1)["value"] == result["value"]
