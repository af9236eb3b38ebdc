"""The back ends. Nothing outside this package asks which one it has."""

from amm_codegen.emit.recipe import BackendName
from amm_codegen.toolchain.backends.base import Backend, BackendRequest
from amm_codegen.toolchain.backends.cpu import CpuBackend
from amm_codegen.toolchain.backends.cuda import CudaBackend

__all__ = ["Backend", "BackendName", "BackendRequest", "find_backend"]


def find_backend(request: BackendRequest, *, to_sample: bool = False) -> Backend:
    """Fails at once if a compiler is missing, or a device that sampling needs."""
    kinds = {BackendName.CPU: CpuBackend, BackendName.CUDA: CudaBackend}
    return kinds[request.name](request, to_sample)
