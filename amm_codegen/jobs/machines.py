"""Gets integrals ready on whatever will sample them: cores, GPUs or a cluster."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from amm_codegen import compiler
from amm_codegen.inputs.options import cores
from amm_codegen.support.progress import SILENT, Progress
from amm_codegen.toolchain import costs
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError, Integrand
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
        costs.announce(self.tree.writable, one_for_each_library(integrals), at_a_time=at_a_time)

    @contextmanager
    def prepared(
        self, integrals: Sequence[Integral], progress: Progress = SILENT
    ) -> Iterator[tuple[list[Compiled], Workers]]:
        if self.scheduler:
            from amm_codegen.cluster.client import Cluster

            self.announce(integrals)
            cluster = Cluster(self.scheduler, self.backend.name, self.tree, integrals)
            with closing(cluster):
                yield cluster.compile(progress, self.patience), cluster
            return
        backend = find_backend(self.backend, to_sample=True)
        compiled = compiler.make_tapes(self.tree, integrals, self.jobs, progress)
        progress.show("setting up")
        with progress.stages.timing("setting up"):
            workers = backend.workers(self.tree, self.jobs)
        with closing(workers):
            yield compiled, workers

    def integrand(self, integral: Integral, progress: Progress = SILENT) -> Integrand:
        """On this machine, by the quickest way."""
        backend = find_backend(self.backend)
        if backend.opens_tapes_alone:
            compiler.make_tapes(self.tree, [integral], progress=progress)
            found = backend.opener(self.tree)(integral)
        else:
            found = Integrand(
                compiler.build(self.tree, [integral], backend, self.jobs, progress)[integral]
            )
        return found.filled(integral.masses, integral.identity.summed)
