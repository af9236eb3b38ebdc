"""Generates and builds whatever a command lacks."""

from collections.abc import Sequence
from pathlib import Path

from amm_codegen.cli.options import Backend
from amm_codegen.cli.output import note
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.build import build
from amm_codegen.toolchain.compilers import CudaCompiler, HostCompiler
from amm_codegen.toolchain.generate import generate
from amm_codegen.toolchain.tree import Progress, Tree, silent
from amm_runtime.cuda.driver import detected_architectures


def ensure_libraries(
    tree: Tree,
    graphs: Sequence[Graph],
    jobs: int,
    progress: Progress = silent,
    backend: Backend = Backend.CPU,
    architectures: tuple[int, ...] = (),
    target: str | None = None,
) -> list[Path]:
    # Compilers first: a missing one should not cost the user a long generation.
    host, cuda = HostCompiler.find(target), None
    if backend == Backend.CUDA:
        wanted = architectures or detected_architectures()
        cuda = CudaCompiler.find(wanted)
        if not wanted:
            note(f"no GPU was found: building for sm_{cuda.architectures[0]}; --arch names others")
    generate(tree, graphs, jobs, progress)
    return build(tree, graphs, host, cuda, jobs, progress)
