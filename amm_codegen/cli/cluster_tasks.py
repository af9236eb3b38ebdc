"""What a Dask worker runs. A task brings all that it needs, so any worker can be lost."""

import hashlib
import io
import platform
import shutil
import threading
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import distributed
from threadpoolctl import threadpool_limits

import amm_runtime
from amm_codegen.amplitude.kernel import short_hash
from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.options import Backend
from amm_codegen.emit.resources import runtime_files
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.codes import parse_code
from amm_codegen.toolchain.compilers import CudaCompiler, HostCompiler
from amm_codegen.toolchain.generate import generator_hash, kernel_path
from amm_codegen.toolchain.tree import Tree
from amm_runtime import Integrand, load
from amm_runtime.cuda.driver import open_devices
from amm_runtime.cuda.sampling import CudaIntegrand, GpuPool


@cache
def release() -> str:
    """Names all the code that a sample passes through."""
    modules = sorted(Path(amm_runtime.__file__).parent.rglob("*.py"))
    texts = [path.read_text(encoding="utf-8") for path in (*modules, Path(__file__))]
    return short_hash("".join([generator_hash(), *runtime_files().values(), *texts]))


class Call:
    """Opaque to Dask, which would otherwise search the arguments and rebuild them."""

    def __init__(self, task: Callable[..., Any], *arguments: Any) -> None:
        self.task, self.arguments = task, arguments


class _Held(threading.local):
    """The one library that a thread has open. Thousands would not fit in a worker's memory."""

    folder: Path | None = None
    integrand: Integrand | None = None


class _Site:
    """What one worker keeps between tasks."""

    def __init__(self, backend: Backend) -> None:
        worker = distributed.get_worker()
        has_gpu = worker.state.total_resources.get("GPU", 0) > 0
        self.backend = Backend.CUDA if has_gpu else backend
        devices = open_devices() if self.backend == Backend.CUDA else []
        self.architectures = tuple(sorted({device.architecture for device in devices}))
        self._gpus = GpuPool(devices) if devices else None
        self.kind = self._kind()
        self._root = Path(worker.local_directory) / "amm" / self.kind
        self._held = _Held()
        threadpool_limits(1)

    def _kind(self) -> str:
        """Workers of one kind can run each other's libraries."""
        host = HostCompiler.find()
        target, tools = host.target, [host.version, host.user_flags, platform.libc_ver()]
        if self._gpus:
            cuda = CudaCompiler.find(self.architectures)
            target = "_".join(["sm", *map(str, self.architectures)])
            tools += [cuda.version, cuda.user_flags]
        return f"{target}-{short_hash(repr([platform.machine(), *tools]))[:8]}"

    @property
    def tree(self) -> Tree:
        """A tree has one writer at a time, so each of the worker's threads gets its own."""
        return Tree(self._root / str(threading.get_ident()))

    def integrand(self, bundle: bytes) -> Integrand:
        held, folder = self._held, self.tree.root / hashlib.sha256(bundle).hexdigest()
        if held.folder and held.integrand:
            if held.folder == folder:
                return held.integrand
            held.integrand.unload()
            held.integrand = None
            shutil.rmtree(held.folder)
        with zipfile.ZipFile(io.BytesIO(bundle)) as archive:
            archive.extractall(folder)
        library = next(folder.glob("*.so"))
        held.integrand = CudaIntegrand(library, self._gpus) if self._gpus else load(library)
        held.folder = folder
        return held.integrand


_sites: dict[tuple[str, Backend], _Site] = {}
_sites_lock = threading.Lock()


def _site(backend: Backend) -> _Site:
    key = distributed.get_worker().address, backend
    with _sites_lock:
        if key not in _sites:
            _sites[key] = _Site(backend)
        return _sites[key]


def worker_kind(backend: Backend, client_release: str) -> str:
    if client_release != release():
        raise CompilerError("it has another version of amm-codegen: install this one there")
    return _site(backend).kind


def compile_bundle(backend: Backend, code: str, kernel: bytes | None) -> tuple[bytes, bytes]:
    """The graph's kernel, and a zip of its library and manifest. A given kernel saves algebra."""
    site, graph = _site(backend), parse_code(code)
    tree = site.tree
    if kernel:
        kernel_path(tree, graph).parent.mkdir(parents=True, exist_ok=True)
        kernel_path(tree, graph).write_bytes(kernel)
    [library] = ensure_libraries(
        tree, [graph], 1, backend=site.backend, architectures=site.architectures
    )
    bundle = io.BytesIO()
    with zipfile.ZipFile(bundle, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in (tree.folder(graph) / "manifest.json", *library.parent.iterdir()):
            archive.write(path, path.name)
    kernel = kernel_path(tree, graph).read_bytes()
    kernel_path(tree, graph).unlink()
    for folder in (tree.folder(graph), *tree.cache.glob(f"objects/*/{graph.name}")):
        shutil.rmtree(folder)
    return kernel, bundle.getvalue()


def run_call(backend: Backend, bundle: bytes, call: Call) -> Any:
    return call.task(_site(backend).integrand(bundle), *call.arguments)
