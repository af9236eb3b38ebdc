"""Finds the templates and the C++ runtime, in an installed package or in a checkout."""

from functools import cache
from pathlib import Path

from amm_codegen.support.hashing import source_files

PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = PACKAGE / "data" if (PACKAGE / "data").is_dir() else PACKAGE.parent
TEMPLATES = _ROOT / "templates"
RUNTIME_FOLDERS = (_ROOT / "runtime" / "include", _ROOT / "runtime" / "src")


@cache
def runtime_files() -> dict[str, bytes]:
    """The sources that every folder carries, by their path within it."""
    paths = (path for folder in RUNTIME_FOLDERS for path in source_files(folder))
    return {path.relative_to(_ROOT).as_posix(): path.read_bytes() for path in paths}
