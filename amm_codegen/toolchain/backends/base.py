"""What every back end offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from amm_codegen.emit.manifest import Manifest
from amm_codegen.emit.recipe import FLAGS, BackendName
from amm_codegen.support.hashing import short_hash
from amm_codegen.toolchain.host import HostCompiler, name_flag
from amm_codegen.toolchain.tree import Tree
from amm_runtime.planning.workers import Opener, Workers


@dataclass(frozen=True)
class BackendRequest:
    name: BackendName = BackendName.CPU
    target: str | None = None  # a CPU's instruction set; by default the best
    architectures: tuple[int, ...] = ()
    devices: tuple[int, ...] = ()


def versioned(command: str, version: str) -> str:
    """A compiler's command with its version in it, so that Ninja notices an upgrade."""
    return f"V={short_hash(version)} {command}"


class Backend(ABC):
    runs_tapes = False  # or else it needs each integral's library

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
        return FLAGS | {"CXX": compiler, "NAME_FLAG": name_flag(self.host.command)}

    def annotated(self, manifest: Manifest, objects: Path) -> Manifest:
        """The manifest with what a build has found out."""
        return manifest

    @abstractmethod
    def opener(self, tree: Tree) -> Opener:
        """For sampling, from the tapes or the libraries there."""

    @abstractmethod
    def workers(self, tree: Tree, jobs: int) -> Workers:
        """This machine's."""
