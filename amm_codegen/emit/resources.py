"""Finds the templates and the C++ runtime, whether installed or in a checkout."""

from functools import cache
from pathlib import Path

from amm_codegen.support.hashing import source_files
from amm_runtime.native.abi import SOURCES

PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = PACKAGE / "data" if (PACKAGE / "data").is_dir() else PACKAGE.parent
TEMPLATES = _ROOT / "templates"
RUNTIME_FOLDERS = (SOURCES / "include", SOURCES / "src")


@cache
def runtime_files() -> dict[str, bytes]:
    """The sources that every folder carries, by their path within it."""
    paths = (path for folder in RUNTIME_FOLDERS for path in source_files(folder))
    return {f"runtime/{path.relative_to(SOURCES).as_posix()}": path.read_bytes() for path in paths}
