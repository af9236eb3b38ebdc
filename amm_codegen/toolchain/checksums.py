"""Notices compiled files that have been damaged since they were built, which Ninja would not."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from amm_codegen.support.progress import note
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.integrity import is_cut_short


def _record(library: Path) -> Path:
    return library.with_name("checksum")


def _products(library: Path) -> list[Path]:
    return [*library.parent.glob("*.fatbin"), library]


def _checksum(library: Path) -> str:
    return "-".join(f"{zlib.crc32(path.read_bytes()):08x}" for path in _products(library))


def _recorded(library: Path) -> list[str]:
    """The checksum, and the release that built it."""
    with suppress(OSError, ValueError):
        return _record(library).read_text(encoding="ascii").split()
    return []


def _is_intact(library: Path) -> bool:
    return library.is_file() and _recorded(library)[:1] == [_checksum(library)]


def fault_of(library: Path) -> str | None:
    """For a library that cannot be built again."""
    if not library.is_file():
        return "is missing"
    if _recorded(library)[1:] != [fingerprints.of_libraries()]:
        return "was built by another version"
    return None if _is_intact(library) else "is damaged"


def _discard(tree: Tree, target: str, damaged: Iterable[Integral]) -> None:
    """A library that differs from its record is linked again, from objects that are whole."""
    folders = set()
    for integral in damaged:
        library = tree.library(integral, target)
        folders |= {tree.objects(target, integral.name), tree.runtime_objects(target)}
        for path in filter(Path.is_file, _products(library)):
            if is_cut_short(path):
                note(f"{path} is truncated, so it is built again")
            if is_cut_short(path) or _record(library).exists():
                path.unlink()
    for folder in folders:
        for path in filter(is_cut_short, folder.glob("*.o")):
            path.unlink()


def _stamps(library: Path) -> list[tuple[int, int]]:
    return [(status.st_ino, status.st_mtime_ns) for status in map(Path.stat, _products(library))]


@contextmanager
def guarding(tree: Tree, target: str, integrals: Iterable[Integral]) -> Iterator[None]:
    """Around a build: discards what is damaged before it, and records what it has made."""
    libraries = {integral: tree.library(integral, target) for integral in integrals}
    intact = {path: _stamps(path) for path in libraries.values() if _is_intact(path)}
    _discard(tree, target, (each for each, path in libraries.items() if path not in intact))
    yield
    for path in libraries.values():
        checksum = _recorded(path)[0] if intact.get(path) == _stamps(path) else _checksum(path)
        tree.publish(_record(path), f"{checksum} {fingerprints.of_libraries()}\n".encode())
