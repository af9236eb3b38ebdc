"""Finds the runs that a path names. `records` stands for our own, wherever the user is."""

import os
from pathlib import Path

from amm_runtime.support.errors import AmmError

RECORDS = Path(__file__).resolve().parent.parent / "records"  # the estimates of docs/records
_OURS = "records"


def _ours(path: Path) -> dict[str, Path]:
    """The user's own come first. A name may be a pattern, which a shell leaves alone."""
    if path.parts[:1] != (_OURS,) or len(path.parts) > 2 or os.path.exists(path):
        return {}
    pattern = path.parts[1] if path.parts[1:] else "*"
    runs = sorted(each for each in RECORDS.iterdir() if each.match(pattern) and each.is_dir())
    return {f"{_OURS}/{each.name}": each for each in runs}


def runs_named(path: Path) -> dict[str, Path]:
    """By a name for messages."""
    if found := _ours(path):
        return found
    if path.parent == Path(_OURS) and not os.path.exists(_OURS):
        names = ", ".join(sorted(each.name for each in RECORDS.iterdir()))
        raise AmmError(f"{path} is none of our records, which are {names}")
    return {str(path): path}


def runs_below(path: Path) -> dict[str, Path]:
    """The same, but a folder stands for its runs at any depth."""
    found: dict[str, Path] = {}
    for name, folder in runs_named(path).items():
        if not folder.is_dir():
            raise AmmError(f"--from: {path} is not a directory")
        if not (runs := sorted(each.parent for each in folder.rglob("run.json"))):
            raise AmmError(f"--from: {path} holds no run")
        found |= {str(name / run.relative_to(folder)): run for run in runs}
    return found


def check_is_not_ours(option: str, path: Path) -> Path:
    """For a run that is to be written."""
    if path.parts[1:] and not os.path.exists(_OURS):
        for own in _ours(path).values():
            raise AmmError(
                f"{option} {path} is one of our records, which stay as they are. To extend it, "
                f"copy {own} and name the copy"
            )
    return path
