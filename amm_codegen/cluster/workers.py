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
from amm_codegen.progress import Progress
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.backends import BackendName
from amm_codegen.toolchain.tree import Tree
from amm_runtime.errors import AmmError
from amm_runtime.integral import Integral, one_for_each_library
from amm_runtime.sampling.state import Compiled

try:
    from amm_codegen.cluster import tasks
    from amm_codegen.cluster.pool import DaskPool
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
        self._backend, self._bundles = backend, Bundles(tree)
        self._integrals = integrals
        self._libraries = {each.name: each for each in one_for_each_library(integrals)}
        self._compiled: dict[Integral, Compiled] = {}
        # By kind, the integrals whose bundle is yet to be looked for, to be built, and ready.
        self._unchecked: dict[str, list[Integral]] = {}
        self._unbuilt: dict[str, list[Integral]] = {}
        self._ready: dict[str, set[Integral]] = {}
        self._building: dict[Future[Any], tuple[Integral, str]] = {}
        self._calls: dict[Future[Any], tuple[Integral, tasks.Call]] = {}
        self._unplaced: list[Future[Any]] = []
        self._shared = lru_cache(_SHARED_BUNDLES)(self._share)

    @property
    def count(self) -> int:
        return max(1, self._pool.threads.total())

    def compile(self, progress: Progress) -> list[Compiled]:
        """Returns once each integral has a library. Those for other kinds follow during the run."""
        while len(self._compiled) < len(self._libraries):
            self.attend()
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
        result: Future[Outcome] = Future()
        self._calls[result] = (
            self._libraries[integral.name],
            tasks.Call(task, integral.masses, *arguments),
        )
        if not self._place(result):
            self._unplaced.append(result)
        return result

    def attend(self) -> None:
        for result in self._pool.attend():
            if result in self._building:
                integral, kind = self._building.pop(result)
                self._unbuilt[kind].insert(0, integral)
            else:
                self._unplaced.append(result)
        for result in [result for result in self._building if result.done()]:
            integral, kind = self._building.pop(result)
            self._bundles.put(integral, kind, *result.result())
            self._look_for(integral, kind)
        for kind in self._pool.threads:
            self._start_builds(kind)
        self._unplaced = [r for r in self._unplaced if not r.done() and not self._place(r)]
        self._calls = {result: call for result, call in self._calls.items() if not result.done()}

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
        # First the integrals that nobody has; never one whose algebra is under way elsewhere.
        under_way = {integral for integral, _ in self._building.values()} - self._compiled.keys()
        free = [integral for integral in self._unbuilt[kind] if integral not in under_way]
        free.sort(key=self._compiled.__contains__)
        for integral in free[: self._pool.threads[kind] + 1 - started]:
            kernel, result = self._bundles.kernel(integral), Future[Any]()
            self._pool.start(
                kind, result, tasks.compile_bundle, self._backend, integral.name, kernel
            )
            self._building[result] = integral, kind
            self._unbuilt[kind].remove(integral)

    def _share(self, integral: Integral, kind: str) -> Any:
        return self._pool.share(self._bundles.path(integral, kind).read_bytes())

    def _place(self, result: Future[Any]) -> bool:
        integral, call = self._calls[result]
        kinds = [kind for kind in self._pool.threads if integral in self._ready[kind]]
        if kinds:
            kind = min(kinds, key=self._pool.load)
            bundle = self._shared(integral, kind)
            self._pool.start(kind, result, tasks.run_call, self._backend, bundle, call)
        return bool(kinds)

    def unload(self) -> None:
        """A worker's thread frees each library when it takes the next."""

    def close(self) -> None:
        self._pool.close()
