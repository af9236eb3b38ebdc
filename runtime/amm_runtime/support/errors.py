"""The one exception that users see, from the runtime and from the compiler."""

from collections.abc import Iterator
from contextlib import contextmanager


class AmmError(Exception):
    """A problem that the user can fix. The message names its cause."""


@contextmanager
def explaining_system_errors() -> Iterator[None]:
    """Turns a full disk, a missing permission and the like into an AmmError."""
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has left, as `head` does, and needs no explanation
    except OSError as error:
        cause = f"{error.strerror}: {error.filename}" if error.filename else str(error)
        raise AmmError(cause) from None
