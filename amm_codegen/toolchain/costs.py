"""Says roughly what compiling will take before it starts, and refuses what the disk cannot hold."""

import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from amm_codegen.support.progress import NOTABLE_SECONDS, duration, note
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import counted


class Product(NamedTuple):
    """What a stage makes of one graph, as measured at 5 loops."""

    core_seconds: float
    size: float  # in bytes
    least_size: float = 0.0


TAPE, SOURCES = Product(0.3, 4e5), Product(0.05, 2.4e6)
LIBRARY = Product(2.0, 1.5e6, least_size=3e5)  # it holds the runtime
_EACH_LOOP = 7.0  # multiplies the time and the size by about this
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


def refuse_orders_that_cannot_fit(
    tree: Tree, orders: Iterable[tuple[int, bool, int]], product: Product
) -> None:
    """By that product alone, for each order, whether it is of families, and its least count."""
    for loops, of_families, count in orders:
        if (new := count - len(list(tree.cache.glob("tapes/*")))) > _SLOW_TO_LIST:
            size = new * _size(loops, of_families)
            _cost(tree, f"over {new} graphs", TAPE.core_seconds * size, product.size * size)


def announce(
    tree: Tree,
    integrals: Sequence[Integral],
    with_sources: bool = False,
    target: str | None = None,
    at_a_time: int | None = None,
) -> None:
    """With a target they are built for it. `at_a_time` of them are kept on disk."""
    places: dict[Product, Callable[[Integral], Path]] = {TAPE: tree.tape_path}
    if with_sources or target:
        places[SOURCES] = tree.folder
    if target:
        places[LIBRARY] = partial(tree.library, target=target)
    seconds, space, count = 0.0, 0.0, 0
    for product, place in places.items():
        missing = [each for each in integrals if not os.path.exists(place(each))]
        seconds += product.core_seconds * _total_size(missing)
        space += product.size * _total_size(missing) + product.least_size * len(missing)
        count = max(count, len(missing))
    if at_a_time and at_a_time < count:
        space *= at_a_time / count
    cost = _cost(tree, counted(count, "graph"), seconds, space)
    if seconds > NOTABLE_SECONDS or space > _NOTABLE_BYTES:
        note(cost)
