"""The file of a run's rows. A save appends those that have changed, and the last of each counts.

Unlike a database it needs no locks of the file system, so it can be read on any machine while it is
written. run.json says how much of it is valid.
"""

import gzip
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from amm_runtime.runs.schema import StoredRows
from amm_runtime.support.errors import AmmError
from amm_runtime.support.files import sync

PATTERN = "rows.*.jsonl.gz"
_MOST_COPIES = 3  # of each row on average, before the file is written anew


def read_rows(directory: Path, stored: StoredRows) -> list[Any]:
    content = (directory / stored.file).read_bytes()[: stored.size]
    if hashlib.sha256(content).hexdigest() != stored.sha256:
        raise AmmError(f"{directory / stored.file} is damaged: its checksum does not match")
    lines = msgspec.json.Decoder(tuple[int, msgspec.Raw]).decode_lines(gzip.decompress(content))
    return [msgspec.json.decode(row) for row in dict(lines).values()]


class Journal:
    """A sitting starts one of its own, so that the last is whole until run.json lets go of it."""

    def __init__(self, directory: Path) -> None:
        taken = {path.name for path in directory.glob(PATTERN)}
        names = (PATTERN.replace("*", str(number)) for number in range(len(taken) + 1))
        self.path = directory / next(name for name in names if name not in taken)
        self._hash, self._size, self._lines = hashlib.sha256(), 0, 0

    def is_wasteful(self, rows: int) -> bool:
        return self._lines > _MOST_COPIES * rows

    def append(self, rows: Mapping[int, bytes]) -> StoredRows:
        text = b"".join(b"[%d,%s]\n" % row for row in rows.items())
        content = gzip.compress(text, compresslevel=6, mtime=0)
        if rows:
            with self.path.open("r+b" if self._size else "wb") as file:
                file.seek(self._size)
                file.write(content)
            sync(self.path)
            self._hash.update(content)
            self._size, self._lines = self._size + len(content), self._lines + len(rows)
        return StoredRows(self.path.name, self._hash.hexdigest(), self._size)
