"""What a Dask worker runs. A task brings all that it needs, so any worker can be lost."""

import io
import platform
import shutil
import threading
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import distributed
from threadpoolctl import threadpool_limits

from amm_codegen import compiler
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.support.hashing import short_hash
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError, Integrand
from amm_runtime.integrals.identity import Identity


class Call:
    """Opaque to Dask, which would otherwise search the arguments and rebuild them."""

    def __init__(self, task: Callable[..., Any], identity: Identity, *arguments: Any) -> None:
        self.task, self.identity, self.arguments = task, identity, arguments


class _Held(threading.local):
    """The one library that a thread has open. Thousands would not fit in a worker's memory."""

    integrand: Integrand | None = None


class _Site:
    """What one worker keeps between tasks."""

    def __init__(self, backend: BackendName) -> None:
        worker = distributed.get_worker()
        has_gpu = worker.state.total_resources.get("GPU", 0) > 0
        request = BackendRequest(BackendName.CUDA if has_gpu else backend)
        self.backend = find_backend(request, to_sample=True)
        # Workers of one kind can run each other's libraries.
        tools = [platform.machine(), platform.libc_ver(), self.backend.variables()]
        self.kind = f"{self.backend.hardware}-{short_hash(repr(tools))[:8]}"
        self._root = Path(worker.local_directory) / "amm" / self.kind
        self._held = _Held()
        threadpool_limits(1)

    @property
    def tree(self) -> Tree:
        """A tree has one writer at a time, so each of the worker's threads gets its own."""
        return Tree(self._root / str(threading.get_ident()))

    def integrand(self, bundle: bytes) -> Integrand:
        held, folder = self._held, self.tree.root / short_hash(bundle)
        if old := held.integrand:
            if old.path.parent == folder:
                return old
            held.integrand = None
            old.unload()
            shutil.rmtree(old.path.parent)
        with zipfile.ZipFile(io.BytesIO(bundle)) as archive:
            archive.extractall(folder)
        held.integrand = self.backend.open(next(folder.glob("*.so")))
        return held.integrand


_sites: dict[tuple[str, BackendName], _Site] = {}
_sites_lock = threading.Lock()


def _site(backend: BackendName) -> _Site:
    key = distributed.get_worker().address, backend
    with _sites_lock:
        if key not in _sites:
            _sites[key] = _Site(backend)
        return _sites[key]


def worker_kind(backend: BackendName, client_release: str) -> str:
    if client_release != fingerprints.of_release():
        raise AmmError("it has another version of amm-codegen: install this one there")
    return _site(backend).kind


def compile_bundle(
    backend: BackendName, identity: Identity, kernel: bytes | None
) -> tuple[bytes, bytes]:
    """The kernel, and a zip of the library and its manifest. A given kernel saves algebra."""
    site, integral = _site(backend), integral_with(identity)
    tree = site.tree
    kernel_path = tree.kernel_path(integral)
    if kernel:
        with tree.locked():
            tree.publish(kernel_path, kernel)
    library = compiler.build(tree, [integral], site.backend)[integral]
    bundle = io.BytesIO()
    with zipfile.ZipFile(bundle, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in (tree.folder(integral) / "manifest.json", *library.parent.iterdir()):
            archive.write(path, path.name)
    kernel = kernel_path.read_bytes()
    tree.drop([integral])
    return kernel, bundle.getvalue()


def run_call(backend: BackendName, bundle: bytes, call: Call) -> Any:
    integrand, identity = _site(backend).integrand(bundle), call.identity
    return call.task(integrand.filled(identity.masses, identity.summed), *call.arguments)
