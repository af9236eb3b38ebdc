"""CUDA on NVIDIA's GPUs."""

from __future__ import annotations

import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import msgspec

from amm_codegen.emit.manifest import DeviceUsage, Manifest
from amm_codegen.emit.recipe import device_log
from amm_codegen.support.compilers import find_command, output_of, user_flags
from amm_codegen.support.progress import note
from amm_codegen.toolchain.backends.base import Backend, BackendRequest, versioned
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError
from amm_runtime.native.devices import detected_architectures, open_devices
from amm_runtime.native.gpu import CudaIntegrand, GpuPool
from amm_runtime.planning.workers import Opener, Threads, Workers

# About an H100's worth on a five-loop kernel. It only sizes batches and pilots.
_CORES_PER_GPU = 32.0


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
    def __init__(self, request: BackendRequest, to_sample: bool) -> None:
        super().__init__(request, to_sample)
        self._devices = open_devices(request.devices) if to_sample else []
        self._gpus = GpuPool(self._devices)
        in_use = tuple(device.architecture for device in self._devices)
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

    def annotated(self, manifest: Manifest, objects: Path) -> Manifest:
        log = Path(device_log(str(objects))).read_text(encoding="utf-8", errors="replace")
        return msgspec.structs.replace(manifest, cuda=parse_ptxas(log))

    def opener(self, tree: Tree) -> Opener:
        return lambda integral: CudaIntegrand(tree.library(integral, self.target), self._gpus)

    def workers(self, tree: Tree, jobs: int) -> Workers:
        """Threads beyond one for each GPU keep them fed, and run the fits' descent."""
        return Threads(self.opener(tree), max(jobs, len(self._devices)), _CORES_PER_GPU)
