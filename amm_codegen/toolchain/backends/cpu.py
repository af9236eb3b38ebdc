"""This machine's cores, which run tapes, and vectorised C++ libraries for them."""

from amm_codegen.toolchain.backends.base import Backend
from amm_codegen.toolchain.damage import fault_of
from amm_codegen.toolchain.host import gcc_kernel_flags
from amm_codegen.toolchain.tree import Tree
from amm_runtime import Integrand
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.tapes import TapeIntegrand
from amm_runtime.planning.workers import Opener, Threads, Workers


class CpuBackend(Backend):
    opens_tapes_alone = True

    @property
    def target(self) -> str:
        return self.host.target

    @property
    def usable_targets(self) -> tuple[str, ...]:
        return (self.target, *self.host.usable_targets)

    def probed_variables(self) -> dict[str, str]:
        for_gcc = gcc_kernel_flags(self.host.command) if self.host.is_gcc else ""
        return super().probed_variables() | {"IF_GCC_KERNEL_FLAGS": for_gcc}

    def opened(self, integral: Integral, tape: bytes) -> Integrand:
        return TapeIntegrand(self.runtime, tape)

    def opener(self, tree: Tree) -> Opener:
        from_its_tape = super().opener(tree)

        def opened(integral: Integral) -> Integrand:
            """Where the runtime makes no machine code, a library that is there is faster."""
            library = tree.library(integral, self.target)
            if self.runtime.internal.assembles or fault_of(library):
                return from_its_tape(integral)
            return Integrand(library)

        return opened

    def workers(self, tree: Tree, jobs: int) -> Workers:
        return Threads(self.opener(tree), jobs)
