"""What a Dask worker runs. A task brings all that it needs, so any worker can be lost."""

import threading
from collections.abc import Callable
from functools import cache
from math import ceil
from typing import Any

import distributed
from cachetools import LRUCache, cached
from threadpoolctl import threadpool_limits

from amm_codegen import compiler
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.ir import loops
from amm_codegen.toolchain import fingerprints
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_runtime import AmmError, Integrand
from amm_runtime.integrals.identity import Identity

_OPERATIONS_KEPT_OPEN = 2_000_000  # fewer than on one machine, since workers have memory limits


class Call:
    """Opaque to Dask, which would otherwise search the arguments and rebuild them."""

    def __init__(self, task: Callable[..., Any], identity: Identity, *arguments: Any) -> None:
        self.task, self.identity, self.arguments = task, identity, arguments


class _Site:
    """What one worker keeps between tasks."""

    def __init__(self, backend: BackendName) -> None:
        worker = distributed.get_worker()
        gpus = ceil(worker.state.total_resources.get("GPU", 0))
        request = BackendRequest(BackendName.CUDA if gpus else backend, most_devices=gpus or 1)
        self._backend = find_backend(request, to_sample=True)
        self._backend.set_up()
        latest: LRUCache[Any, Integrand] = LRUCache(_OPERATIONS_KEPT_OPEN, lambda f: f.operations)
        self.integrand = cached(latest, lambda tape, _: tape, threading.Lock())(self._opened)
        loops.native()
        threadpool_limits(1)

    def _opened(self, tape: bytes, identity: Identity) -> Integrand:
        return self._backend.opened(integral_with(identity), tape)


_sites_lock = threading.Lock()


@cache
def _site_at(address: str, backend: BackendName) -> _Site:
    return _Site(backend)


def _site(backend: BackendName) -> _Site:
    with _sites_lock:
        return _site_at(distributed.get_worker().address, backend)


def set_up(backend: BackendName, client_release: str) -> None:
    if client_release != fingerprints.of_release():
        raise AmmError("it has another version of amm-codegen: install this one there")
    _site(backend)


def make_tapes(*identities: Identity) -> list[bytes]:
    return [compiler.new_tape(integral_with(each)) for each in identities]


def run_call(backend: BackendName, tape: bytes, call: Call) -> Any:
    integrand = _site(backend).integrand(tape, call.identity)
    return call.task(integrand.filled(call.identity.masses, call.identity.summed), *call.arguments)
