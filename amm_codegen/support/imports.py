"""Which of the product's own modules a module needs, read from their sources."""

import ast
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path


def _imported_names(path: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _file_of(name: str, packages: Mapping[str, Path]) -> Path | None:
    """That of the module which has this name, or which defines it."""
    top, *rest = name.split(".")
    if top not in packages:
        return None
    for parts in (rest, rest[:-1]):
        place = packages[top].joinpath(*parts)
        for path in (place.with_suffix(".py"), place / "__init__.py"):
            if path.is_file():
                return path
    return None


@cache
def _direct(path: Path, packages: tuple[tuple[str, Path], ...]) -> set[Path]:
    return set(filter(None, (_file_of(name, dict(packages)) for name in _imported_names(path))))


def needed_by(modules: list[str], packages: Mapping[str, Path]) -> list[Path]:
    """Their files, and those of all that they import from these packages, however indirectly."""
    found: set[Path] = set()
    waiting = {path for module in modules if (path := _file_of(module, packages))}
    if len(waiting) < len(modules):
        raise FileNotFoundError(f"one of {', '.join(modules)} is missing: reinstall amm-codegen")
    while waiting:
        found.add(path := waiting.pop())
        waiting |= _direct(path, tuple(packages.items())) - found
    return sorted(found)
