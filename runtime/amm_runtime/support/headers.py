"""Reads C headers for cffi, so that Python keeps no copy of their declarations."""

import re
from pathlib import Path

from cffi import FFI

# cffi takes no directive but that for a number.
_DIRECTIVES = re.compile(r"(?ms)^#ifdef __cplusplus.*?^#endif|^#(?!define \w+ \d+$)[^\n]*")


def declared_in(*headers: Path) -> FFI:
    ffi = FFI()
    ffi.cdef("".join(_DIRECTIVES.sub("", path.read_text(encoding="utf-8")) for path in headers))
    return ffi
