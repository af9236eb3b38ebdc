"""Spreads generation, building and sampling over dask.distributed, with no shared files.

One task compiles each graph, and its result travels to whichever worker needs it. A worker that
cannot run that library builds its own from the kernel, without repeating the algebra.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from amm_codegen.amplitude.kernel import short_hash
from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.options import Backend
from amm_codegen.emit.resources import runtime_files
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.codes import parse_code
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.compilers import HostCompiler
from amm_codegen.toolchain.generate import generator_hash, kernel_path
from amm_codegen.toolchain.tree import Progress, Tree
from amm_runtime import AmmError, Integrand, load
from amm_runtime.cuda.driver import open_devices
from amm_runtime.cuda.sampling import CudaIntegrand, GpuPool
from amm_runtime.state import GraphInfo
from amm_runtime.storage import write_atomically

try:
    import distributed
except ImportError:
    raise CompilerError(
        "--scheduler needs Dask: run `pip install '.[cluster]'` in the project"
    ) from None

Result = TypeVar("Result")
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Compiled:
    graph: Graph
    info: GraphInfo
    release: str
    kernel: str
    target: str
    files: dict[str, bytes]  # the library, and for CUDA its fatbin


@cache
def _release() -> str:
    return short_hash(generator_hash() + "".join(runtime_files().values()))


class _Site:
    """What one worker process keeps between tasks."""

    def __init__(self, backend: Backend) -> None:
        worker = distributed.get_worker()
        self.root = Path(worker.local_directory) / "amm"
        has_gpu = worker.state.total_resources.get("GPU", 0) > 0
        self.backend = Backend.CUDA if has_gpu else backend
        self.devices = open_devices() if self.backend == Backend.CUDA else []
        self.gpus = GpuPool(self.devices)
        self.architectures = tuple(sorted({device.architecture for device in self.devices}))
        self.target = f"cuda{self.architectures}" if self.devices else HostCompiler.find().target
        self.integrands: dict[str, Integrand] = {}
        threadpool_limits(1)

    @property
    def tree(self) -> Tree:
        """A tree has one writer at a time, so each of the worker's threads gets its own."""
        return Tree(self.root / _release() / str(threading.get_ident()))

    def build(self, graph: Graph) -> Path:
        return ensure_libraries(
            self.tree, [graph], 1, backend=self.backend, architectures=self.architectures
        )[0]

    def _open(self, library: Path) -> Integrand:
        return CudaIntegrand(library, self.gpus) if self.devices else load(library)

    def _install(self, compiled: Compiled) -> Integrand:
        tree = self.tree
        if compiled.target == self.target:
            folder = tree.root / "received" / compiled.graph.name
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in compiled.files.items():
                write_atomically(folder / name, content, durable=False)
            with suppress(AmmError):  # the same CPU may still have older system libraries
                return self._open(next(folder.glob("*.so")))
        with tree.locked():
            tree.publish(kernel_path(tree, compiled.graph), compiled.kernel)
        return self._open(self.build(compiled.graph))

    def integrand(self, compiled: Compiled) -> Integrand:
        if compiled.info.code not in self.integrands:
            self.integrands[compiled.info.code] = self._install(compiled)
        return self.integrands[compiled.info.code]


_sites: dict[tuple[str, Backend], _Site] = {}
_sites_lock = threading.Lock()


def _site(backend: Backend, release: str) -> _Site:
    worker = distributed.get_worker().address
    if release != _release():
        raise CompilerError(f"worker {worker} has another version of amm-codegen: install this one")
    with _sites_lock:
        if (worker, backend) not in _sites:
            _sites[worker, backend] = _Site(backend)
        return _sites[worker, backend]


def _compile(code: str, backend: Backend, release: str) -> Compiled:
    site, graph = _site(backend, release), parse_code(code)
    files = {path.name: path.read_bytes() for path in site.build(graph).parent.iterdir()}
    info = GraphInfo.from_manifest(site.tree.manifest(graph))
    kernel = kernel_path(site.tree, graph).read_text(encoding="utf-8")
    return Compiled(graph, info, release, kernel, site.target, files)


def _describe(compiled: Compiled) -> GraphInfo:
    return compiled.info


def _run(compiled: Compiled, backend: Backend, call: _Call) -> Any:
    return call.task(_site(backend, compiled.release).integrand(compiled), *call.arguments)


class _Call:
    """Opaque to Dask, which would otherwise search the arguments and rebuild them."""

    def __init__(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.task, self.arguments = task, arguments


class Cluster:
    """The runtime's Workers. Dask repeats a task whose worker died, and yields its result once."""

    relative_speed = 1.0
    batch_work = 1e10  # a second or two, which hides the scheduler's overhead

    def __init__(self, address: str, backend: Backend) -> None:
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise CompilerError(f"cannot reach the scheduler at {address}: {error}") from None
        self._backend = backend
        self._compiled: dict[str, Any] = {}
        self._count, self._counted_at = 1, float("-inf")

    @property
    def count(self) -> int:
        if time.monotonic() - self._counted_at > 2:
            with self._reporting():
                self._count = max(1, sum(self._client.nthreads().values()))
            self._counted_at = time.monotonic()
        return self._count

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (CompilerError, AmmError):
            raise
        except Exception as error:
            raise AmmError(f"the cluster failed: {type(error).__name__}: {error}") from None

    def compile(self, graphs: Sequence[Graph], progress: Progress) -> list[GraphInfo]:
        with self._reporting():
            for graph in graphs:
                arguments = (graph.code, self._backend, _release())
                self._compiled[graph.code] = self._client.submit(_compile, *arguments, pure=False)
            described = self._client.map(_describe, list(self._compiled.values()))
            while (done := sum(future.done() for future in described)) < len(graphs):
                self._client.gather([f for f in described if f.status in ("error", "cancelled")])
                progress(f"compiling on {len(self._client.nthreads())} workers", done, len(graphs))
                time.sleep(0.2)
            return list(self._client.gather(described))

    def submit(self, code: str, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        local: Future[Result] = Future()
        with self._reporting():
            call = _Call(task, arguments)
            remote = self._client.submit(
                _run, self._compiled[code], self._backend, call, pure=False
            )

        def deliver(finished: Any) -> None:
            if local.set_running_or_notify_cancel():
                try:
                    with self._reporting():
                        local.set_result(finished.result())
                except (CompilerError, AmmError) as error:
                    local.set_exception(error)

        remote.add_done_callback(deliver)
        return local

    def close(self) -> None:
        with suppress(TimeoutError, OSError):
            self._client.close(timeout=1)
