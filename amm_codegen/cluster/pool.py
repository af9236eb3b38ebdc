"""A Dask cluster as workers that come and go.

Each call is pinned to one worker. Dask would hand it on from one dying worker to the next, as at a
wall-time limit, and give up after four. Here a call whose worker is lost waits until no more are
leaving, and then gets a worker to itself. If it keeps losing those, it is what kills them.

A worker that has paused for memory counts as away, and one on which a call fails is left out.
"""

from __future__ import annotations

import asyncio
import logging
import socket
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from math import inf
from typing import Any

import distributed
from distributed.comm.addressing import get_address_host

from amm_codegen.support.progress import note
from amm_runtime.support.errors import AmmError

_CONNECT_SECONDS = 10
_ROLL_CALL_SECONDS = 1.0
_CALM_SECONDS = (2.0, 10.0)  # without a departure, before the second attempt and the third
_HOSTS_THAT_TELL = 3  # a call that fails on so many is itself at fault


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
class Errand:
    """A call, over all attempts at it."""

    what: str  # as in "generating '2; 1-3'"
    result: Future[Any] = field(default_factory=Future)
    losses: int = 0  # workers that were lost while they had it
    failed_on: set[str] = field(default_factory=set)  # hosts


@dataclass(eq=False)
class _Attempt:
    errand: Errand
    address: str
    remote: Any
    failure: tuple[AmmError, float] | None = None  # with its time
    lost_its_arguments: bool = False
    is_held_up: bool = False  # by a worker that has paused
    has_a_deputy: bool = False  # another attempt, though this one may yet finish

    async def deliver(self) -> None:
        """A future takes one result, so a call that ran twice still counts once.

        It runs in the client's event loop. A thread that waited for a result would hold up all the
        others, and outlive the client.
        """
        try:
            with _reporting():
                try:
                    value = await self.remote
                except distributed.KilledWorker:
                    # Only shared arguments move from worker to worker until Dask gives up.
                    self.lost_its_arguments = True
                    return
        except asyncio.CancelledError:
            return
        except AmmError as error:
            self.failure = error, time.monotonic()
        else:
            with suppress(InvalidStateError):
                self.errand.result.set_result(value)


