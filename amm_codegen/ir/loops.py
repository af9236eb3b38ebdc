"""Loads the generator's inner loops, which are the C++ in native/."""

import platform
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amm_codegen.support.built_once import built_once
from amm_codegen.support.compilers import find_cxx, output_of, run_together
from amm_codegen.support.hashing import short_hash, sources_hash
from amm_runtime.support.headers import declared_in

SOURCES = Path(__file__).with_name("native")
_FLAGS = ["-std=c++17", "-O2", "-fPIC", "-fno-fast-math", "-ffp-contract=off"]

Integers = NDArray[np.int64]
Refs = NDArray[np.int32]


def _build(folder: Path) -> None:
    compiler = [*find_cxx(), *_FLAGS]
    objects = {str(path): str(folder / f"{path.stem}.o") for path in SOURCES.glob("*.cpp")}
    run_together([*compiler, "-c", source, "-o", output] for source, output in objects.items())
    output_of([*compiler, "-shared", *sorted(objects.values()), "-o", str(folder / "loops.so")])
    for path in folder.glob("*.o"):
        path.unlink()


@cache
def native() -> tuple[Any, Any]:
    """cffi's two objects: the declarations, and the library."""
    key = short_hash(repr([sources_hash(SOURCES), _FLAGS, platform.machine(), platform.libc_ver()]))
    ffi = declared_in(SOURCES / "loops.h")
    return ffi, ffi.dlopen(str(built_once(f"loops-{key}", _build) / "loops.so"))


def call(name: str, *arguments: Any) -> Any:
    """A loop of loops.h, with NumPy's arrays for its pointers."""
    ffi, library = native()
    function = getattr(library, name)

    def passed(argument: Any, kind: Any) -> Any:
        if not isinstance(argument, np.ndarray):
            return argument
        if ffi.sizeof(kind.item) not in (argument.itemsize, argument[:1].nbytes):
            raise TypeError(f"{name} takes {kind.cname}, not {argument.dtype}")
        return ffi.from_buffer(kind, argument)

    return function(*map(passed, arguments, ffi.typeof(function).args))


def viewed(pointer: Any, count: int, kind: Any) -> NDArray[Any]:
    """Native memory as an array."""
    return np.frombuffer(native()[0].buffer(pointer, count * np.dtype(kind).itemsize), kind)
