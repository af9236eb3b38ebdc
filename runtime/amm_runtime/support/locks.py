"""Lets one process at a time write to a directory, on any file system.

Network file systems may lack `flock`, or keep it to one node. So the lock is a file that its holder
keeps touching, and that others take over once the touches stop.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from amm_runtime.support.errors import AmmError

NAME = "lock.lease"
SILENCE_SECONDS = 20.0  # after which a holder on another machine counts as dead
_BEAT_SECONDS = 0.5


def _last_touched(path: Path) -> int | None:
    # Opening it makes a network file system look at its time anew.
    with suppress(OSError), path.open("rb") as file:
        return os.fstat(file.fileno()).st_mtime_ns
    return None


@contextmanager
def held(
    directory: Path, say: Callable[[str], None], may_wait: bool = True
) -> Iterator[Callable[[], None]]:
    """Yields a check, for a holder that may have been suspended until it was taken for dead."""
    from filelock import SoftFileLease, Timeout  # slow to import

    path = directory / NAME
    lease = SoftFileLease(path, lease_duration=SILENCE_SECONDS, heartbeat_interval=_BEAT_SECONDS)
    touched, has_said = _last_touched(path), False
    while not lease.is_locked:
        with suppress(Timeout):
            lease.acquire(timeout=4 * _BEAT_SECONDS)
            break
        owner = lease.owner
        if not owner and touched and _last_touched(path) == touched:
            path.unlink(missing_ok=True)  # a full disk or a power cut has left it empty
            continue
        holder = f"process {owner.pid} on {owner.hostname}" if owner else "another process"
        if not may_wait and _last_touched(path) not in (touched, None):
            raise AmmError(
                f"another process is writing to {directory}: wait for {holder}, or stop it"
            )
        if not has_said:
            lapse = f"It lapses after {SILENCE_SECONDS:.0f} s of silence"
            say(f"waiting for {path}, which {holder} holds. {lapse}")
        has_said = True

    def check() -> None:
        if not (lease.owner and lease.owner.token == lease.token):
            raise AmmError(f"another process has taken over {path}, so this one stops")

    try:
        yield check
    finally:
        lease.release()
