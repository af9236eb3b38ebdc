"""The driver: integral → formula → tape, and from there → sources → library. Only what is stale
is done."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from amm_codegen.amplitude.lowering import lower
from amm_codegen.amplitude.structure import bare_skeleton
from amm_codegen.emit.folder import render_folder
from amm_codegen.ir import loops
from amm_codegen.ir.tape import Tape, written_tape
from amm_codegen.support.progress import SILENT, Progress
from amm_codegen.support.timing import Stages
from amm_codegen.toolchain import costs, damage, fingerprints, index, shared_trees
from amm_codegen.toolchain.backends import Backend
from amm_codegen.toolchain.ninja_build import run_ninja
from amm_codegen.toolchain.processes import call_in_parallel
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Compiled, Integral, one_for_each_library
from amm_runtime.native import cube_fits
from amm_runtime.native.tapes import described

# Starting a process takes as long as generating 15 integrals of 4 loops; each loop costs 7 times.
_WORTH_MORE_PROCESSES = 15 * 7**4


def new_tape(integral: Integral, stages: Stages | None = None) -> bytes:
    stages = stages or Stages()
    with stages.timing("algebra"):
        formula = lower(integral)
    with stages.timing("scheduling"):
        return written_tape(formula, integral, fingerprints.of_tapes())


def _write_tape(tree: Tree, integral: Integral, stages: Stages) -> bytes:
    if not (content := tree.stored_tape(integral)):
        tree.publish(tree.tape_path(integral), content := new_tape(integral, stages))
    return content


def _write_sources(tree: Tree, integral: Integral, stages: Stages) -> None:
    tape = Tape.read(_write_tape(tree, integral, stages))
    with stages.timing("writing sources"):
        tree.store_sources(integral, render_folder(integral, tape, fingerprints.of_sources()))


def by_skeleton(integrals: Sequence[Integral]) -> list[list[Integral]]:
    """Those with one skeleton go to one process, which then works out its numerators once."""
    kin = defaultdict(list)
    for integral in integrals:
        kin[bare_skeleton(integral)].append(integral)
    return list(kin.values())


_Writer = Callable[[Tree, Integral, Stages], object]


def _write_all(
    write: _Writer, tree: Tree, integrals: list[Integral]
) -> tuple[int, dict[str, float]]:
    """Returns how many they are, and the core-seconds of their stages."""
    stages = Stages()
    for integral in integrals:
        write(tree, integral, stages)
    return len(integrals), stages.seconds


def _write_in_parallel(
    write: _Writer, tree: Tree, stale: Sequence[Integral], jobs: int, progress: Progress
) -> None:
    if not stale:
        return
    progress.show("setting up")
    with progress.stages.timing("setting up"):
        loops.native()
    is_much = sum(7**each.kernel_loops for each in stale) > _WORTH_MORE_PROCESSES
    calls, done = [(write, tree, own) for own in by_skeleton(stale)], 0
    progress.count("generating", done, len(stale))
    with closing(
        call_in_parallel(_write_all, calls, min(jobs, len(calls)) if is_much else 1)
    ) as finished:
        for count, seconds in finished:
            progress.stages.add(seconds)
            progress.count("generating", done := done + count, len(stale))


def make_tapes(
    tree: Tree, integrals: Sequence[Integral], jobs: int = 1, progress: Progress = SILENT
) -> list[Compiled]:
    """They are all that a run on a CPU needs."""
    distinct = one_for_each_library(integrals)
    found = {
        each.name: described(each, own) for each in distinct if (own := tree.stored_tape(each))
    }
    if stale := [each for each in distinct if each.name not in found]:
        costs.announce(tree.writable, stale)
        with tree.writable.locked():
            _write_in_parallel(_write_tape, tree.writable, stale, jobs, progress)
        found |= {each.name: described(each, tree.tape(each)) for each in stale}
    return [replace(found[each.name], integral=each) for each in integrals]


def tape_of(tree: Tree, integral: Integral) -> Tape:
    make_tapes(tree, [integral])
    return Tape.read(tree.tape(integral))


def _generate(tree: Tree, integrals: Sequence[Integral], jobs: int, progress: Progress) -> None:
    tree.share_runtime(integrals)
    stale = [each for each in integrals if not tree.has_current_sources(each)]
    for path in (path for path in map(tree.cube_fits, integrals) if not path.exists()):
        tree.publish(path, cube_fits.encoded({}))
    try:
        _write_in_parallel(_write_sources, tree, stale, jobs, progress)
    finally:
        if stale or not (tree.root / index.NAME).exists():
            tree.write_index()


def generate(
    tree: Tree, integrals: Sequence[Integral], jobs: int = 1, progress: Progress = SILENT
) -> None:
    integrals = one_for_each_library(integrals)
    if tree.is_read_only:
        return shared_trees.check_sources(tree, integrals)
    costs.announce(tree, integrals, with_sources=True)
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
    costs.announce(tree, distinct, target=target)
    with tree.locked():
        _generate(tree, distinct, jobs, progress)
        manifests = {integral: tree.manifest(integral) for integral in distinct}
        with damage.guarding(tree, target, distinct):
            run_ninja(tree, backend, manifests, jobs, progress)
        for integral, manifest in manifests.items():
            tree.store_manifest(integral, backend.annotated(manifest, tree))
    return {integral: tree.library(integral, target) for integral in integrals}
