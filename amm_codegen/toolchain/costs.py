"""Says roughly what compiling will take before it starts, and refuses what the disk cannot hold."""

import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from amm_codegen.support.progress import NOTABLE_SECONDS, duration, note
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import counted

# For one graph, as measured at 5 loops. Each loop multiplies both by about the same factor.
_CORE_SECONDS, _SOURCE_BYTES, _BUILT_BYTES = 12.0, 2e6, 3e6
_EACH_LOOP = 7.0
_LEAST_BYTES = 2e5  # of a library, which holds the runtime
_NOTABLE_BYTES = 2e9
_SLOW_TO_LIST = 4000  # integrals. Fewer are listed first, and their cost is then known better


def _size(loops: int, is_family: bool) -> float:
    """A family has twice the operations of a graph."""
    return _EACH_LOOP ** (loops - 5) * (2 if is_family else 1)


def _total_size(integrals: Iterable[Integral]) -> float:
    return sum(_size(each.kernel_loops, each.is_family) for each in integrals)


def _free_bytes(path: Path) -> int:
    whole = path.absolute()
    return shutil.disk_usage(
        next(each for each in (whole, *whole.parents) if os.path.exists(each))
    ).free


def _cost(tree: Tree, what: str, seconds: float, space: float) -> str:
    """In words. It raises them if the disk is too small."""
    cost = (
        f"compiling {what} takes roughly {duration(seconds)} on one core, "
        f"and {space / 1e9:,.2f} GB in {tree.root}"
    )
    if space > (free := _free_bytes(tree.root)):
        raise AmmError(
            f"{cost}, where {free / 1e9:,.2f} GB are free. Choose another --dir or fewer graphs, "
            "or integrate with --slice and --drop-builds"
        )
    return cost


def refuse_orders_that_cannot_fit(tree: Tree, orders: Iterable[tuple[int, bool, int]]) -> None:
    """By their sources alone, for each order, whether it is of families, and its least count."""
    for loops, of_families, count in orders:
        if (new := count - len(tree.folder_names())) > _SLOW_TO_LIST:
            size = new * _size(loops, of_families)
            _cost(tree, f"over {new} graphs", _CORE_SECONDS * size, _SOURCE_BYTES * size)


def announce(
    tree: Tree,
    integrals: Sequence[Integral],
    is_built: Callable[[Integral], bool] | None = None,
    at_a_time: int | None = None,
) -> None:
    """Without `is_built` they are only generated. `at_a_time` of them are kept on disk."""
    to_generate = [each for each in integrals if not os.path.exists(tree.kernel_path(each))]
    to_build = [each for each in integrals if is_built and not is_built(each)]
    generating, building = _total_size(to_generate), _total_size(to_build)
    seconds = _CORE_SECONDS * (generating + building) / 2
    space = _SOURCE_BYTES * generating + _BUILT_BYTES * building + _LEAST_BYTES * len(to_build)
    count = len({*to_generate, *to_build})
    if at_a_time and at_a_time < count:
        space *= at_a_time / count
    cost = _cost(tree, counted(count, "graph"), seconds, space)
    if seconds > NOTABLE_SECONDS or space > _NOTABLE_BYTES:
        note(cost)
