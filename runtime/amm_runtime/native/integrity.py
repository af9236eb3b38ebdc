"""Tells whether a compiled file is whole. Loading a truncated library kills the process."""

import os
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_Reader = Callable[[str, int], tuple[Any, ...]]  # unpacks a layout at an offset
_MACH_O_SEGMENT, _MACH_O_SYMBOLS = 0x19, 0x2


def _elf_ends(read: _Reader) -> Iterator[int]:
    segments, sections, _, _, segment_size, segment_count, size, count = read("<QQIHHHHH", 32)
    yield sections + size * count
    for index in range(segment_count):
        start, _, _, length = read("<QQQQ", segments + index * segment_size + 8)
        yield start + length


def _mach_o_ends(read: _Reader) -> Iterator[int]:
    offset = 32
    for _ in range(read("<I", 16)[0]):
        kind, size = read("<II", offset)
        if kind == _MACH_O_SEGMENT:
            yield sum(read("<QQ", offset + 40))
        elif kind == _MACH_O_SYMBOLS:
            yield sum(read("<II", offset + 16))
        offset += size


def _fatbin_ends(read: _Reader) -> Iterator[int]:
    yield sum(read("<HQ", 6))


_BY_MAGIC = {
    b"\x7fELF\x02\x01": _elf_ends,
    b"\xcf\xfa\xed\xfe": _mach_o_ends,
    b"\x50\xed\x55\xba": _fatbin_ends,
}


def is_cut_short(path: Path) -> bool:
    """Whether it ends before its headers say. Formats that are not known here pass."""
    with path.open("rb") as file:
        size, head = os.fstat(file.fileno()).st_size, file.read(8)

        def read(layout: str, offset: int) -> tuple[Any, ...]:
            file.seek(min(offset, size))
            return struct.unpack(layout, file.read(struct.calcsize(layout)))

        try:
            found = (ends(read) for magic, ends in _BY_MAGIC.items() if head.startswith(magic))
            return len(head) < 8 or any(end > size for ends in found for end in ends)
        except struct.error:
            return True
