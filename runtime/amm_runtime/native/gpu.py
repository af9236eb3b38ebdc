"""Runs tapes on GPUs. PyCUDA holds their contexts, memory and streams, and lends those to the
runtime library, which launches the kernels (src/cuda/job.h) without coming back to Python."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

from amm_runtime.native.abi import c, ffi
from amm_runtime.native.devices import Device, pycuda_driver
from amm_runtime.native.tapes import TapeIntegrand, TapeRuntime
from amm_runtime.support.errors import AmmError

# While one job waits for the host, another keeps the GPU busy.
_CHANNELS = 3
# Each takes this share of the free memory. The driver needs gigabytes more for the threads' stacks.
_SHARE_OF_MEMORY, _MOST_BYTES = 1 / 8, 1 << 30
_NON_BLOCKING = 1
# A kernel is compiled once it has been interpreted for so many operations.
_WORTH_COMPILING = 2e11

Offer = Callable[[bytes], None]  # takes a kernel's fatbin
Compiler = Callable[[Offer], None]  # starts to make one, and returns at once


class Variant(IntEnum):
    """amm_variant."""

    ONE_BLOCK = c.AMM_ONE_BLOCK
    ONE_WIDE_BLOCK = c.AMM_ONE_WIDE_BLOCK
    TWO_BLOCKS = c.AMM_TWO_BLOCKS
    COMPILED = c.AMM_COMPILED
    COMPILED_SPARSE = c.AMM_COMPILED_SPARSE


class Gpus:
    """Any thread may use them, and any may close them."""

    def __init__(self, runtime: TapeRuntime, devices: Sequence[Device]) -> None:
        self.runtime, self._tools = runtime, runtime.internal.gpu_tools
        self._held: list[tuple[Device, Any, Any]] = []
        self.pool: Any = None
        try:
            channels = [channel for device in devices for channel in self._channels_on(device)]
            pool = ffi.new("amm_gpu_pool **")
            if self._tools.open(ffi.new("amm_channel[]", channels), len(channels), pool):
                cause = ffi.string(runtime.internal.last_failure()).decode()
                raise AmmError(f"the kernels do not load on the GPU: {cause}")
        except BaseException:
            self.close()
            raise
        self.pool = ffi.gc(pool[0], self._tools.release)

    def _channels_on(self, device: Device) -> list[tuple[int, int, int, int]]:
        cuda, channels = pycuda_driver(), []
        with device.current():
            size = min(_MOST_BYTES, int(_SHARE_OF_MEMORY * cuda.mem_get_info()[0]))
            for _ in range(_CHANNELS):
                self._held.append((device, cuda.mem_alloc(size), cuda.Stream(_NON_BLOCKING)))
                _, memory, stream = self._held[-1]
                channels.append((device.ordinal, stream.handle, int(memory), size))
        return channels

    def close(self) -> None:
        """It waits for the jobs in progress, and makes the others fail."""
        if self.pool:
            self._tools.stop(self.pool)
        while self._held:
            # A stream is destroyed with its last reference, for which its context must be current.
            with self._held[-1][0].current():
                self._held.pop()[1].free()


class _Compiling:
    """What the copies of one integrand share."""

    def __init__(self, compiler: Compiler | None) -> None:
        self._compiler, self._operations, self._lock = compiler, 0.0, threading.Lock()
        self.fatbin: Any = None

    def count(self, operations: float, offer: Offer) -> None:
        with self._lock:
            self._operations += operations
            if self._compiler and self._operations >= _WORTH_COMPILING:
                self._compiler(offer)
                self._compiler = None


class GpuIntegrand(TapeIntegrand):
    """It starts on the interpreter. Given a compiler, it gets a compiled kernel once that pays."""

    backend = "cuda"

    def __init__(self, gpus: Gpus, content: bytes, compiler: Compiler | None = None) -> None:
        super().__init__(gpus.runtime, content)
        self._gpus, self._compiling = gpus, _Compiling(compiler)
        self._use("attach", gpus.pool)

    def _use(self, tool: str, *arguments: Any) -> None:
        self._check(getattr(self.internal.gpu_tools, tool)(self.subject, *arguments))

    def offer(self, fatbin: bytes) -> None:
        self._compiling.fatbin = ffi.new("char[]", fatbin)
        self._use("offer", self._compiling.fatbin)

    @property
    def variant(self) -> Variant:
        self._use("variant_in_use", found := ffi.new("int *"))
        return Variant(found[0])

    def insist_on(self, variant: Variant) -> None:
        self._use("insist", variant)

    def seconds_a_sample(self, variant: Variant) -> float:
        """Of the fast tier alone."""
        self._use("seconds_a_sample", variant, found := ffi.new("double *"))
        return float(found[0])

    def _sample(self, subject: Any, batch: Any, *arguments: Any) -> int:
        self._compiling.count(batch.count * batch.scrambles * self.operations, self.offer)
        return super()._sample(subject, batch, *arguments)
