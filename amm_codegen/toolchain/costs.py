"""Says roughly what compiling will take before it starts, and refuses what the disk cannot hold."""

import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from amm_codegen.progress import NOTABLE_SECONDS, duration, note
from amm_codegen.toolchain.tree import Tree
from amm_runtime.errors import AmmError
from amm_runtime.integral import Integral

# For one graph, as measured at 5 loops. Each loop multiplies both by about the same factor.
_CORE_SECONDS, _SOURCE_BYTES, _BUILT_BYTES = 12.0, 2e6, 3e6
_EACH_LOOP = 7.0
_LEAST_BYTES = 2e5  # of a library, which holds the runtime
_NOTABLE_BYTES = 2e9


def _size(integral: Integral) -> float:
    """One that stands for a whole family has twice the operations of a graph."""
    return _EACH_LOOP ** (integral.loops - 5) * (1 + bool(integral.stands_for))


def _free_bytes(path: Path) -> int:
    whole = path.absolute()
    return shutil.disk_usage(
        next(each for each in (whole, *whole.parents) if os.path.exists(each))
    ).free


def announce(
    tree: Tree,
    integrals: Sequence[Integral],
    is_built: Callable[[Integral], bool] | None = None,
    at_a_time: int | None = None,
) -> None:
    """Without `is_built` they are only generated. `at_a_time` of them are kept on disk."""
    root = tree.root
    to_generate = [each for each in integrals if not os.path.exists(tree.kernel_path(each))]
    to_build = [each for each in integrals if is_built and not is_built(each)]
    generating, building = (sum(map(_size, each)) for each in (to_generate, to_build))
    seconds = _CORE_SECONDS * (generating + building) / 2
    space = _SOURCE_BYTES * generating + _BUILT_BYTES * building + _LEAST_BYTES * len(to_build)
    count, free = len({*to_generate, *to_build}), _free_bytes(root)
    if at_a_time and at_a_time < count:
        space *= at_a_time / count
    cost = (
        f"compiling {count} graph{'s' * (count != 1)} takes roughly {duration(seconds)} "
        f"on one core, and {space / 1e9:,.2f} GB in {root}"
    )
    if space > free:
        raise AmmError(
            f"{cost}, where {free / 1e9:,.2f} GB are free. Choose another --dir or fewer graphs, "
            "or integrate with --slice and --drop-builds"
        )
    if seconds > NOTABLE_SECONDS or space > _NOTABLE_BYTES:
        note(cost)
