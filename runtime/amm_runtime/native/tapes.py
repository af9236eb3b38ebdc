"""Tapes as files, and the one library that runs any of them. include/tape.h has their layout."""

from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native.abi import c, ffi
from amm_runtime.native.library import Integrand, entered

_HASHED_FROM = ffi.offsetof("amm_tape", "integrand")


def _hash_of(content: bytes | bytearray) -> bytes:
    return sha256(memoryview(content)[_HASHED_FROM:]).hexdigest()[:16].encode()


def header_of(content: bytes | bytearray) -> Any:
    return ffi.from_buffer("amm_tape *", content)


def sealed(header: Mapping[str, Any], *arrays: Any) -> bytes:
    start = ffi.buffer(ffi.new("amm_tape *", {"format": c.AMM_TAPE_FORMAT, **header}))
    content = bytearray().join([start, *arrays])
    header_of(content).kernel = _hash_of(content)
    return bytes(content)


def is_sound(content: bytes, generator: str) -> bool:
    """Whether it is whole, and from that version of the generator."""
    if len(content) < ffi.sizeof("amm_tape"):
        return False
    header = header_of(content)
    found = header.format, ffi.string(header.generator), ffi.string(header.kernel)
    return bool(found == (c.AMM_TAPE_FORMAT, generator.encode(), _hash_of(content)))


def described(integral: Integral, content: bytes) -> Compiled:
    header = header_of(content)
    hashes = (ffi.string(each).decode() for each in (header.integrand, header.kernel))
    return Compiled(integral, header.operations, *hashes)


class TapeRuntime:
    def __init__(self, library: Path) -> None:
        self.path = library
        self.internal = entered(library, "amm_tapes_entry")[1]


class TapeIntegrand(Integrand):
    """It starts on the interpreter, and turns the tape into machine code once that pays."""

    backend = "cpu"

    def __init__(self, runtime: TapeRuntime, content: bytes, form: int = c.AMM_AS_IT_PAYS) -> None:
        """The tape must be sound."""
        self._internal, self._header = runtime.internal, header_of(content)
        if not (loaded := runtime.internal.load(self._header, form)):
            raise MemoryError
        self._tape = ffi.gc(loaded, runtime.internal.unload)
        self.path, self.lanes = runtime.path, runtime.internal.lanes
        self._describe(self._header, self._header.masses)

    @property
    def internal(self) -> Any:
        return self._internal

    @property
    def _has_its_own_entry(self) -> bool:
        return False

    def _last_failure(self) -> Any:
        return self._internal.last_failure()
