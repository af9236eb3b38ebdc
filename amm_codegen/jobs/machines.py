"""Gets integrals ready on whatever will sample them: cores, GPUs or a cluster."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from amm_codegen import compiler
from amm_codegen.cluster.bundles import Bundles
from amm_codegen.inputs.options import cores
from amm_codegen.support.progress import SILENT, Progress
from amm_codegen.toolchain import costs
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError
from amm_runtime.integrals.integral import Compiled, Integral, one_for_each_library
from amm_runtime.planning.workers import Workers


@dataclass(frozen=True)
class Machines:
    tree: Tree
    jobs: int
    backend: BackendRequest = field(default_factory=BackendRequest)
    scheduler: str | None = None
    patience: float | None = None  # the seconds that it may wait for a cluster's workers

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Machines":
        request = BackendRequest(
            options.get("backend", BackendName.CPU),
            architectures=options.get("arch", ()),
            devices=options.get("devices", ()),
        )
        return cls(
            Tree(options["dir"]),
            cores(options["jobs"]),
            request,
            options.get("scheduler"),
            options.get("time"),
        )

    def check_for_sampling(self) -> None:
        request = self.backend
        if (request.devices or request.architectures) and request.name != BackendName.CUDA:
            raise AmmError("--devices and --arch need --backend cuda")

    def announce(self, integrals: Iterable[Integral], at_a_time: int | None = None) -> None:
        """Says what getting them ready will take, and refuses what the disk cannot hold."""
        tree, distinct = self.tree, one_for_each_library(integrals)
        if self.scheduler:
            costs.announce(tree.writable, distinct, Bundles(tree.writable).has_any, at_a_time)
        elif not tree.is_read_only:
            target = find_backend(self.backend, to_sample=True).target
            costs.announce(tree, distinct, partial(tree.has_library, target=target), at_a_time)

    @contextmanager
    def prepared(
        self, integrals: Sequence[Integral], progress: Progress = SILENT
    ) -> Iterator[tuple[list[Compiled], Workers]]:
        if self.scheduler:
            from amm_codegen.cluster.workers import Cluster

            self.announce(integrals)
            cluster = Cluster(self.scheduler, self.backend.name, self.tree, integrals)
            with closing(cluster):
                yield cluster.compile(progress, self.patience), cluster
            return
        backend = find_backend(self.backend, to_sample=True)
        libraries = compiler.build(self.tree, integrals, backend, self.jobs, progress)
        with closing(backend.workers(libraries, self.jobs)) as workers:
            yield [self.tree.manifest(each).compiled(each) for each in integrals], workers
