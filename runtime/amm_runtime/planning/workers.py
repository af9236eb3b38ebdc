"""Where a run's tasks are carried out."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from cachetools import LRUCache, cached

from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Integrand
from amm_runtime.support import cancellation

Outcome = TypeVar("Outcome")
Opener = Callable[[Integral], Integrand]

_OPERATIONS_KEPT_OPEN = 15_000_000  # each takes 50 bytes, or twice that with lepton loops


def kept_open(opener: Opener, operations: int) -> Opener:
    """It keeps the integrands that were used last, and fills each with the integral's masses."""

    def size(integrand: Integrand) -> int:
        return integrand.operations + (1 << integrand.dim)

    latest = cached(LRUCache(operations, size), lambda each: each.name, threading.Lock())(opener)
    return lambda integral: latest(integral).filled(integral.masses, integral.identity.summed)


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


class Threads:
    """This machine's cores. The libraries release the interpreter's lock while they sample."""

    are_away = False

    def __init__(self, opener: Opener, count: int, relative_speed: float = 1.0) -> None:
        self.count, self.relative_speed = count, relative_speed
        self.batch_work = 1e9 * relative_speed
        self._open = kept_open(opener, _OPERATIONS_KEPT_OPEN)
        self._abandoned = threading.Event()
        self._pool = ThreadPoolExecutor(
            count, initializer=cancellation.watch, initargs=(self._abandoned,)
        )

    def submit(
        self, integral: Integral, task: Callable[..., Outcome], *arguments: Any
    ) -> Future[Outcome]:
        return self._pool.submit(lambda: task(self._open(integral), *arguments))

    def attend(self) -> None:
        """Threads stay as they are."""

    def close(self) -> None:
        self._abandoned.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
