"""A Dask cluster as kinds of workers that come and go, and calls that are pinned to one kind."""

from __future__ import annotations

import logging
import socket
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import distributed

from amm_codegen.progress import note
from amm_runtime.errors import AmmError

_CONNECT_SECONDS = 10
_ROLL_CALL_SECONDS = 1.0


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except AmmError:
        raise
    except Exception as error:
        raise AmmError(f"the cluster failed: {type(error).__name__}: {error}") from None


def _on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    """Sends back an error's message alone: its cause may need PyCUDA, which the client lacks."""
    try:
        return function(*arguments)
    except AmmError as error:
        message = str(error)
    raise AmmError(f"{message} (on {socket.gethostname()})")


@dataclass(eq=False)
class _Attempt:
    kind: str
    addresses: frozenset[str]
    remote: Any
    result: Future[Any]
    withdrawn: bool = False

    def deliver(self, finished: Any) -> None:
        """A future takes one result, so a call that ran twice still counts once."""
        with suppress(InvalidStateError):
            try:
                with _reporting():
                    value = finished.result()
            except AmmError as error:
                if not self.withdrawn:
                    self.result.set_exception(error)
            else:
                self.result.set_result(value)


class DaskPool:
    def __init__(self, address: str, *probe: Any) -> None:
        """`probe` is a function and its arguments. It runs on each worker, and names its kind."""
        # Failures reach the user as errors of ours; Dask would log them again, as tracebacks.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise AmmError(f"cannot reach the scheduler at {address}: {error}") from None
        self._probe = probe
        self._probing: dict[str, _Attempt] = {}
        self._kinds: dict[str, str] = {}
        self._refused: dict[str, str] = {}
        self._present: dict[str, int] = {}
        self._attempts: list[_Attempt] = []
        self._next_roll_call = 0.0
        self._waiting = self._ever_used = False
        self.threads: Counter[str] = Counter()  # by kind, of the workers that can be used

    def attend(self) -> list[Future[Any]]:
        """Follows the workers. Returns the results whose calls have no worker left."""
        if time.monotonic() >= self._next_roll_call:
            with _reporting():
                self._roll_call()
            self._next_roll_call = time.monotonic() + _ROLL_CALL_SECONDS
        self._enlist()
        self._attempts = [attempt for attempt in self._attempts if not attempt.result.done()]
        stranded = [a for a in self._attempts if a.addresses.isdisjoint(self._present)]
        for attempt in stranded:
            self._attempts.remove(attempt)
            self._withdraw(attempt)
        return [attempt.result for attempt in stranded]

    def _roll_call(self) -> None:
        self._present = self._client.nthreads()
        for address in self._probing.keys() - self._present.keys():
            self._withdraw(self._probing.pop(address))
        for known in (self._kinds, self._refused):
            for address in known.keys() - self._present.keys():
                del known[address]
        for address in self._present.keys() - {*self._probing, *self._kinds, *self._refused}:
            self._probing[address] = self._attempt("", frozenset([address]), Future(), self._probe)
        if not self._present and not self._waiting:
            note("the cluster has no workers: waiting for some")
        self._waiting = not self._present

    def _enlist(self) -> None:
        """One faulty worker must not end a run of days, so it is left out."""
        for address in [a for a, probe in self._probing.items() if probe.result.done()]:
            try:
                self._kinds[address] = self._probing.pop(address).result.result()
            except AmmError as error:
                self._refused[address] = f"worker {address} cannot be used: {error}"
                if len(self._refused) == len(self._present) and not self._ever_used:
                    raise AmmError(self._refused[address]) from None
                note(self._refused[address])
        self.threads = Counter()
        for address, kind in self._kinds.items():
            self.threads[kind] += self._present[address]
            self._ever_used = True

    def _attempt(
        self, kind: str, addresses: frozenset[str], result: Future[Any], call: tuple[Any, ...]
    ) -> _Attempt:
        with _reporting():
            # Dask learns how long tasks take by the start of their keys.
            key = f"{call[0].__name__}-{uuid.uuid4().hex}"
            remote = self._client.submit(_on_worker, *call, workers=sorted(addresses), key=key)
        attempt = _Attempt(kind, addresses, remote, result)
        remote.add_done_callback(attempt.deliver)
        return attempt

    def _withdraw(self, attempt: _Attempt) -> None:
        attempt.withdrawn = True
        with _reporting():
            attempt.remote.cancel()

    def load(self, kind: str) -> float:
        """Unfinished calls for each of the kind's threads."""
        return sum(attempt.kind == kind for attempt in self._attempts) / self.threads[kind]

    def start(
        self, kind: str, result: Future[Any], function: Callable[..., Any], *arguments: Any
    ) -> None:
        """Dask repeats the call if its worker dies, as long as another of this kind remains."""
        addresses = frozenset(address for address, its in self._kinds.items() if its == kind)
        self._attempts.append(self._attempt(kind, addresses, result, (function, *arguments)))

    def share(self, content: bytes) -> Any:
        """An argument that is uploaded once. Unlike scattered data, it survives its worker."""
        with _reporting():
            return self._client.submit(bytes, content, pure=False)

    def close(self) -> None:
        with suppress(TimeoutError, OSError):
            self._client.close(timeout=0.5)
