"""Finds the templates and the C++ runtime, in an installed package or in a checkout."""

from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = PACKAGE / "data" if (PACKAGE / "data").is_dir() else PACKAGE.parent
TEMPLATES = _ROOT / "templates"


@cache
def runtime_files() -> dict[str, str]:
    """The sources that every folder carries, by their path within it."""
    paths = [p for part in ("include", "src") for p in (_ROOT / "runtime" / part).rglob("*.*")]
    return {p.relative_to(_ROOT).as_posix(): p.read_text(encoding="utf-8") for p in sorted(paths)}
