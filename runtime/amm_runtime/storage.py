"""Writes files so that a crash or a full disk leaves the old version whole."""

import io
import os
import uuid
from pathlib import Path

import numpy as np

from amm_runtime.library import Reals

DRAFT_SUFFIX = ".draft"


def write_atomically(path: Path, content: bytes, durable: bool = True) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}{DRAFT_SUFFIX}")
    try:
        with draft.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        directory = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)


def pack_singles(values: Reals) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, values.astype("<f4"))
    return buffer.getvalue()


def unpack_singles(content: bytes) -> Reals:
    return np.asarray(np.load(io.BytesIO(content)), np.float64)
