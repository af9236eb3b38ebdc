"""The driver: integral → formula → kernel → sources → library. Only what is stale is done."""

import gc
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from amm_codegen.amplitude.lowering import lower
from amm_codegen.emit.folder import render_folder
from amm_codegen.ir.kernel import Kernel
from amm_codegen.support.progress import SILENT, Progress
from amm_codegen.support.timing import Stages
from amm_codegen.toolchain import checksums, costs, fingerprints, shared_trees
from amm_codegen.toolchain.backends import Backend
from amm_codegen.toolchain.ninja_build import run_ninja
from amm_codegen.toolchain.processes import call_in_parallel
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral, one_for_each_library

# Starting a process takes as long as generating 25 integrals of 3 loops; each loop costs 8 times.
_WORTH_MORE_PROCESSES = 25 * 8**3


def kernel_of(tree: Tree, integral: Integral) -> Kernel:
    if tree.is_read_only:
        return tree.stored_kernel(integral) or Kernel.scheduled(lower(integral))
    with tree.locked():
        return _kernel(tree, integral, Stages())


def _kernel(tree: Tree, integral: Integral, stages: Stages) -> Kernel:
    if not (kernel := tree.stored_kernel(integral)):
        gc.disable()  # the algebra makes millions of objects and no cycles
        try:
            with stages.timing("algebra"):
                formula = lower(integral)
            with stages.timing("scheduling"):
                kernel = Kernel.scheduled(formula)
        finally:
            gc.enable()
        tree.store_kernel(integral, kernel)
    return kernel


def _write_sources(tree: Tree, integral: Integral) -> dict[str, float]:
    """Returns the core-seconds of its stages."""
    stages = Stages()
    kernel = _kernel(tree, integral, stages)
    with stages.timing("writing sources"):
        tree.store_sources(integral, render_folder(integral, kernel, fingerprints.of_sources()))
    return stages.seconds


def _generate(tree: Tree, integrals: Sequence[Integral], jobs: int, progress: Progress) -> None:
    tree.share_runtime(integrals)
    stale = [(tree, each) for each in integrals if not tree.has_current_sources(each)]
    is_much = sum(8**each.loops for _, each in stale) > _WORTH_MORE_PROCESSES
    jobs = min(jobs, len(stale)) if is_much else 1
    progress.count("generating", 0, len(stale))
    with closing(call_in_parallel(_write_sources, stale, jobs)) as finished:
        for done, seconds in enumerate(finished, start=1):
            progress.stages.add(seconds)
            progress.count("generating", done, len(stale))


def generate(
    tree: Tree, integrals: Sequence[Integral], jobs: int = 1, progress: Progress = SILENT
) -> None:
    integrals = one_for_each_library(integrals)
    if tree.is_read_only:
        return shared_trees.check_sources(tree, integrals)
    costs.announce(tree, integrals)
    with tree.locked():
        _generate(tree, integrals, jobs, progress)


def build(
    tree: Tree,
    integrals: Sequence[Integral],
    backend: Backend,
    jobs: int = 1,
    progress: Progress = SILENT,
) -> dict[Integral, Path]:
    if tree.is_read_only:
        return shared_trees.libraries(tree, integrals, backend)
    distinct, target = one_for_each_library(integrals), backend.target
    costs.announce(tree, distinct, partial(tree.has_library, target=target))
    with tree.locked():
        _generate(tree, distinct, jobs, progress)
        manifests = {integral: tree.manifest(integral) for integral in distinct}
        with checksums.guarding(tree, target, distinct):
            run_ninja(tree, backend, manifests, jobs, progress)
        for integral, manifest in manifests.items():
            objects = tree.objects(target, integral.name)
            tree.store_manifest(integral, backend.annotated(manifest, objects))
    return {integral: tree.library(integral, target) for integral in integrals}
