"""Tells whether a library is whole. Opening one that is cut short would kill the process."""

import subprocess
import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path


def record_of(library: Path) -> Path:
    """`amm build` writes its checksum there, and then the release that built it."""
    return library.with_name("checksum")


def products_of(library: Path) -> list[Path]:
    return [*library.parent.glob("*.fatbin"), library]


def checksum_of(library: Path) -> str:
    return "-".join(f"{zlib.crc32(path.read_bytes()):08x}" for path in products_of(library))


def recorded(library: Path) -> list[str]:
    with suppress(OSError, ValueError):
        return record_of(library).read_text(encoding="ascii").split()
    return []


def is_intact(library: Path) -> bool:
    return library.is_file() and recorded(library)[:1] == [checksum_of(library)]


def can_be_opened(library: Path) -> bool:
    """One that `make` has built, or that has been copied, is first tried by another process."""
    return is_intact(library) or _is_survived(library, checksum_of(library))


@cache
def _is_survived(library: Path, checksum: str) -> bool:
    trial = "import ctypes, sys; ctypes.CDLL(sys.argv[1])"
    command = [sys.executable, "-IS", "-c", trial, str(library)]
    return subprocess.run(command, capture_output=True, check=False).returncode >= 0
