"""Vectorised C++ on this machine's cores."""

from collections.abc import Mapping
from pathlib import Path

from amm_codegen.toolchain.backends.base import Backend
from amm_codegen.toolchain.compilers import gcc_kernel_flags
from amm_runtime import Integrand
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.workers import Threads, Workers


class CpuBackend(Backend):
    @property
    def target(self) -> str:
        return self.host.target

    @property
    def usable_targets(self) -> tuple[str, ...]:
        return (self.target, *self.host.usable_targets)

    def variables(self) -> dict[str, str]:
        return super().variables() | {
            "CPU_FLAGS": self.host.target_flags,
            "CXXFLAGS": self.host.user_flags,
            "IF_GCC_KERNEL_FLAGS": gcc_kernel_flags(self.host.command) if self.host.is_gcc else "",
        }

    def open(self, library: Path) -> Integrand:
        return Integrand(library)

    def workers(self, libraries: Mapping[Integral, Path], jobs: int) -> Workers:
        return Threads(self.opened(libraries), jobs)
