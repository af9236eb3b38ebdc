"""Writes files whole or not at all, and leaves unchanged ones alone so that nothing rebuilds."""

import os
import uuid
from contextlib import suppress
from pathlib import Path


def read_or_none(path: Path) -> str | None:
    with suppress(FileNotFoundError, UnicodeDecodeError):
        return path.read_text(encoding="utf-8")
    return None


def publish(path: Path, text: str, scratch: Path) -> None:
    """`scratch` is a directory on the same file system."""
    if read_or_none(path) == text:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = scratch / uuid.uuid4().hex
    draft.write_text(text, encoding="utf-8")
    os.replace(draft, path)
