"""Finds the GPUs, and says what to do when a piece is missing. PyCUDA is imported on first use."""

import atexit
import ctypes
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from amm_runtime.support.errors import AmmError

_NO_DRIVER = "no NVIDIA driver was found (libcuda.so.1): install it, or use --backend cpu"
_NO_DEVICE = (
    "no usable CUDA device ({}): check nvidia-smi and CUDA_VISIBLE_DEVICES, or use --backend cpu"
)
_COMPUTE_CAPABILITY_ATTRIBUTES = (75, 76)
_LEAST_FREE_BYTES = 2 << 30  # or a quarter of a small GPU. One with less counts as busy

_claims: list[Any] = []  # they last as long as the process


def detected_architectures() -> tuple[int, ...]:
    """Such as (80,). It asks the driver directly, so that building needs no PyCUDA."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return ()
    devices, device, major, minor = (ctypes.c_int() for _ in range(4))
    if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(devices)):
        return ()
    found = set()
    for ordinal in range(devices.value):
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


def _opened(ordinal: int) -> Device:
    cuda = pycuda_driver()
    device = cuda.Device(ordinal)
    try:
        context = device.retain_primary_context()
    except cuda.Error as error:
        raise AmmError(f"GPU {ordinal} ({device.name()}) is busy or broken: {error}") from None
    # Left to its destructor, PyCUDA would release it as an ordinary context.
    atexit.register(context.detach)
    major, minor = device.compute_capability()
    found = Device(ordinal, device.name(), 10 * major + minor, context)
    with found.current():
        free, total = cuda.mem_get_info()
    if free < min(_LEAST_FREE_BYTES, total / 4):
        raise AmmError(f"GPU {ordinal} ({found.name}) is busy: it has {free >> 20} MB free")
    return found


def _by_claims(ordinals: Sequence[int]) -> Iterator[int]:
    """First those that no other process of this user has claimed, then those that one has, and so
    on. Each is claimed as it is given."""
    left = list(ordinals)
    for others in count():
        for ordinal in list(left):
            bus = pycuda_driver().Device(ordinal).pci_bus_id().replace(":", "-")
            path = Path(tempfile.gettempdir(), f"amm-gpu-{os.getuid()}-{bus}-{others}.lock")
            claim = FileLock(path, blocking=False, thread_local=False)
            with suppress(Timeout):
                claim.acquire()
                _claims.append(claim)
                left.remove(ordinal)
                yield ordinal
        if not left:
            return


def _present() -> range:
    cuda = pycuda_driver()
    try:
        cuda.init()
        if not cuda.Device.count():
            raise cuda.Error("the driver lists none")
        return range(cuda.Device.count())
    except cuda.Error as error:
        raise AmmError(_NO_DEVICE.format(error)) from None


def open_devices(
    note: Callable[[str], None], ordinals: Sequence[int] = (), most: int | None = None
) -> list[Device]:
    """The named GPUs, or else all that can be used, up to `most` of them."""
    present = _present()
    if unknown := [ordinal for ordinal in ordinals if ordinal not in present]:
        raise AmmError(f"there is no GPU {unknown[0]}: --devices takes 0 to {present[-1]}")
    if ordinals:
        return list(map(_opened, ordinals))
    devices, problems = [], []
    for ordinal in _by_claims(present) if most else present:
        try:
            devices.append(_opened(ordinal))
        except AmmError as error:
            problems.append(str(error))
        if len(devices) == most:
            break
    if not devices:
        raise AmmError(_NO_DEVICE.format("; ".join(problems)))
    for problem in problems:
        note(f"{problem}. It is left out.")
    return devices
