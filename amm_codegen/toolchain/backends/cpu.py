"""This machine's cores, which run tapes, and vectorised C++ libraries for them."""

import platform
import shlex
from functools import cached_property
from pathlib import Path
from string import Template

from amm_codegen.emit import recipe
from amm_codegen.emit.resources import RUNTIME_FOLDERS
from amm_codegen.support.built_once import built_once
from amm_codegen.support.compilers import output_of, run_together
from amm_codegen.support.hashing import short_hash, sources_hash
from amm_codegen.toolchain.backends.base import Backend
from amm_codegen.toolchain.damage import fault_of
from amm_codegen.toolchain.host import gcc_kernel_flags
from amm_codegen.toolchain.tree import Tree
from amm_runtime import Integrand
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.abi import SOURCES
from amm_runtime.native.checksums import checksum_of, record_of
from amm_runtime.native.tapes import TapeIntegrand, TapeRuntime
from amm_runtime.planning.workers import Opener, Threads, Workers


class CpuBackend(Backend):
    runs_tapes = True

    @property
    def target(self) -> str:
        return self.host.target

    @property
    def usable_targets(self) -> tuple[str, ...]:
        return (self.target, *self.host.usable_targets)

    def _runtime_variables(self) -> dict[str, str]:
        return {"CPU_FLAGS": self.host.target_flags, "CXXFLAGS": self.host.user_flags}

    def variables(self) -> dict[str, str]:
        for_gcc = gcc_kernel_flags(self.host.command) if self.host.is_gcc else ""
        return super().variables() | self._runtime_variables() | {"IF_GCC_KERNEL_FLAGS": for_gcc}

    def _build_runtime(self, folder: Path) -> None:
        places = dict.fromkeys(("SHARED", "BUILD"), shlex.quote(str(folder)))
        values = (
            self.variables() | places | {"RUNTIME": shlex.quote(f"{SOURCES}/"), "DEPENDENCIES": ""}
        )

        def command(rule: recipe.Rule) -> list[str]:
            output = Template(rule.output).substitute(values)
            return ["sh", "-c", Template(rule.command).substitute(values, OUTPUT=output)]

        *compiling, linking = map(command, recipe.rules_for_tapes())
        run_together(compiling)
        output_of(linking)
        for path in folder.glob("*.o"):
            path.unlink()
        [library] = folder.iterdir()
        record_of(library).write_text(checksum_of(library), encoding="ascii")

    @cached_property
    def runtime(self) -> TapeRuntime:
        host, system = self.host, (platform.machine(), platform.libc_ver())
        tools = host.command, host.version, self._runtime_variables(), recipe.FLAGS, system
        key = short_hash(repr([sources_hash(*RUNTIME_FOLDERS), recipe.rules_for_tapes(), tools]))
        folder = built_once(f"tapes-{self.target}-{key}", self._build_runtime)
        return TapeRuntime(folder / recipe.library_name("tapes"))

    def opener(self, tree: Tree) -> Opener:
        runtime = self.runtime

        def opened(integral: Integral) -> Integrand:
            """Where the runtime makes no machine code, a library that is there is faster."""
            library = tree.library(integral, self.target)
            if runtime.internal.assembles or fault_of(library):
                return TapeIntegrand(runtime, tree.tape(integral))
            return Integrand(library)

        return opened

    def workers(self, tree: Tree, jobs: int) -> Workers:
        return Threads(self.opener(tree), jobs)
