"""Runs a library's batches on GPUs through PyCUDA.

The library decides what to copy and launch, so that its C ABI and Python share one loop
(src/cuda/backend.cpp). PyCUDA carries that out, and keeps buffers and modules between batches.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np

from amm_runtime.native.abi import ffi
from amm_runtime.native.devices import Device, pycuda_driver
from amm_runtime.native.library import Integrand
from amm_runtime.support.errors import AmmError

_LOADED_MODULES = 512


class Gpu:
    """One device with its buffers. One thread uses it at a time."""

    def __init__(self, device: Device) -> None:
        self._device, self._cuda = device, pycuda_driver()
        self._buffers: dict[int, tuple[int, Any]] = {}
        self._module_of = lru_cache(_LOADED_MODULES)(self._load_module)
        self._module: Any = None
        self._failure: BaseException | None = None
        actions: list[Callable[..., None]] = [
            self._reserve,
            self._upload,
            self._download,
            self._launch,
        ]
        kinds = [field.type for _, field in ffi.typeof("amm_device_calls").fields[-len(actions) :]]
        self._callbacks = list(map(ffi.callback, kinds, map(self._callback, actions)))
        sizes = device.multiprocessors, device.memory_bytes
        self._calls = ffi.new("amm_device_calls *", (ffi.NULL, *sizes, *self._callbacks))

    def sample(self, integrand: CudaIntegrand, *arguments: Any) -> int:
        with self._device.current():
            self._module, self._failure = self._module_of(integrand.fatbin), None
            status = integrand.internal.sample_on(self._calls, *arguments)
            if self._failure:
                raise self._failure
        return int(status)

    def _load_module(self, fatbin: Path) -> Any:
        try:
            return self._cuda.module_from_buffer(fatbin.read_bytes())
        except self._cuda.Error as error:
            raise AmmError(
                f"{fatbin} does not load on GPU {self._device.ordinal} ({error}): rebuild with "
                f"--arch {self._device.architecture}, or update a driver that is older than nvcc"
            ) from None

    def _callback(self, action: Callable[..., None]) -> Callable[..., int]:
        """An exception cannot pass through the library, so it waits until that has returned."""

        def call(context: Any, *arguments: Any) -> int:
            try:
                action(*arguments)
            except BaseException as failure:
                self._failure = failure
            return self._failure is not None

        return call

    def _reserve(self, purpose: int, size: int, address: Any) -> None:
        if self._buffers.get(purpose, (0,))[0] < size:
            self._buffers.pop(purpose, None)  # frees the old one first
            self._buffers[purpose] = size, self._cuda.mem_alloc(size)
        address[0] = int(self._buffers[purpose][1])

    def _upload(self, destination: int, source: Any, size: int) -> None:
        self._cuda.memcpy_htod(destination, ffi.buffer(source, size))

    def _download(self, destination: Any, source: int, size: int) -> None:
        self._cuda.memcpy_dtoh(ffi.buffer(destination, size), source)

    def _launch(self, kernel: Any, blocks: int, threads: int, job: int, stage: int) -> None:
        function = self._module.get_function(ffi.string(kernel).decode())
        function(np.uint64(job), np.int32(stage), block=(threads, 1, 1), grid=(blocks, 1))
        self._cuda.Context.synchronize()


class GpuPool:
    def __init__(self, devices: Sequence[Device]) -> None:
        self.idle: SimpleQueue[Gpu] = SimpleQueue()
        for device in devices:
            self.idle.put(Gpu(device))


class CudaIntegrand(Integrand):
    """A CUDA library whose batches go to the first free GPU. PyCUDA loads device modules, not
    host libraries, so it takes the fatbin that lies beside the library."""

    _FLAGS = 0  # a run may go through thousands, so each is closed with its object

    def __init__(self, path: Path, pool: GpuPool) -> None:
        super().__init__(path)
        self.fatbin = path.with_name(path.stem.removeprefix("lib") + ".fatbin")
        self._pool = pool

    def _sample(self, *arguments: Any) -> int:
        gpu = self._pool.idle.get()
        try:
            return gpu.sample(self, *arguments)
        finally:
            self._pool.idle.put(gpu)
