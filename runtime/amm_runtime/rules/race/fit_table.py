"""A race's table has 2^N rows, and those of ten thousand integrals would not fit in memory."""

import os
import tempfile
import threading
import weakref
from collections import defaultdict
from functools import cache
from typing import IO, Any

import numpy as np

from amm_runtime.native.library import Reals

_BLOCK = 1 << 16  # bytes. A table that is shorter stays in memory

_growing = threading.Lock()


@cache
def _store(process: int) -> tuple[IO[bytes], dict[int, list[int]]]:
    """The file, and its free places by their number of blocks. A forked process has its own."""
    return tempfile.TemporaryFile(), defaultdict(list)


class Table:
    """Numbers in single precision, which wait in a temporary file."""

    def __init__(self, values: Reals) -> None:
        content = np.asarray(values, "<f4").tobytes()
        self.size, self._content = len(content), content
        if self.size > _BLOCK:
            blocks = -(-self.size // _BLOCK)
            with _growing:
                file, free = _store(os.getpid())
                self._file, end = file.fileno(), os.fstat(file.fileno()).st_size
                self._start = free[blocks].pop() if free[blocks] else end
                whole = content.ljust(blocks * _BLOCK, b"\0")
                if os.pwrite(self._file, whole, self._start) < len(whole):
                    raise OSError(f"no room is left for the fits in {tempfile.gettempdir()}")
            self._content = b""
            weakref.finalize(self, free[blocks].append, self._start)

    @property
    def values(self) -> Reals:
        content = self._content or os.pread(self._file, self.size, self._start)
        return np.frombuffer(content, "<f4").astype(np.float64)

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.values.astype("<f4"),)
