"""Spreads generation and sampling over dask.distributed, with no shared files.

An integral's algebra is done once. Its tape comes back to the output tree, and goes out again with
the tasks that need it.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

from cachetools import LRUCache, cached

from amm_codegen import compiler
from amm_codegen.support.progress import Progress
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.backends import BackendName
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Compiled, Integral, one_for_each_library
from amm_runtime.planning.workers import GPU_BATCH_WORK
from amm_runtime.support.errors import AmmError
from amm_runtime.support.files import write_atomically

try:
    from amm_codegen.cluster import tasks
    from amm_codegen.cluster.pool import DaskPool, Errand
except ModuleNotFoundError:
    raise AmmError(
        "--scheduler needs Dask: in the project, run `make setup EXTRAS=cluster`, "
        "or `pip install '.[cluster]'` for another environment"
    ) from None

Outcome = TypeVar("Outcome")
_POLL_SECONDS = 0.05
_SHARED_TAPES = 64


class Cluster:
    """The runtime's Workers."""

    relative_speed, is_idle_in_fits = 1.0, False

    def __init__(
        self, address: str, backend: BackendName, tree: Tree, integrals: Sequence[Integral]
    ) -> None:
        self._pool = DaskPool(address, tasks.set_up, backend, fingerprints.of_release())
        self._backend, self._tree, self._integrals = backend, tree, integrals
        # A second or two, which hides the scheduler's overhead.
        self.batch_work = 4 * GPU_BATCH_WORK if backend == BackendName.CUDA else 1e10
        # For each errand that is not done: what makes the function and its arguments.
        self._calls: dict[Errand, Callable[[], tuple[Any, ...]]] = {}
        self._unplaced: list[Errand] = []
        self._tapes: LRUCache[str, Any] = LRUCache(_SHARED_TAPES)
        self._shared = cached(self._tapes, lambda each: each.name)(self._share)

    @property
    def count(self) -> int:
        return max(1, self._pool.threads)

    @property
    def are_away(self) -> bool:
        return self._pool.is_deserted

    def compile(self, progress: Progress, patience: float | None) -> list[Compiled]:
        """Returns once each integral has a tape. It waits for workers for at most `patience`
        seconds."""
        tree, last_seen = self._tree.writable, time.monotonic()
        stale = [e for e in one_for_each_library(self._integrals) if not self._tree.stored_tape(e)]
        waiting, done = deque(compiler.by_skeleton(stale)), 0
        started: dict[Future[list[bytes]], list[Integral]] = {}
        while waiting or started or self.are_away:
            while waiting and len(started) <= 2 * self.count:
                kin = waiting.popleft()
                started[self._make_tapes(kin)] = kin
            self.attend()
            for future in [future for future in started if future.done()]:
                for integral, tape in zip(started.pop(future), future.result(), strict=True):
                    tree.tape_path(integral).parent.mkdir(parents=True, exist_ok=True)
                    write_atomically(tree.tape_path(integral), tape)
                    done += 1
            last_seen = last_seen if self.are_away else time.monotonic()
            if patience and time.monotonic() > last_seen + patience:
                raise AmmError("--time is up, and the cluster has had no worker that can be used")
            progress.count(f"generating (cores: {self._pool.threads})", done, len(stale))
            time.sleep(_POLL_SECONDS)
        return compiler.make_tapes(self._tree, self._integrals)

    def _make_tapes(self, kin: list[Integral]) -> Future[list[bytes]]:
        call = tasks.make_tapes, *(each.identity for each in kin)
        return self._started(f"generating '{kin[0].code}'", lambda: call)

    def submit(
        self, integral: Integral, task: Callable[..., Outcome], *arguments: Any
    ) -> Future[Outcome]:
        call = tasks.Call(task, integral.identity, *arguments)
        return self._started(
            f"the task {task.__name__.strip('_')} on '{integral.title}'",
            lambda: (tasks.run_call, self._backend, self._shared(integral), call),
        )

    def _started(self, what: str, call: Callable[[], tuple[Any, ...]]) -> Future[Any]:
        self._calls[errand := Errand(what)] = call
        if not self._place(errand):
            self._unplaced.append(errand)
        return errand.result

    def attend(self) -> None:
        if again := self._pool.attend():
            self._tapes.clear()  # Dask may have given up on some
        waiting = (e for e in (*self._unplaced, *again) if not e.result.done())
        self._unplaced = [errand for errand in waiting if not self._place(errand)]
        self._calls = {e: call for e, call in self._calls.items() if not e.result.done()}

    def _share(self, integral: Integral) -> Any:
        return self._pool.share(self._tree.tape(integral))

    def _place(self, errand: Errand) -> bool:
        if address := self._pool.worker_for(errand):
            self._pool.start(address, errand, *self._calls[errand]())
        return bool(address)

    def close(self) -> None:
        self._pool.close()
