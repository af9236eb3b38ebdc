"""Hands a run's tasks to its workers, and meanwhile watches the clock and for interrupts."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from enum import StrEnum
from threading import Event
from typing import Any

from threadpoolctl import threadpool_limits

from amm_runtime.planning.state import RunState
from amm_runtime.planning.workers import Workers

_POLL_SECONDS = 0.1


class Activity(StrEnum):
    TRAINING = "training"
    REFITTING = "refitting"
    SAMPLING = "sampling"


# Called a few times a second while the state is consistent, with any detail of what is going on.
Observer = Callable[[Activity, str], None]


class Stopped(Exception):
    """Leaves a round from wherever it is. Only whole batches, in order, have been counted."""


class Dispatcher:
    def __init__(
        self,
        run: RunState,
        workers: Workers,
        time_limit: float | None,
        observe: Observer,
        interrupt: Event,
    ) -> None:
        self.workers, self._run, self._time_limit = workers, run, time_limit
        self._observe, self._interrupt = observe, interrupt
        self._origin = time.monotonic() - run.seconds

    def update_clock(self) -> None:
        self._run.seconds = time.monotonic() - self._origin

    @contextmanager
    def training(self) -> Iterator[None]:
        started = self._run.seconds
        try:
            # BLAS's own threads would fight the workers, and make fits depend on their number.
            with threadpool_limits(1):
                yield
        finally:
            self._run.training_seconds += self._run.seconds - started

    def tick(self, activity: Activity, may_time_out: bool = False, detail: str = "") -> None:
        self.update_clock()
        self.workers.attend()
        self._observe(activity, detail)
        late = self._time_limit is not None and self._run.seconds >= self._time_limit
        if self._interrupt.is_set() or (late and (may_time_out or self.workers.are_away)):
            raise Stopped

    def completed(
        self,
        tasks: Iterator[tuple[Any, Future[Any]]],
        activity: Activity,
        may_time_out: bool = False,
        detail: str = "",
    ) -> Iterator[tuple[Any, Any]]:
        """Each task's tag and result, in the order given. Tasks start as workers fall free."""
        queue: deque[tuple[Any, Future[Any]]] = deque()
        running: set[Future[Any]] = set()
        try:
            while True:
                self.tick(activity, may_time_out, detail)
                while len(running) <= 2 * self.workers.count and (task := next(tasks, None)):
                    queue.append(task)
                    running.add(task[1])
                if not queue:
                    return
                running = wait(running, _POLL_SECONDS, FIRST_COMPLETED).not_done
                while queue and queue[0][1].done():
                    tag, future = queue.popleft()
                    yield tag, future.result()
        finally:
            for future in running:
                future.cancel()
