"""Tells the user what is going on: in a terminal, a log or a notebook, but never on stdout."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from amm_codegen.support.timing import Stages

NOTABLE_SECONDS = 1800  # longer work is announced before it starts
_QUIET_START_SECONDS = 1.0
_UNITS = {"years": 365 * 86400.0, "days": 86400.0, "hours": 3600.0, "min": 60.0}


def note(message: str) -> None:
    with suppress(OSError):  # a terminal that has hung up must not keep a run from saving
        print(message, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    name, length = next((u for u in _UNITS.items() if seconds >= 2 * u[1]), ("s", 1.0))
    count = seconds / length
    return f"{count:.0f} {name}" if count < 1e4 else f"{count:.0e} {name}"


class Progress:
    """Shows nothing. Its subclasses draw a line that is replaced or repeated."""

    _every_seconds = 0.25

    def __init__(self) -> None:
        self.stages = Stages()
        self._due = time.monotonic() + _QUIET_START_SECONDS
        self._counting = "", 0, 0.0  # the task, and its count and the time when it was first seen

    def show(self, text: str | Callable[[], str]) -> None:
        """A line that is slow to make, as for thousands of integrals, is shown less often."""
        if (now := time.monotonic()) >= self._due:
            started = time.thread_time()
            self._draw(text if isinstance(text, str) else text())
            self._due = now + max(
                self._every_seconds, min(200 * (time.thread_time() - started), 10)
            )

    def count(self, task: str, done: int, total: int) -> None:
        if task != self._counting[0] or done <= self._counting[1]:
            self._counting = task, done, time.monotonic()
        _, first, started = self._counting
        each = (time.monotonic() - started) / max(1, done - first)
        left = f", about {duration(each * (total - done))} left" if done > first else ""
        if total:
            self.show(f"{task}: {done} of {total}{left}")

    def close(self) -> None:
        """Takes the line away."""

    def _draw(self, text: str) -> None:
        pass


SILENT = Progress()


class _Log(Progress):
    _every_seconds = 10.0

    def _draw(self, text: str) -> None:
        note(text)


class _Terminal(Progress):
    def __init__(self) -> None:
        from rich.console import Console

        super().__init__()
        self._due = 0.0
        self._status = Console(stderr=True, markup=False, highlight=False).status("")

    def _draw(self, text: str) -> None:
        from rich.text import Text

        self._status.start()
        self._status.update(Text(text))

    def close(self) -> None:
        with suppress(OSError):
            self._status.stop()


class _Notebook(Progress):
    _handle: Any = None

    def _draw(self, text: str) -> None:
        if self._handle is None:
            display = sys.modules["IPython.display"].display
            self._handle = display({"text/plain": text}, raw=True, display_id=True)
        else:
            self._handle.update({"text/plain": text}, raw=True)

    def close(self) -> None:
        if self._handle is not None:
            self._draw("")


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def showing_progress(wanted: bool = True, verbose: bool = False) -> Iterator[Progress]:
    kind = _Notebook if _in_notebook() else _Terminal if sys.stderr.isatty() else _Log
    with closing(kind() if wanted else Progress()) as progress:
        yield progress
    if verbose:
        note(progress.stages.report())
