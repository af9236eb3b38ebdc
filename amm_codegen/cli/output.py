"""Results go to standard output; notes and progress go to standard error."""

import json
import sys
import time
from types import TracebackType
from typing import Any, Self

from rich.console import Console
from rich.status import Status
from rich.text import Text

_LOG_EVERY_SECONDS = 10.0


def console() -> Console:
    return Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 120)


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(document: Any) -> None:
    text = json.dumps(document, allow_nan=False)
    # Indenting is slow, and nobody reads megabytes by eye.
    print(text if len(text) > 1_000_000 else json.dumps(document, indent=1))


class StatusLine:
    """A live line on a terminal, and an occasional one in a log."""

    def __init__(self) -> None:
        self._live = Status("", console=Console(stderr=True)) if sys.stderr.isatty() else None
        self._last_logged = time.monotonic() - _LOG_EVERY_SECONDS + 1

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self._live:
            self._live.stop()

    def show(self, text: str) -> None:
        if self._live:
            self._live.update(Text(text))
        elif time.monotonic() - self._last_logged >= _LOG_EVERY_SECONDS:
            self._last_logged = time.monotonic()
            note(text)

    def count(self, task: str, done: int, total: int) -> None:
        self.show(f"{task}: {done} of {total}")
