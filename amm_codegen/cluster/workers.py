"""Spreads generation, building and sampling over dask.distributed, with no shared files.

An integral's algebra is done once, and its library is built once for each kind of worker. Both come
back to the output tree, and libraries go out again with the tasks that need them.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

from amm_codegen.cluster.bundles import Bundles
from amm_codegen.support.progress import Progress
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.backends import BackendName
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Compiled, Integral, one_for_each_library
from amm_runtime.support.errors import AmmError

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
_SHARED_BUNDLES = 64


class Cluster:
    """The runtime's Workers."""

    relative_speed = 1.0
    batch_work = 1e10  # a second or two, which hides the scheduler's overhead

    def __init__(
        self, address: str, backend: BackendName, tree: Tree, integrals: Sequence[Integral]
    ) -> None:
        self._pool = DaskPool(address, tasks.worker_kind, backend, fingerprints.of_release())
        self._backend, self._bundles = backend, Bundles(tree.writable)
        self._integrals = integrals
        self._libraries = {each.name: each for each in one_for_each_library(integrals)}
        self._compiled: dict[Integral, Compiled] = {}
        # By kind, the integrals whose bundle is yet to be looked for, to be built, and ready.
        self._unchecked: dict[str, list[Integral]] = {}
        self._unbuilt: dict[str, list[Integral]] = {}
        self._ready: dict[str, set[Integral]] = {}
        self._builds: dict[tuple[Integral, str], Errand] = {}
        self._building: dict[Errand, tuple[Integral, str]] = {}
        self._calls: dict[Errand, tuple[Integral, tasks.Call]] = {}
        self._unplaced: list[Errand] = []
        self._shared = lru_cache(_SHARED_BUNDLES)(self._share)

    @property
    def count(self) -> int:
        return max(1, self._pool.threads.total())

    @property
    def are_away(self) -> bool:
        return self._pool.is_deserted

    def compile(self, progress: Progress, patience: float | None) -> list[Compiled]:
        """Returns once each integral has a library. Those for other kinds follow during the run.

        It waits for workers for at most `patience` seconds.
        """
        last_seen = time.monotonic()
        while len(self._compiled) < len(self._libraries):
            self.attend()
            last_seen = last_seen if self.are_away else time.monotonic()
            if patience and time.monotonic() > last_seen + patience:
                raise AmmError("--time is up, and the cluster has had no worker that can be used")
            task = f"compiling (cores: {self._pool.threads.total()})"
            progress.count(task, len(self._compiled), len(self._libraries))
            time.sleep(_POLL_SECONDS)
        return [
            replace(self._compiled[self._libraries[each.name]], integral=each)
            for each in self._integrals
        ]

    def submit(
        self, integral: Integral, task: Callable[..., Outcome], *arguments: Any
    ) -> Future[Outcome]:
        errand = Errand(f"the task {task.__name__.strip('_')} on '{integral.title}'")
        call = tasks.Call(task, integral.identity, *arguments)
        self._calls[errand] = self._libraries[integral.name], call
        if not self._place(errand):
            self._unplaced.append(errand)
        return errand.result

    def attend(self) -> None:
        for errand in self._pool.attend():
            self._shared.cache_clear()  # Dask may have given up on some
            if errand in self._building:
                integral, kind = self._building.pop(errand)
                self._unbuilt[kind].insert(0, integral)
            elif errand in self._calls:
                self._unplaced.append(errand)
        for errand in [errand for errand in self._building if errand.result.done()]:
            integral, kind = self._building.pop(errand)
            self._bundles.put(integral, kind, *self._builds.pop((integral, kind)).result.result())
            self._look_for(integral, kind)
        for kind in self._pool.threads:
            self._start_builds(kind)
        self._unplaced = [e for e in self._unplaced if not e.result.done() and not self._place(e)]
        self._calls = {e: call for e, call in self._calls.items() if not e.result.done()}

    def _look_for(self, integral: Integral, kind: str) -> None:
        if compiled := self._bundles.describe(integral, kind):
            self._compiled[integral] = compiled
            self._ready[kind].add(integral)
        else:
            self._unbuilt[kind].append(integral)

    def _start_builds(self, kind: str) -> None:
        if kind not in self._ready:
            self._unchecked[kind] = list(reversed(self._libraries.values()))
            self._unbuilt[kind], self._ready[kind] = [], set()
        # Checking thousands of stored bundles in one go would hold up Ctrl-C.
        deadline = time.monotonic() + 4 * _POLL_SECONDS
        while self._unchecked[kind] and time.monotonic() < deadline:
            self._look_for(self._unchecked[kind].pop(), kind)
        started = [its for _, its in self._building.values()].count(kind)
        if started > self._pool.threads[kind]:
            return
        # First those that were tried, which may have a worker reserved, and then those that nobody
        # has. Never one whose algebra is under way elsewhere.
        under_way = {integral for integral, _ in self._building.values()} - self._compiled.keys()
        free = [integral for integral in self._unbuilt[kind] if integral not in under_way]
        free.sort(key=lambda each: ((each, kind) not in self._builds, each in self._compiled))
        for integral in free[: self._pool.threads[kind] + 1 - started]:
            errand = self._builds.setdefault(
                (integral, kind), Errand(f"building '{integral.code}'")
            )
            if worker := self._pool.worker_for(errand, [kind]):
                arguments = self._backend, integral.identity, self._bundles.kernel(integral)
                self._pool.start(worker[0], errand, tasks.compile_bundle, *arguments)
                self._building[errand] = integral, kind
                self._unbuilt[kind].remove(integral)

    def _share(self, integral: Integral, kind: str) -> Any:
        return self._pool.share(self._bundles.path(integral, kind).read_bytes())

    def _place(self, errand: Errand) -> bool:
        integral, call = self._calls[errand]
        kinds = [kind for kind in self._pool.threads if integral in self._ready[kind]]
        if worker := self._pool.worker_for(errand, kinds):
            address, kind = worker
            bundle = self._shared(integral, kind)
            self._pool.start(address, errand, tasks.run_call, self._backend, bundle, call)
        return bool(worker)

    def unload(self) -> None:
        """A worker's thread frees each library when it takes the next."""

    def close(self) -> None:
        self._pool.close()
