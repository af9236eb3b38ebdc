"""Writes files so that a crash or a full disk leaves the old version whole."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DRAFT_SUFFIX = ".draft"


@contextmanager
def replacing(path: Path, drafts: Path | None = None) -> Iterator[Path]:
    """Yields a path to create, which then takes the place of `path` in one step.

    The draft lies beside it, or in `drafts`, which must be on the same file system.
    """
    draft = (drafts or path.parent) / f".{uuid.uuid4().hex}{DRAFT_SUFFIX}"
    try:
        yield draft
        os.replace(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Waits until a file or a directory is on the disk.

    Some network and FUSE file systems cannot, which is no reason to stop a run.
    """
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def write_atomically(
    path: Path, content: bytes, *, durable: bool = False, drafts: Path | None = None
) -> None:
    """A durable file also survives a power cut, at the price of waiting for the disk."""
    with replacing(path, drafts) as draft:
        draft.write_bytes(content)
        if durable:
            sync(draft)
    if durable:
        sync(path.parent)
