"""Keeps what it takes seconds to learn from listing a whole order."""

import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

from amm_codegen.graphs import enumeration
from amm_codegen.support.built_once import built_once
from amm_codegen.support.hashing import short_hash, sources_hash

Found = TypeVar("Found")
_FIRST_SLOW_ORDER = 6


def indexed(by_listing: Callable[..., Found]) -> Callable[..., Found]:
    """For a function of the order, and perhaps of more."""

    @cache
    def looked_up(loops: int, *more: bool) -> Found:
        if loops < _FIRST_SLOW_ORDER:
            return by_listing(loops, *more)

        def write(folder: Path) -> None:
            (folder / "index").write_bytes(pickle.dumps(by_listing(loops, *more)))

        code = sources_hash(Path(__file__).parent, Path(enumeration.__file__).parent)
        key = short_hash(repr([by_listing.__name__, loops, more, code]))
        found: Found = pickle.loads((built_once(f"index-{key}", write) / "index").read_bytes())
        return found

    return looked_up
