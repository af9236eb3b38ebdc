"""Lets one process at a time write to a directory, on any file system.

Network file systems may lack `flock`, or keep it to one node. So the holder also makes a file that
names it, and touches that file every second. Others take the lock over once the touches stop.
"""

import fcntl
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from amm_runtime.support.errors import AmmError

SILENCE_SECONDS = 20.0  # after which a holder on another machine counts as dead
_BEAT_SECONDS, _POLL_SECONDS = 1.0, 0.05


def _machine() -> str:
    """Where a process's number means something. Containers may share a name, but not numbers."""
    with suppress(OSError):
        return f"{socket.gethostname()}/{os.stat('/proc/self/ns/pid').st_ino}"
    return socket.gethostname()


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except PermissionError:
        return True
    except (OSError, OverflowError):
        return False
    return True


class Holder(NamedTuple):
    """The fields are empty if it has not named itself yet."""

    machine: str = ""
    process: str = ""
    token: str = ""
    touched: int = 0

    def __str__(self) -> str:
        host = self.machine.partition("/")[0]
        return f"process {self.process} on {host}" if self.token else "another process"


def _read_holder(path: Path) -> Holder | None:
    try:
        # Opening it makes a network file system look at its time anew.
        with path.open(encoding="utf-8", errors="replace") as file:
            words, touched = file.read(1000).split(), os.fstat(file.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None
    if len(words) == 3 and words[1].isdecimal() and words[2].isalnum():
        return Holder(words[0], words[1], words[2], touched)
    return Holder(touched=touched)


# Called again and again during a wait, with the holder and whether it is known to be alive.
Waiting = Callable[[Holder, bool], None]


class Lock:
    def __init__(self, path: Path) -> None:
        self.path, self.holder_path = path, path.with_name(f"{path.name}.holder")
        self._token = uuid.uuid4().hex

    @contextmanager
    def held(self, waiting: Waiting) -> Iterator[None]:
        released = threading.Event()
        with self.path.open("a") as file:
            try:
                self._claim(self._flock(file.fileno(), waiting), waiting)
                threading.Thread(target=self._beat, args=(released,), daemon=True).start()
                yield
            finally:
                released.set()
                with suppress(OSError):
                    if self._is_ours():
                        self.holder_path.unlink()

    def check(self) -> None:
        """For a holder that may have been suspended for so long that it was taken for dead."""
        if not self._is_ours():
            raise AmmError(f"another process has taken over {self.path}, so this one stops")

    def _is_ours(self) -> bool:
        return (_read_holder(self.holder_path) or Holder()).token == self._token

    def _flock(self, descriptor: int, waiting: Waiting) -> bool:
        """False if the file system has none."""
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                waiting(_read_holder(self.holder_path) or Holder(), True)
                time.sleep(_POLL_SECONDS)
            except OSError:
                return False
            else:
                return True

    def _claim(self, has_flock: bool, waiting: Waiting) -> None:
        last, changed, has_beaten = None, 0.0, False
        while not self._create():
            if not (holder := _read_holder(self.holder_path)):
                continue
            if holder != last:
                last, changed, has_beaten = holder, time.monotonic(), last is not None
            if holder.machine == _machine():
                is_alive = not has_flock and _is_running(int(holder.process))
                is_dead = not is_alive
            else:
                # Only this machine's clock is used, since the nodes' clocks may differ.
                is_dead = time.monotonic() - changed > SILENCE_SECONDS
                is_alive = has_beaten and not is_dead
            if not (is_dead and self._remove(holder)):
                waiting(holder, is_alive or is_dead)
                time.sleep(_POLL_SECONDS)

    def _create(self) -> bool:
        try:
            with self.holder_path.open("x", encoding="utf-8") as file:
                file.write(f"{_machine()} {os.getpid()} {self._token}\n")
        except FileExistsError:
            return False
        except OSError:
            self.holder_path.unlink(missing_ok=True)  # a full disk leaves it empty
            raise
        return True

    def _remove(self, dead: Holder) -> bool:
        """Of several waiters only one may do so, or the second would remove the first's file."""
        right = self.holder_path.with_name(f"{self.holder_path.name}.{dead.touched}")
        try:
            right.touch(exist_ok=False)
        except FileExistsError:
            return False
        try:
            if _read_holder(self.holder_path) == dead:
                self.holder_path.unlink()
        finally:
            right.unlink()
        return True

    def _beat(self, released: threading.Event) -> None:
        while not released.wait(_BEAT_SECONDS):
            with suppress(OSError):
                if self._is_ours():
                    os.utime(self.holder_path)


def announcing(lock: Lock, say: Callable[[str], None]) -> Waiting:
    """Names the lock and its holder after two seconds, and again if what is known changes."""
    said, due = set[str](), time.monotonic() + 2

    def waiting(holder: Holder, is_alive: bool) -> None:
        outlook = (
            f"If that is not a running amm, delete {lock.holder_path}*"
            if is_alive
            else f"It shows no sign of life, and after {SILENCE_SECONDS:.0f} s will count as dead"
        )
        message = f"waiting for {lock.path}, which {holder} holds. {outlook}"
        if time.monotonic() >= due and message not in said:
            said.add(message)
            say(message)

    return waiting
