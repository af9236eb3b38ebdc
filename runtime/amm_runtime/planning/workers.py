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
# These are an H100's. They only size batches and pilots.
GPU_BATCH_WORK, _CORES_FOR_A_GPU = 2.5e11, 64
_THREADS_FOR_A_GPU = 8


def kept_open(opener: Opener, operations: int) -> Opener:
    """It keeps the integrands that were used last, and fills each with the integral's masses."""

    def size(integrand: Integrand) -> int:
        return integrand.operations + (1 << integrand.dim)

    latest = cached(LRUCache(operations, size), lambda each: each.name, threading.Lock())(opener)
    return lambda integral: latest(integral).filled(integral.masses, integral.identity.summed)


class Workers(Protocol):
    batch_work: float  # the size of one batch, in Compiled.cost
    relative_speed: float  # of one worker, in CPU cores, roughly
    is_idle_in_fits: bool  # as a GPU is, while the host descends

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

    are_away = is_idle_in_fits = False
    batch_work, relative_speed = 1e9, 1.0

    def __init__(self, opener: Opener, count: int) -> None:
        self.count = count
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


class GpuThreads(Threads):
    """One for each core runs the fits' descent. The others mostly sleep while their batches wait
    for a GPU, and so let those share its launches."""

    is_idle_in_fits = True
    batch_work = GPU_BATCH_WORK

    def __init__(self, opener: Opener, cores: int, gpus: int, release: Callable[[], None]) -> None:
        super().__init__(opener, cores + _THREADS_FOR_A_GPU * gpus)
        self.relative_speed, self._release = _CORES_FOR_A_GPU * gpus / self.count, release

    def close(self) -> None:
        super().close()
        self._release()
