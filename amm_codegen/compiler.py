"""The driver: integral → formula → kernel → sources → library. Only what is stale is done."""

import gc
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from amm_codegen.amplitude.lowering import lower
from amm_codegen.emit.folder import render_folder
from amm_codegen.ir.kernel import Kernel
from amm_codegen.progress import SILENT, Progress
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.backends import Backend
from amm_codegen.toolchain.ninja_build import run_ninja
from amm_codegen.toolchain.processes import call_in_parallel
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integral import Integral, one_for_each_library


def kernel_of(tree: Tree, integral: Integral) -> Kernel:
    with tree.locked():
        return _kernel(tree, integral)


def _kernel(tree: Tree, integral: Integral) -> Kernel:
    if not (kernel := tree.stored_kernel(integral)):
        gc.disable()  # the algebra makes millions of objects and no cycles
        try:
            kernel = Kernel.scheduled(lower(integral))
        finally:
            gc.enable()
        tree.store_kernel(integral, kernel)
    return kernel


def _write_sources(tree: Tree, integral: Integral) -> None:
    sources = render_folder(integral, _kernel(tree, integral), fingerprints.of_sources())
    tree.store_sources(integral, sources)


def generate(
    tree: Tree, integrals: Sequence[Integral], jobs: int = 1, progress: Progress = SILENT
) -> None:
    integrals = one_for_each_library(integrals)
    with tree.locked():
        tree.share_runtime(integrals)
        stale = [(tree, each) for each in integrals if not tree.has_current_sources(each)]
        # Starting a process takes as long as generating a few integrals of 3 loops.
        jobs = min(jobs, len(stale)) if sum(8**each.loops for _, each in stale) > 4000 else 1
        with closing(call_in_parallel(_write_sources, stale, jobs)) as finished:
            for done, _ in enumerate(finished, start=1):
                progress.count("generating", done, len(stale))


def build(
    tree: Tree,
    integrals: Sequence[Integral],
    backend: Backend,
    jobs: int = 1,
    progress: Progress = SILENT,
) -> dict[Integral, Path]:
    generate(tree, integrals, jobs, progress)
    with tree.locked():
        manifests = {
            integral: tree.manifest(integral) for integral in one_for_each_library(integrals)
        }
        run_ninja(tree, backend, manifests, jobs, progress)
        for integral, manifest in manifests.items():
            objects = tree.objects(backend.target, integral.name)
            tree.store_manifest(integral, backend.annotated(manifest, objects))
    return {integral: tree.library(integral, backend.target) for integral in integrals}
