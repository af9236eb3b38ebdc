"""Runs batches on GPUs. The sums that come back are the CPU's own, so all statistics are shared."""

from __future__ import annotations

import ctypes
import time
from collections.abc import Mapping, Sequence
from ctypes import Structure, c_double, c_int32, c_uint32, c_uint64
from functools import lru_cache
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

from amm_runtime import abi
from amm_runtime.cuda.driver import Device, pycuda_driver
from amm_runtime.errors import AmmError
from amm_runtime.library import Batch, Integrand, Reals, address
from amm_runtime.workers import Threads

# These and _Job mirror runtime/src/cuda_job.h.
_CAPACITY = 1 << 22
_SCRATCH_BYTES = 320 << 20
_THREADS_PER_BLOCK, _BLOCKS_PER_MULTIPROCESSOR = 128, 8
_RELATIVE_TOLERANCE = 2.0**-40
_ADDRESSES = ("density", "points", "values", "radii", "log_x", "sums", "intervals", "scratch")

# A guess, not a measurement. It only sizes batches and pilots.
_CORES_PER_GPU = 32.0


class _Job(Structure):
    _fields_ = (
        *((name, c_uint64) for name in ("seed", "first", "count")),
        ("stream", c_uint32),
        ("scrambles", c_uint32),
        ("task", c_int32),
        ("tolerance", abi.Tolerance),
        ("large", c_double),
        *((name, c_uint64) for name in (*_ADDRESSES, "scratch_bytes")),
    )


class Gpu:
    """One device with its buffers. One thread uses it at a time."""

    def __init__(self, device: Device) -> None:
        self.device, self._cuda = device, pycuda_driver()
        self._buffers: dict[str, tuple[int, Any]] = {}
        self._module = lru_cache(maxsize=512)(self._load_module)

    def _load_module(self, fatbin: Path) -> Any:
        try:
            return self._cuda.module_from_buffer(fatbin.read_bytes())
        except self._cuda.Error as error:
            raise AmmError(
                f"{fatbin} does not load on GPU {self.device.ordinal} ({error}): rebuild with "
                f"--arch {self.device.architecture}, or update a driver that is older than nvcc"
            ) from None

    def _buffer(self, name: str, size: int, content: Any = None) -> int:
        if self._buffers.get(name, (0,))[0] < size:
            self._buffers[name] = size, self._cuda.mem_alloc(size)
        if content is not None:
            self._cuda.memcpy_htod(self._buffers[name][1], content)
        return int(self._buffers[name][1])

    def _launch(self, fatbin: Path, kernel: str, job: int, tier: int = 0) -> float:
        """Returns the seconds that it took."""
        started = time.perf_counter()
        grid = (self.device.multiprocessors * _BLOCKS_PER_MULTIPROCESSOR, 1)
        function = self._module(fatbin).get_function(kernel)
        function(np.uint64(job), np.int32(tier), block=(_THREADS_PER_BLOCK, 1, 1), grid=grid)
        self._cuda.Context.synchronize()
        return time.perf_counter() - started

    def sample(
        self, integrand: CudaIntegrand, batch: Batch, log_x: Reals | None, weights: Reals | None
    ) -> abi.Sums:
        span = max(1, min(batch.count, _CAPACITY // batch.scrambles))
        size = 8 * span * batch.scrambles
        density = np.empty(integrand.internal.copy_density(None, None) // 8)
        integrand.internal.copy_density(address(batch.tuned), address(density))
        totals, seconds = bytearray(ctypes.sizeof(abi.Sums)), [0.0] * len(abi.TIERS)
        job = _Job(batch.seed, 0, 0, batch.stream, batch.scrambles, batch.tuned is not None)
        job.tolerance, job.large = abi.Tolerance(batch.tolerance, _RELATIVE_TOLERANCE), batch.large
        with self.device.current():
            job.density = self._buffer("density", density.nbytes, density)
            job.sums = self._buffer("sums", len(totals), totals)
            job.values, job.radii = self._buffer("values", size), self._buffer("radii", size)
            job.log_x = 0 if log_x is None else self._buffer("log_x", size * integrand.dim)
            job.scratch, job.scratch_bytes = self._buffer("scratch", _SCRATCH_BYTES), _SCRATCH_BYTES
            for done in range(0, batch.count, span):
                job.first, job.count = batch.first + done, min(span, batch.count - done)
                on_device = self._buffer("job", ctypes.sizeof(job), bytes(job))
                self._launch(integrand.fatbin, "amm_prepare", on_device)
                for tier in range(len(abi.TIERS)):
                    kernel = "amm_slow_tier" if tier else "amm_fast_tier"
                    seconds[tier] += self._launch(integrand.fatbin, kernel, on_device, tier)
                self._launch(integrand.fatbin, "amm_add_up", on_device)
                self._launch(integrand.fatbin, "amm_finish", on_device)
                for output, source in ((log_x, job.log_x), (weights, job.values)):
                    if output is not None:
                        rows = output.reshape(batch.scrambles, batch.count, -1)
                        piece = np.empty_like(rows[:, done : done + job.count], order="C")
                        self._cuda.memcpy_dtoh(piece, source)
                        rows[:, done : done + job.count] = piece
            self._cuda.memcpy_dtoh(totals, job.sums)
        sums = abi.Sums.from_buffer_copy(totals)
        sums.tier_seconds[:] = seconds
        return sums


class GpuPool:
    def __init__(self, devices: Sequence[Device]) -> None:
        self.idle: SimpleQueue[Gpu] = SimpleQueue()
        for device in devices:
            self.idle.put(Gpu(device))


class CudaIntegrand(Integrand):
    """A CUDA library whose batches go to the first free GPU. PyCUDA loads device modules, not
    host libraries, so it takes the fatbin that lies beside the library."""

    def __init__(self, path: Path, pool: GpuPool) -> None:
        super().__init__(path)
        self.fatbin = path.with_name(path.stem.removeprefix("lib") + ".fatbin")
        self._pool = pool

    def sample(
        self, batch: Batch, log_x: Reals | None = None, weights: Reals | None = None
    ) -> abi.Sums:
        gpu = self._pool.idle.get()
        try:
            return gpu.sample(self, batch, log_x, weights)
        finally:
            self._pool.idle.put(gpu)


def gpu_workers(libraries: Mapping[str, Path], devices: Sequence[Device], jobs: int) -> Threads:
    """Threads beyond one for each GPU keep them fed, and run the fits' descent."""
    pool = GpuPool(devices)
    integrands = {code: CudaIntegrand(path, pool) for code, path in libraries.items()}
    return Threads(integrands, max(jobs, len(devices)), _CORES_PER_GPU)
