"""Spreads generation, building and sampling over dask.distributed, with no shared files.

A graph's algebra is done once, and its library is built once for each kind of worker. Both come
back to the output tree, and libraries go out again with the tasks that need them.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import lru_cache
from typing import Any, TypeVar

from amm_codegen.cli.bundles import Bundles
from amm_codegen.cli.options import Backend
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.tree import Progress, Tree
from amm_runtime.state import GraphInfo

try:
    from amm_codegen.cli import cluster_tasks as tasks
    from amm_codegen.cli.dask_pool import DaskPool
except ModuleNotFoundError:
    raise CompilerError(
        "--scheduler needs Dask: in the project, run `make setup EXTRAS=cluster`, "
        "or `pip install '.[cluster]'` for another environment"
    ) from None

Result = TypeVar("Result")
_POLL_SECONDS = 0.05
_SHARED_BUNDLES = 64


class Cluster:
    """The runtime's Workers."""

    relative_speed = 1.0
    batch_work = 1e10  # a second or two, which hides the scheduler's overhead

    def __init__(self, address: str, backend: Backend, tree: Tree, graphs: Sequence[Graph]) -> None:
        self._pool = DaskPool(address, tasks.worker_kind, backend, tasks.release())
        self._backend, self._bundles = backend, Bundles(tree, tasks.release())
        self._graphs = {graph.code: graph for graph in graphs}
        self._infos: dict[str, GraphInfo] = {}
        # By kind, the codes whose bundle is yet to be looked for, to be built, and ready.
        self._unchecked: dict[str, list[str]] = {}
        self._unbuilt: dict[str, list[str]] = {}
        self._ready: dict[str, set[str]] = {}
        self._building: dict[Future[Any], tuple[str, str]] = {}
        self._calls: dict[Future[Any], tuple[str, tasks.Call]] = {}
        self._unplaced: list[Future[Any]] = []
        self._shared = lru_cache(_SHARED_BUNDLES)(self._share)

    @property
    def count(self) -> int:
        return max(1, self._pool.threads.total())

    def compile(self, progress: Progress) -> list[GraphInfo]:
        """Returns once each graph has a library. Those for other kinds follow during the run."""
        while len(self._infos) < len(self._graphs):
            self.attend()
            task = f"compiling (cores: {self._pool.threads.total()})"
            progress(task, len(self._infos), len(self._graphs))
            time.sleep(_POLL_SECONDS)
        return [self._infos[code] for code in self._graphs]

    def submit(self, code: str, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        result: Future[Result] = Future()
        self._calls[result] = code, tasks.Call(task, *arguments)
        if not self._place(result):
            self._unplaced.append(result)
        return result

    def attend(self) -> None:
        for result in self._pool.attend():
            if result in self._building:
                code, kind = self._building.pop(result)
                self._unbuilt[kind].insert(0, code)
            else:
                self._unplaced.append(result)
        for result in [result for result in self._building if result.done()]:
            code, kind = self._building.pop(result)
            self._bundles.put(self._graphs[code], kind, *result.result())
            self._look_for(code, kind)
        for kind in self._pool.threads:
            self._start_builds(kind)
        self._unplaced = [r for r in self._unplaced if not r.done() and not self._place(r)]
        self._calls = {result: call for result, call in self._calls.items() if not result.done()}

    def _look_for(self, code: str, kind: str) -> None:
        if info := self._bundles.describe(self._graphs[code], kind):
            self._infos[code] = info
            self._ready[kind].add(code)
        else:
            self._unbuilt[kind].append(code)

    def _start_builds(self, kind: str) -> None:
        if kind not in self._ready:
            self._unchecked[kind] = list(reversed(self._graphs))
            self._unbuilt[kind], self._ready[kind] = [], set()
        # Checking thousands of stored bundles in one go would hold up Ctrl-C.
        deadline = time.monotonic() + 4 * _POLL_SECONDS
        while self._unchecked[kind] and time.monotonic() < deadline:
            self._look_for(self._unchecked[kind].pop(), kind)
        started = [its for _, its in self._building.values()].count(kind)
        if started > self._pool.threads[kind]:
            return
        # First the graphs that nobody has; never one whose algebra is under way elsewhere.
        under_way = {code for code, _ in self._building.values()} - self._infos.keys()
        free = [code for code in self._unbuilt[kind] if code not in under_way]
        free.sort(key=self._infos.__contains__)
        for code in free[: self._pool.threads[kind] + 1 - started]:
            kernel, result = self._bundles.kernel(self._graphs[code]), Future[Any]()
            self._pool.start(kind, result, tasks.compile_bundle, self._backend, code, kernel)
            self._building[result] = code, kind
            self._unbuilt[kind].remove(code)

    def _share(self, code: str, kind: str) -> Any:
        return self._pool.share(self._bundles.path(self._graphs[code], kind).read_bytes())

    def _place(self, result: Future[Any]) -> bool:
        code, call = self._calls[result]
        kinds = [kind for kind in self._pool.threads if code in self._ready[kind]]
        if kinds:
            kind = min(kinds, key=self._pool.load)
            bundle = self._shared(code, kind)
            self._pool.start(kind, result, tasks.run_call, self._backend, bundle, call)
        return bool(kinds)

    def close(self) -> None:
        self._pool.close()
