"""The CUDA path on a real GPU. Without one, these tests are not collected."""

import pytest
from device_checks import CHECKED, compared_with_the_cpu

from amm_codegen.toolchain.backends import BackendName
from amm_codegen.toolchain.tree import Tree
from support import TWO_LOOP_VALUE, agrees, amm_json, build_libraries

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def gpu_tree(request):
    """The other tests build for an architecture of their own."""
    return Tree(request.config.cache.mkdir("gpu tree"))


def test_kernels_agree_with_exact_values_and_with_the_cpu(gpu_tree):
    for name in BackendName:
        build_libraries(gpu_tree, CHECKED, name=name)
    assert compared_with_the_cpu(gpu_tree, {}) == CHECKED


@pytest.mark.parametrize("sampler", ["paper", "race", "smooth"])
def test_two_loops_are_right_and_the_same_on_any_number_of_threads(gpu_tree, sampler):
    job = ("integrate", "--loops", 2, "--samples", "2e7", "--sampler", sampler)
    job += ("--backend", "cuda", "--dir", gpu_tree.root)
    result = amm_json(*job)
    assert agrees(result, TWO_LOOP_VALUE)
    assert amm_json(*job, "--jobs", 1)["value"] == result["value"]
