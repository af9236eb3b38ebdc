"""Keeps what is compiled once for an installation, whatever the integral or the output tree."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from amm_codegen.support.hashing import sources_hash


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "amm-codegen")


def _places() -> Iterator[Path]:
    if sys.prefix != sys.base_prefix:  # a virtual environment, which takes them along when it goes
        yield Path(sys.prefix, "var", "amm-codegen")
    yield user_cache() / "native"


def _scratch() -> Path:
    """For a batch node that has no home to write to."""
    atexit.register(shutil.rmtree, path := tempfile.mkdtemp(), ignore_errors=True)
    return Path(path)


def _is_writable(place: Path) -> bool:
    with suppress(OSError):
        place.mkdir(parents=True, exist_ok=True)
    return os.access(place, os.W_OK)


def built_once(name: str, build: Callable[[Path], None]) -> Path:
    """The folder that `build` has filled. Its name must tell all that its content depends on."""
    for place in _places():
        for folder in place.glob(f"{name}-*"):
            if folder.name == f"{name}-{sources_hash(folder)}":  # else it is damaged
                return folder
    place = next(filter(_is_writable, _places()), None) or _scratch()
    with tempfile.TemporaryDirectory(dir=place) as scratch:
        (draft := Path(scratch, name)).mkdir()
        build(draft)
        folder = place / f"{name}-{sources_hash(draft)}"
        if folder.exists() and sources_hash(folder) != sources_hash(draft):
            shutil.rmtree(folder)
        with suppress(OSError):  # another process was first
            draft.rename(folder)
    return folder
