"""Uses a tree that someone else has built, and that this user cannot write to."""

from collections.abc import Sequence
from pathlib import Path

from amm_codegen.toolchain.backends import Backend
from amm_codegen.toolchain.damage import fault_of
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral, one_for_each_library
from amm_runtime.support.errors import AmmError


def _refusal(tree: Tree, fault: str) -> AmmError:
    return AmmError(
        f"{fault}, and you cannot write to {tree.root}: ask its owner to run `amm build`, "
        "or name a tree of your own with --dir"
    )


def check_sources(tree: Tree, integrals: Sequence[Integral]) -> None:
    for integral in integrals:
        if not tree.has_current_sources(integral):
            folder = tree.folder(integral)
            fault = "is edited or from another version" if folder.exists() else "is missing"
            raise _refusal(tree, f"{folder}, for '{integral.code}', {fault}")


def _library(tree: Tree, integral: Integral, backend: Backend) -> Path:
    """The owner may have built on an older CPU, whose libraries run here too."""
    candidates = [tree.library(integral, target) for target in backend.usable_targets]
    library = next(filter(Path.exists, candidates), candidates[0])
    if fault := fault_of(library):
        raise _refusal(tree, f"{library} {fault}")
    return library


def libraries(tree: Tree, integrals: Sequence[Integral], backend: Backend) -> dict[Integral, Path]:
    distinct = one_for_each_library(integrals)
    check_sources(tree, distinct)
    found = {integral.name: _library(tree, integral, backend) for integral in distinct}
    return {integral: found[integral.name] for integral in integrals}