class DaskPool:
    def __init__(self, address: str, *probe: Any) -> None:
        """`probe` is a function and its arguments. It sets each worker up."""
        # Failures reach the user as errors of ours; Dask would log them again, as tracebacks.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
        except (OSError, ValueError) as error:
            raise AmmError(f"cannot reach the scheduler at {address}: {error}") from None
        self._probe = probe
        self._probing: dict[str, Errand] = {}
        self._ready: set[str] = set()
        self._refused: dict[str, str] = {}
        self._present: dict[str, int] = {}
        self._paused: set[str] = set()
        self._attempts: list[_Attempt] = []
        self._busy: Counter[str] = Counter()
        self._reserved: dict[str, Errand] = {}
        self._last_roll_call = self._last_departure = -inf
        self._waiting = self._ever_used = False
        self.threads: int = 0  # of the workers that can be used

    def attend(self) -> list[Errand]:
        """Follows the workers. Returns the errands that have to be started again."""
        if time.monotonic() >= self._last_roll_call + _ROLL_CALL_SECONDS:
            with _reporting():
                self._roll_call()
        lost = [attempt for attempt in self._attempts if self._is_lost(attempt)]
        self._attempts = [a for a in self._attempts if a not in lost and not a.errand.result.done()]
        self._busy = Counter(attempt.address for attempt in self._attempts)
        self._reserved = {a: e for a, e in self._reserved.items() if not e.result.done()}
        self._enlist()
        held_up = [attempt for attempt in self._attempts if attempt.is_held_up]
        again = [a.errand for a in (*lost, *held_up) if a.errand.what and not a.has_a_deputy]
        for attempt in held_up:
            attempt.has_a_deputy = True
        return again

    def _is_lost(self, attempt: _Attempt) -> bool:
        errand, address = attempt.errand, attempt.address
        is_gone = address not in self._present and address not in self._paused
        with suppress(InvalidStateError):
            if errand.result.done():
                return False
            if attempt.has_a_deputy:
                return is_gone or bool(attempt.failure)
            if is_gone or attempt.lost_its_arguments:
                with _reporting():
                    attempt.remote.cancel()
                errand.losses += is_gone
                if errand.losses > len(_CALM_SECONDS) and errand.what:
                    raise AmmError(
                        f"{errand.what} kills its worker: {errand.losses} were lost while they had "
                        "it, the later ones alone. See their logs and their memory limit"
                    )
                return True
            # A worker that is being stopped may fail first, as when its compiler is killed.
            if attempt.failure and self._last_roll_call > attempt.failure[1] + _CALM_SECONDS[0]:
                if errand.what and self._can_do_without(address, errand, attempt.failure[0]):
                    return True
                errand.result.set_exception(attempt.failure[0])
        return False

    def _can_do_without(self, address: str, errand: Errand, error: AmmError) -> bool:
        """Leaves out the worker on which the errand has failed, if another might do better."""
        errand.failed_on.add(get_address_host(address))
        others = (self._ready | self._probing.keys() | self._paused) - {address}
        if not others or len(errand.failed_on) >= _HOSTS_THAT_TELL:
            return False
        if address in self._ready:
            self._ready.remove(address)
            self._reserved.pop(address, None)
            self._refused[address] = (
                f"worker {address} is left out, since {errand.what} failed there: {error}"
            )
            note(self._refused[address])
        return True

    def _note_pauses(self, paused: set[str]) -> None:
        for address in paused - self._paused:
            note(f"worker {address} has paused for lack of memory, so others take its work")
        # Any call may be waiting for an argument that a paused worker was to make.
        for attempt in self._attempts if paused - self._paused else ():
            attempt.is_held_up = True
        self._paused = paused

    def _roll_call(self) -> None:
        workers = self._client.sync(self._client.scheduler.identity)["workers"]
        self._note_pauses({a for a, worker in workers.items() if worker["status"] == "paused"})
        running = (address for address in workers if address not in self._paused)
        before, self._present = self._present, {a: workers[a]["nthreads"] for a in running}
        self._last_roll_call = time.monotonic()
        for address in before.keys() - self._present.keys():
            self._last_departure = self._last_roll_call
            self._ready.discard(address)
            for known in (self._probing, self._refused, self._reserved):
                known.pop(address, None)
        for address in self._present.keys() - before.keys():
            self._probing[address] = Errand("")
            self.start(address, self._probing[address], *self._probe)
        if not self._present and not self._waiting:
            note("the cluster has no workers: waiting for some")
        self._waiting = not self._present

    def _enlist(self) -> None:
        """One faulty worker must not end a run of days, so it is left out."""
        for address in [a for a, probe in self._probing.items() if probe.result.done()]:
            try:
                self._probing.pop(address).result.result()
                self._ready.add(address)
            except AmmError as error:
                self._refused[address] = f"worker {address} cannot be used: {error}"
                if len(self._refused) == len(self._present) and not self._ever_used:
                    raise AmmError(self._refused[address]) from None
                note(self._refused[address])
        self.threads = sum(self._present[address] for address in self._ready)
        self._ever_used |= bool(self._ready)

    @property
    def is_deserted(self) -> bool:
        """Whether no worker can be used, or is about to be."""
        return not (self._ready or self._probing)

    def worker_for(self, errand: Errand) -> str | None:
        """The address of the least busy one, or None if the errand has to wait."""
        address = next((a for a, holder in self._reserved.items() if holder is errand), None)
        if not address:
            calm = self._last_roll_call - self._last_departure
            free = sorted(self._ready - self._reserved.keys())
            if not free or (errand.losses and calm < _CALM_SECONDS[errand.losses - 1]):
                return None
            address = min(free, key=lambda each: (self._busy[each] + 1) / self._present[each])
        if errand.losses:
            self._reserved[address] = errand
        return None if errand.losses and self._busy[address] else address

    def start(
        self, address: str, errand: Errand, function: Callable[..., Any], *arguments: Any
    ) -> None:
        with _reporting():
            # Dask learns how long tasks take by the start of their keys.
            key = f"{function.__name__}-{uuid.uuid4().hex}"
            remote = self._client.submit(
                _on_worker, function, *arguments, workers=[address], key=key
            )
        self._attempts.append(attempt := _Attempt(errand, address, remote))
        self._busy[address] += 1
        self._client.loop.add_callback(attempt.deliver)

    def share(self, content: bytes) -> Any:
        """An argument that is uploaded once. Unlike scattered data, it survives its worker."""
        with _reporting():
            return self._client.submit(bytes, content, pure=False)

    def close(self) -> None:
        with suppress(TimeoutError, OSError):
            self._client.close(timeout=0.5)
