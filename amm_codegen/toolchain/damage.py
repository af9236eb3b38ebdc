"""Notices compiled files that have been damaged since they were built, which Ninja would not."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from amm_codegen.support.progress import note
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.checksums import checksum_of, is_intact, products_of, record_of, recorded


def fault_of(library: Path) -> str | None:
    """For a library that cannot be built again."""
    if not library.is_file():
        return "is missing"
    if recorded(library)[1:] != [fingerprints.of_libraries()]:
        return "was built by another version"
    return None if is_intact(library) else "is damaged"


def _discard(tree: Tree, target: str, library: Path, integral: Integral) -> None:
    """What has harmed a library may have harmed its objects too."""
    if library.is_file() and record_of(library).exists():
        note(f"{library} is damaged, so it is built again")
        for folder in (tree.objects(target, integral.name), tree.runtime_objects(target)):
            shutil.rmtree(folder, ignore_errors=True)
    for path in products_of(library):
        path.unlink(missing_ok=True)


def _stamps(library: Path) -> list[tuple[int, int]]:
    return [(status.st_ino, status.st_mtime_ns) for status in map(Path.stat, products_of(library))]


@contextmanager
def guarding(tree: Tree, target: str, integrals: Iterable[Integral]) -> Iterator[None]:
    """Around a build: discards what is damaged before it, and records what it has made."""
    libraries = {integral: tree.library(integral, target) for integral in integrals}
    intact = {path: _stamps(path) for path in libraries.values() if is_intact(path)}
    for integral, path in libraries.items():
        if path not in intact:
            _discard(tree, target, path, integral)
    yield
    for path in libraries.values():
        checksum = recorded(path)[0] if intact.get(path) == _stamps(path) else checksum_of(path)
        tree.publish(record_of(path), f"{checksum} {fingerprints.of_libraries()}\n".encode())
