"""What every back end offers."""

import platform
import shlex
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from string import Template

from amm_codegen.emit import recipe
from amm_codegen.emit.manifest import Manifest
from amm_codegen.emit.recipe import FLAGS, BackendName
from amm_codegen.emit.resources import RUNTIME_FOLDERS
from amm_codegen.support.built_once import built_once
from amm_codegen.support.compilers import run_together
from amm_codegen.support.hashing import short_hash, sources_hash
from amm_codegen.toolchain.host import HostCompiler, name_flag
from amm_codegen.toolchain.tree import Tree
from amm_runtime import Integrand
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.abi import SOURCES
from amm_runtime.native.checksums import checksum_of, record_of
from amm_runtime.native.tapes import TapeRuntime
from amm_runtime.planning.workers import Opener, Workers


@dataclass(frozen=True)
class BackendRequest:
    name: BackendName = BackendName.CPU
    target: str | None = None  # a CPU's instruction set; by default the best
    architectures: tuple[int, ...] = ()
    devices: tuple[int, ...] = ()
    most_devices: int | None = None  # if none are named


def versioned(command: str, version: str) -> str:
    """A compiler's command with its version in it, so that Ninja notices an upgrade."""
    return f"V={short_hash(version)} {command}"


class Backend(ABC):
    opens_tapes_alone: bool  # or else an integrand outside a run is its library

    def __init__(self, request: BackendRequest, to_sample: bool) -> None:
        self.name = request.name
        self.host = HostCompiler.find(request.target)

    @property
    @abstractmethod
    def target(self) -> str:
        """The name of its libraries' folders."""

    @property
    def usable_targets(self) -> tuple[str, ...]:
        """Those whose libraries would serve here, the best first."""
        return (self.target,)

    def variables(self) -> dict[str, str]:
        """The values of the recipe's compilers and flags."""
        compiler = versioned(self.host.command, self.host.version)
        flags = {"CPU_FLAGS": self.host.target_flags, "CXXFLAGS": self.host.user_flags}
        return FLAGS | flags | {"CXX": compiler}

    def probed_variables(self) -> dict[str, str]:
        """Those that take trials of the compiler to find, and so are left out of any key."""
        return {"NAME_FLAG": name_flag(self.host.command)}

    def annotated(self, manifest: Manifest, tree: Tree) -> Manifest:
        """The manifest with what a build has found out."""
        return manifest

    def _build_runtime(self, folder: Path) -> None:
        values = self.variables() | self.probed_variables()
        values |= dict.fromkeys(("SHARED", "BUILD"), shlex.quote(str(folder)))
        values |= {"RUNTIME": shlex.quote(f"{SOURCES}/"), "DEPENDENCIES": ""}

        def command(rule: recipe.Rule) -> list[str]:
            log = f" 2>{rule.log} || {{ cat {rule.log} >&2; false; }}" if rule.log else ""
            output = Template(rule.output).substitute(values)
            return ["sh", "-c", Template(rule.command + log).substitute(values, OUTPUT=output)]

        rules = recipe.rules_for_tapes(self.name)
        while missing := {rule.output for rule in rules}:
            run_together(command(rule) for rule in rules if missing.isdisjoint(rule.inputs))
            rules = [rule for rule in rules if not missing.isdisjoint(rule.inputs)]
        for path in [*folder.glob("*.o"), *folder.glob("*.fatbin")]:
            path.unlink()
        library = folder / recipe.library_name("tapes")
        record_of(library).write_text(checksum_of(library), encoding="ascii")

    @cached_property
    def runtime(self) -> TapeRuntime:
        """The library that takes any tape."""
        sources = sources_hash(*RUNTIME_FOLDERS), recipe.rules_for_tapes(self.name)
        key = short_hash(repr([sources, self.variables(), platform.machine(), platform.libc_ver()]))
        folder = built_once(f"tapes-{self.target}-{key}", self._build_runtime)
        return TapeRuntime(folder / recipe.library_name("tapes"))

    def set_up(self) -> None:
        """Does now what `opened` would do at its first call."""
        _ = self.runtime

    @abstractmethod
    def opened(self, integral: Integral, tape: bytes) -> Integrand:
        """For sampling."""

    def opener(self, tree: Tree) -> Opener:
        self.set_up()
        return lambda integral: self.opened(integral, tree.tape(integral))

    @abstractmethod
    def workers(self, tree: Tree, jobs: int) -> Workers:
        """This machine's."""
