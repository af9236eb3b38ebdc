"""CUDA on NVIDIA's GPUs."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import msgspec

from amm_codegen.emit.manifest import DeviceUsage, Manifest
from amm_codegen.emit.recipe import GPU_KERNEL, device_log
from amm_codegen.inputs.options import cores
from amm_codegen.support.compilers import find_command, output_of, user_flags
from amm_codegen.support.progress import note
from amm_codegen.toolchain.backends.base import Backend, BackendRequest, versioned
from amm_codegen.toolchain.backends.gpu_kernels import KernelCompiler
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.devices import detected_architectures, open_devices
from amm_runtime.native.gpu import GpuIntegrand, Gpus
from amm_runtime.planning.workers import GpuThreads, Workers

# Of higher orders, the kernels that are small enough to compile take too little of the time.
_MOST_LOOPS_COMPILED = 4


@dataclass(frozen=True)
class CudaCompiler:
    command: str
    version: str
    user_flags: str
    architectures: tuple[int, ...]

    @classmethod
    def find(cls, architectures: tuple[int, ...] = ()) -> CudaCompiler:
        """Without architectures it takes the oldest from sm_70 on, whose PTX runs on later ones."""
        homes = [os.environ.get(name) for name in ("CUDA_HOME", "CUDA_ROOT", "CUDA_PATH")]
        usual = ["nvcc", *(f"{home}/bin/nvcc" for home in [*homes, "/usr/local/cuda"] if home)]
        command = find_command("NVCC", usual, "install the CUDA toolkit, 12 or later, or set NVCC")
        release = re.search(r"release .*", output_of([*command, "--version"]))
        version = f"nvcc {release[0] if release else 'of unknown release'}"
        listed = re.findall(r"compute_(\d+)", output_of([*command, "--list-gpu-arch"]))
        supported = sorted(set(map(int, listed)))
        if unknown := [a for a in architectures if a not in supported]:
            raise AmmError(
                f"{version} cannot build for sm_{unknown[0]}: name one of "
                f"{', '.join(map(str, supported))} with --arch, or set NVCC to another toolkit's"
            )
        chosen = tuple(sorted(set(architectures))) or (min(a for a in supported if a >= 70),)
        return cls(shlex.join(command), version, user_flags("NVCCFLAGS"), chosen)

    @cached_property
    def include_flags(self) -> str:
        """nvcc knows where its toolkit is, even when it is reached through a wrapper script."""
        command = [*shlex.split(self.command), "--dryrun", "-c", "-x", "cu", os.devnull]
        settings = subprocess.run(command, capture_output=True, text=True, errors="replace").stderr
        return " ".join(re.findall(r"^#\$ INCLUDES=(.*)", settings, re.MULTILINE)).strip()

    @property
    def architecture_flags(self) -> str:
        codes = [f"arch=compute_{a},code=sm_{a}" for a in self.architectures]
        codes.append("arch=compute_{0},code=compute_{0}".format(self.architectures[-1]))
        return " ".join(f"-gencode {code}" for code in codes)


def parse_ptxas(log: str) -> dict[str, dict[str, DeviceUsage]]:
    """By architecture, then by kernel."""
    report: dict[str, dict[str, DeviceUsage]] = {}
    entries = re.split(r"Compiling entry function '(\w+)' for '(\w+)'", log)[1:]
    for name, architecture, text in zip(entries[::3], entries[1::3], entries[2::3], strict=True):
        frames = re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes", text)
        stack, stores, loads = (sum(int(frame[i]) for frame in frames) for i in range(3))
        registers = int(re.findall(r"Used (\d+) registers", text)[0])
        report.setdefault(architecture, {})[name] = DeviceUsage(registers, stack, stores, loads)
    return report


class CudaBackend(Backend):
    opens_tapes_alone = False  # a library needs no PyCUDA

    def __init__(self, request: BackendRequest, to_sample: bool) -> None:
        super().__init__(request, to_sample)
        self.devices = (
            open_devices(note, request.devices, request.most_devices) if to_sample else []
        )
        in_use = tuple(device.architecture for device in self.devices)
        wanted = request.architectures or in_use or detected_architectures()
        self._nvcc = CudaCompiler.find(wanted)
        if not wanted:
            [oldest] = self._nvcc.architectures
            note(f"no GPU was found: building for sm_{oldest}; --arch names others")

    @property
    def target(self) -> str:
        return "cuda"

    def variables(self) -> dict[str, str]:
        return super().variables() | {
            "NVCC": versioned(self._nvcc.command, self._nvcc.version),
            "NVCCFLAGS": self._nvcc.user_flags,
            "GPU_FLAGS": self._nvcc.architecture_flags,
        }

    def probed_variables(self) -> dict[str, str]:
        return super().probed_variables() | {"CUDA_INCLUDES": self._nvcc.include_flags}

    def annotated(self, manifest: Manifest, tree: Tree) -> Manifest:
        folders = [tree.runtime_objects(self.target)]
        folders += (
            [tree.objects(self.target, manifest.name)] if GPU_KERNEL in manifest.files else []
        )
        logs = (Path(device_log(str(folder))) for folder in folders)
        text = "".join(log.read_text(encoding="utf-8", errors="replace") for log in logs)
        return msgspec.structs.replace(manifest, cuda=parse_ptxas(text))

    @cached_property
    def gpus(self) -> Gpus:
        return Gpus(self.runtime, self.devices)

    @cached_property
    def kernels(self) -> KernelCompiler:
        return KernelCompiler(self.variables(), cores())

    def set_up(self) -> None:
        _ = self.gpus, self.kernels

    def opened(self, integral: Integral, tape: bytes) -> GpuIntegrand:
        is_compiled = integral.loops <= _MOST_LOOPS_COMPILED
        compiler = partial(self.kernels.start, integral, tape) if is_compiled else None
        return GpuIntegrand(self.gpus, tape, compiler)

    def close(self) -> None:
        self.gpus.close()
        self.kernels.close()

    def workers(self, tree: Tree, jobs: int) -> Workers:
        return GpuThreads(self.opener(tree), jobs, len(self.devices), self.close)
