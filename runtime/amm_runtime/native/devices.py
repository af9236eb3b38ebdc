"""Finds the GPUs, and says what to do when a piece is missing. PyCUDA is imported on first use."""

import atexit
import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from amm_runtime.support.errors import AmmError

_NO_DRIVER = "no NVIDIA driver was found (libcuda.so.1): install it, or use --backend cpu"
_COMPUTE_CAPABILITY_ATTRIBUTES = (75, 76)


def detected_architectures() -> tuple[int, ...]:
    """Such as (80,). It asks the driver directly, so that building needs no PyCUDA."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return ()
    count, device, major, minor = (ctypes.c_int() for _ in range(4))
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)):
        return ()
    found = set()
    for ordinal in range(count.value):
        driver.cuDeviceGet(ctypes.byref(device), ordinal)
        for value, attribute in zip((major, minor), _COMPUTE_CAPABILITY_ATTRIBUTES, strict=True):
            driver.cuDeviceGetAttribute(ctypes.byref(value), attribute, device)
        found.add(10 * major.value + minor.value)
    return tuple(sorted(found))


def _why_pycuda_fails(error: str) -> str:
    if "libcuda.so" in error:
        return _NO_DRIVER
    if "libcurand" in error:
        return (
            f"PyCUDA needs cuRAND, which was not found ({error}): install the toolkit's libcurand "
            "package, or add the directory that holds it to LD_LIBRARY_PATH"
        )
    return f"PyCUDA does not load ({error}): reinstall it against this CUDA toolkit"


def pycuda_driver() -> Any:
    try:
        import pycuda.driver
    except ModuleNotFoundError:
        raise AmmError(
            "--backend cuda needs PyCUDA and an NVIDIA driver, and PyCUDA is not installed: "
            "in the project, run `make setup EXTRAS=cuda`, or `pip install '.[cuda]'` with the "
            "toolkit's bin directory first on the PATH"
        ) from None
    except ImportError as error:
        raise AmmError(_why_pycuda_fails(str(error))) from None
    return pycuda.driver


@dataclass(frozen=True)
class Device:
    ordinal: int
    name: str
    architecture: int
    multiprocessors: int
    memory_bytes: int
    context: Any  # the primary one, which other CUDA code in the process shares

    @contextmanager
    def current(self) -> Iterator[None]:
        cuda = pycuda_driver()
        try:
            self.context.push()
            try:
                yield
            finally:
                cuda.Context.pop()
        except cuda.Error as error:
            raise AmmError(f"GPU {self.ordinal} ({self.name}): {error}") from None


def open_devices(ordinals: Sequence[int] = ()) -> list[Device]:
    """The named GPUs, or all of them."""
    cuda = pycuda_driver()
    try:
        cuda.init()
        count = cuda.Device.count()
        if not count:
            raise cuda.Error("the driver lists none")
        if unknown := [ordinal for ordinal in ordinals if ordinal >= count]:
            raise AmmError(f"there is no GPU {unknown[0]}: --devices takes 0 to {count - 1}")
        devices = []
        for ordinal in ordinals or range(count):
            device = cuda.Device(ordinal)
            major, minor = device.compute_capability()
            multiprocessors = device.get_attribute(cuda.device_attribute.MULTIPROCESSOR_COUNT)
            context = device.retain_primary_context()
            # Left to its destructor, PyCUDA would release it as an ordinary context.
            atexit.register(context.detach)
            architecture, memory = 10 * major + minor, device.total_memory()
            devices.append(
                Device(ordinal, device.name(), architecture, multiprocessors, memory, context)
            )
    except cuda.Error as error:
        raise AmmError(
            f"no usable CUDA device ({error}): check nvidia-smi and CUDA_VISIBLE_DEVICES, "
            "or use --backend cpu"
        ) from None
    return devices
