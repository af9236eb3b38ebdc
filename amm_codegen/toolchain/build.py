"""Compiles generated folders with Ninja.

Ninja runs in the tree, on relative paths, so the tree's own path may hold anything. Every output
is written to the scratch directory and then renamed. The runtime, which all graphs share, is
compiled once for each number of variables.
"""

import io
import os
import re
import shlex
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import ninja

from amm_codegen.amplitude.kernel import short_hash
from amm_codegen.emit import recipe
from amm_codegen.emit.folder import Manifest
from amm_codegen.emit.resources import runtime_files
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.compilers import CudaCompiler, HostCompiler
from amm_codegen.toolchain.tree import Progress, Tree, silent

_DRAFT = ".cache/scratch/$$$$"
_PUBLISH = f" -o {_DRAFT} && mv {_DRAFT} $out"
_DEPENDENCIES = "-MMD -MT $out -MF $depfile"
_STATUS = re.compile(r"\[(\d+)/(\d+)\] ")


def library_path(tree: Tree, graph: Graph, target: str) -> Path:
    return tree.folder(graph) / "build" / target / f"libamm_{graph.name}.so"


class _Plan:
    """The text of a Ninja file."""

    def __init__(self, host: HostCompiler, cuda: CudaCompiler | None) -> None:
        self.text = io.StringIO()
        self.writer = ninja.Writer(self.text, width=10_000)
        self.target = "cuda" if cuda else host.target
        self.objects = f".cache/objects/{self.target}"
        self.cpu_flags = "" if cuda else f"{host.target_flags} {host.user_flags}"
        self.large_kernel_flags = recipe.LARGE_KERNEL_GCC_FLAGS * host.is_gcc
        self.writer.variable("builddir", ".cache")
        # A version is part of its command, so that Ninja notices a new compiler.
        cxx = f"V={short_hash(host.version)} {ninja.escape(host.command)}"
        self._rule("cxx", f"{cxx} {recipe.COMMON_FLAGS} $flags {_DEPENDENCIES} -c $in{_PUBLISH}")
        self._rule("link", f"{cxx} {recipe.LINK_FLAGS} $in $flags{_PUBLISH}")
        self.runtimes: dict[int, list[str]] = {}
        if not cuda:
            return
        nvcc = f"V={short_hash(cuda.version)} {ninja.escape(cuda.command)}"
        flags = ninja.escape(f"{recipe.NVCC_FLAGS} {cuda.architecture_flags} {cuda.user_flags}")
        log = "2> $log || { cat $log; exit 1; }"
        fatbin = f"{nvcc} {flags} $flags {_DEPENDENCIES} -fatbin $in -o {_DRAFT} {log}"
        self._rule("fatbin", f"{fatbin}; mv {_DRAFT} $out")
        host_flags = f"-std=c++17 -O2 -Xcompiler -fPIC,-fvisibility=hidden {_DEPENDENCIES}"
        self._rule("nvcc_host", f"{nvcc} {host_flags} $flags -c $in{_PUBLISH}")

    def _rule(self, name: str, command: str) -> None:
        depfile = f"{self.objects}/$stem.d" if _DEPENDENCIES in command else None
        self.writer.rule(name, command, "$out", depfile, deps="gcc" if depfile else None)

    def _edge(self, output: str, rule: str, sources: list[str], flags: str, **more: Any) -> str:
        variables = {"flags": ninja.escape(flags), "stem": short_hash(output)}
        variables |= more.pop("variables", {})
        self.writer.build(output, rule, sources, variables=variables, **more)
        return output

    def _runtime(self, variables: int) -> list[str]:
        def compiled(name: str, flags: str, rule: str = "cxx") -> str:
            output, source = f"{self.objects}/{variables}/{name}.o", f".cache/runtime/src/{name}"
            flags = f"-I.cache/runtime/include -DAMM_VARIABLES={variables} {flags}"
            return self._edge(output, rule, [source], flags)

        if variables not in self.runtimes:
            self.runtimes[variables] = [
                *(compiled(name, "") for name in recipe.ANY_CPU_SOURCES),
                *(compiled(name, self.cpu_flags) for name in recipe.HOST_SOURCES),
                compiled("cuda_host.cpp", "", "nvcc_host")
                if self.target == "cuda"
                else compiled("cpu.cpp", self.cpu_flags),
            ]
        return self.runtimes[variables]

    def add(self, manifest: Manifest) -> None:
        name = manifest["name"]
        kernel_files = [file for file in manifest["files"] if file.startswith("kernel_")]

        def compiled(source: str, flags: str, **more: Any) -> str:
            output = f"{self.objects}/{name}/{Path(source).name}.o"
            return self._edge(output, "cxx", [f"{name}/{source}"], f"{include} {flags}", **more)

        include, stem = f"-I{name}/runtime/include", f"{name}/build/{self.target}"
        objects = [compiled("graph.cpp", ""), *self._runtime(len(manifest["variables"]))]
        if self.target == "cuda":
            log = {"log": f"{self.objects}/{name}.ptxas"}
            fatbin = f"{stem}/amm_{name}.fatbin"
            self._edge(fatbin, "fatbin", [f"{name}/cuda/graph.cu"], include, variables=log)
            define = shlex.quote(f'-DAMM_FATBIN="{fatbin}"')
            objects.append(compiled("runtime/src/cuda_image.cpp", define, implicit=[fatbin]))
        else:
            large = self.large_kernel_flags * (len(kernel_files) > 1)
            kernel_flags = f"{recipe.KERNEL_FLAGS} {large} {self.cpu_flags}"
            objects += [compiled(source, kernel_flags) for source in kernel_files]
        flags = f"-Wl,-soname,libamm_{name}.so" + " -ldl -pthread" * (self.target == "cuda")
        self._edge(f"{stem}/libamm_{name}.so", "link", objects, flags)


