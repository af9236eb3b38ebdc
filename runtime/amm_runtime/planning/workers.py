"""Where a run's tasks are carried out."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Integrand
from amm_runtime.support import cancellation

Outcome = TypeVar("Outcome")


class Workers(Protocol):
    batch_work: float  # the size of one batch, in Compiled.cost
    relative_speed: float  # of one worker, in CPU cores, roughly

    @property
    def count(self) -> int:
        """The tasks that can run at once, just now."""

    @property
    def are_away(self) -> bool:
        """Whether there is none that could take a task."""

    def submit(
        self, integral: Integral, task: Callable[..., Outcome], *arguments: Any
    ) -> Future[Outcome]:
        """Calls task(integrand, *arguments) with that integral's integrand."""

    def attend(self) -> None:
        """Called a few times a second, to deal with workers that came or went."""

    def close(self) -> None:
        """Abandons whatever has not finished."""

    def unload(self) -> None:
        """Frees the libraries, which nothing else may be using."""


class Threads:
    """This machine's cores. The libraries release the interpreter's lock while they sample."""

    are_away = False

    def __init__(
        self, integrands: Mapping[Integral, Integrand], count: int, relative_speed: float = 1.0
    ) -> None:
        self.count, self.relative_speed = count, relative_speed
        self.batch_work = 1e9 * relative_speed
        self._integrands = integrands
        self._abandoned = threading.Event()
        self._pool = ThreadPoolExecutor(
            count, initializer=cancellation.watch, initargs=(self._abandoned,)
        )

    def submit(
        self, integral: Integral, task: Callable[..., Outcome], *arguments: Any
    ) -> Future[Outcome]:
        return self._pool.submit(task, self._integrands[integral], *arguments)

    def attend(self) -> None:
        """Threads stay as they are."""

    def close(self) -> None:
        self._abandoned.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def unload(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        for integrand in self._integrands.values():
            integrand.unload()
