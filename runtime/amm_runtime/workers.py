"""Where a run's tasks are carried out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from amm_runtime.library import Integrand

Result = TypeVar("Result")


class Workers(Protocol):
    batch_work: float  # the size of one batch, in GraphInfo.cost
    relative_speed: float  # of one worker, in CPU cores, roughly

    @property
    def count(self) -> int:
        """The tasks that can run at once, just now."""

    def submit(self, code: str, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Calls task(integrand, *arguments) with that graph's integrand."""

    def attend(self) -> None:
        """Called a few times a second, to deal with workers that came or went."""

    def close(self) -> None:
        """Abandons whatever has not finished."""


class Threads:
    """This machine's cores. The libraries release the interpreter's lock while they sample."""

    def __init__(
        self, integrands: Mapping[str, Integrand], count: int, relative_speed: float = 1.0
    ) -> None:
        self.count, self.relative_speed = count, relative_speed
        self.batch_work = 1e9 * relative_speed
        self._integrands = integrands
        self._pool = ThreadPoolExecutor(count)

    def submit(self, code: str, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        return self._pool.submit(task, self._integrands[code], *arguments)

    def attend(self) -> None:
        """Threads stay as they are."""

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
