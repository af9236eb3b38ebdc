"""Gets the graphs ready on whatever will sample them: cores, GPUs or a cluster."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.options import Backend
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.tree import Progress, Tree
from amm_runtime import load
from amm_runtime.cuda.driver import Device, open_devices
from amm_runtime.cuda.sampling import gpu_workers
from amm_runtime.fit_cache import FitCache
from amm_runtime.state import GraphInfo
from amm_runtime.workers import Threads, Workers


@dataclass(frozen=True)
class Machines:
    tree: Tree
    jobs: int
    backend: Backend = Backend.CPU
    devices: tuple[int, ...] = ()
    architectures: tuple[int, ...] = ()
    scheduler: str | None = None

    @property
    def fits(self) -> FitCache:
        return FitCache(self.tree.cache / "fits")

    @contextmanager
    def prepared(
        self, graphs: Sequence[Graph], progress: Progress
    ) -> Iterator[tuple[list[GraphInfo], Workers]]:
        if self.scheduler:
            from amm_codegen.cli.cluster import Cluster

            with closing(Cluster(self.scheduler, self.backend, self.tree, graphs)) as cluster:
                yield cluster.compile(progress), cluster
            return
        devices: list[Device] = open_devices(self.devices) if self.backend == Backend.CUDA else []
        architectures = self.architectures or tuple(device.architecture for device in devices)
        paths = ensure_libraries(
            self.tree, graphs, self.jobs, progress, self.backend, architectures
        )
        libraries = {graph.code: path for graph, path in zip(graphs, paths, strict=True)}
        if devices:
            workers = gpu_workers(libraries, devices, self.jobs)
        else:
            workers = Threads({code: load(path) for code, path in libraries.items()}, self.jobs)
        with closing(workers):
            yield [GraphInfo.from_manifest(self.tree.manifest(g)) for g in graphs], workers