def _run_ninja(tree: Tree, jobs: int, progress: Progress) -> None:
    command = [os.path.join(ninja.BIN_DIR, "ninja"), "-f", ".cache/build.ninja", f"-j{jobs}"]
    environment = os.environ | {"NINJA_STATUS": "[%f/%t] "}
    messages = []
    with subprocess.Popen(
        command, cwd=tree.root, env=environment, text=True, errors="replace",
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
    ) as process:  # fmt: skip
        try:
            for line in process.stdout or ():
                if status := _STATUS.match(line):
                    progress("building", int(status[1]), int(status[2]))
                else:
                    messages.append(line)
        except BaseException:
            with suppress(ProcessLookupError):
                process.send_signal(signal.SIGINT)
            raise
    if process.returncode:
        raise CompilerError("the compiler failed:\n" + "".join(messages[:30]).rstrip())


def parse_ptxas(log: str) -> dict[str, dict[str, dict[str, int]]]:
    """Registers, stack and spills of each function, by architecture."""
    report: dict[str, dict[str, dict[str, int]]] = {}
    entries = re.split(r"Compiling entry function '(\w+)' for '(\w+)'", log)[1:]
    for name, architecture, text in zip(entries[::3], entries[1::3], entries[2::3], strict=True):
        frames = re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes", text)
        stack, stores, loads = (sum(int(frame[i]) for frame in frames) for i in range(3))
        report.setdefault(architecture, {})[name] = {
            "registers": int(re.findall(r"Used (\d+) registers", text)[0]),
            "stack_bytes": stack,
            "spill_store_bytes": stores,
            "spill_load_bytes": loads,
        }
    return report


def build(
    tree: Tree,
    graphs: Sequence[Graph],
    host: HostCompiler,
    cuda: CudaCompiler | None = None,
    jobs: int = 1,
    progress: Progress = silent,
) -> list[Path]:
    """The libraries of generated graphs: for CUDA if `cuda` is given, else for the CPU."""
    plan = _Plan(host, cuda)
    with tree.locked():
        for name, text in runtime_files().items():
            tree.publish(tree.cache / name, text)
        for graph in graphs:
            plan.add(tree.manifest(graph))
        tree.publish(tree.cache / "build.ninja", plan.text.getvalue())
        (tree.root / plan.objects).mkdir(parents=True, exist_ok=True)
        _run_ninja(tree, jobs, progress)
        for graph in graphs if cuda else ():
            usage = parse_ptxas((tree.root / plan.objects / f"{graph.name}.ptxas").read_text())
            tree.write_manifest(graph, tree.manifest(graph) | {"cuda": usage})
    return [library_path(tree, graph, plan.target) for graph in graphs]
