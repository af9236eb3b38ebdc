"""Reads and writes a run directory."""

from __future__ import annotations

import hashlib
import io
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
import numpy as np

from amm_runtime.integrals.hadrons import Hadrons, Resonance
from amm_runtime.integrals.identity import Identity
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Reals
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.runs import format_1, format_2
from amm_runtime.runs.conversion import Resolver, TableReader, from_stored, identity_from, to_stored
from amm_runtime.runs.schema import FORMAT, Envelope, StoredFile, StoredHadrons, StoredRun
from amm_runtime.support.errors import AmmError
from amm_runtime.support.files import DRAFT_SUFFIX, write_atomically
from amm_runtime.support.locks import Holder, Lock, announcing

_SAVE_EVERY_SECONDS = 2.0
_TABLE_OF_R = "hadrons.npy"


def holds_a_run(directory: Path) -> bool:
    """Even a damaged one, as long as it shows what it was."""
    with suppress(OSError), (directory / "run.json").open("rb") as file:
        return b'"sha256"' in file.read(100) or (directory / "lock").exists()
    return False


def possible_runs_of(path: Path) -> list[Path]:
    """The directories in which a run would have this file as its own."""
    if path.name in ("run.json", _TABLE_OF_R, "fits", "lock") or path.name.startswith(
        "lock.holder"
    ):
        return [path, path.parent]
    return [path, path.parent.parent] if path.parent.name == "fits" else [path]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def _reading(directory: Path) -> Iterator[None]:
    path = directory / "run.json"
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise AmmError(f"{directory} is not a run directory: it has no run.json") from None
    except msgspec.ValidationError as error:
        raise AmmError(f"{path} is damaged, or from a later release: {error!s:.300}") from None
    except (
        ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError, RecursionError,
        msgspec.MsgspecError,
    ):  # fmt: skip
        raise AmmError(f"{path} is damaged: it is not a run's JSON") from None


def _read_stored(directory: Path) -> StoredRun:
    path = directory / "run.json"
    content = path.read_bytes()
    members = msgspec.json.decode(content, type=dict[str, msgspec.Raw])
    version = msgspec.json.decode(members["format"], type=int)
    if version > FORMAT:
        raise AmmError(f"{path} has format {version}, from a later release: upgrade to read it")
    envelope = msgspec.json.decode(content, type=Envelope)
    body = bytes(envelope.run)
    if _digest(format_1.checked_text(body) if version == 1 else body) != envelope.sha256:
        raise AmmError(f"{path} is damaged: its checksum does not match")
    if version == 1:
        return format_2.upgrade(format_1.upgrade(body))
    if version == 2:
        return format_2.upgrade(msgspec.json.decode(body, type=format_2.Run))
    return msgspec.json.decode(body, type=StoredRun)


def _read_array(directory: Path, stored: StoredFile, loss: str) -> Reals:
    path = directory / stored.file
    if not path.is_file() or _digest(content := path.read_bytes()) != stored.sha256:
        raise AmmError(f"{path} is missing or damaged, so {loss}")
    return np.asarray(np.load(io.BytesIO(content)), np.float64)


def _as_npy(values: Reals, kind: str) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.asarray(values, kind))
    return buffer.getvalue()


def _run_in(
    directory: Path, stored: StoredRun, resolve: Resolver, read_fit: TableReader
) -> RunState:
    run = from_stored(stored, resolve, read_fit)
    run.name = str(directory)
    if own := stored.hadrons:
        rows = _read_array(directory, own.table, "the run has lost its table of R").reshape(-1, 3)
        resonances = tuple(map(Resonance._make, own.resonances))
        run.hadrons = Hadrons(
            rows, resonances, tuple(own.energies), own.name, own.columns, own.goes_on
        )
    return run


def read_run(
    directory: Path, resolve: Resolver, is_wanted: Callable[[Identity], bool] = lambda each: True
) -> RunState:
    """All that a report needs, which leaves out the fits. Safe while the run is being written."""
    with _reading(directory):
        stored = _read_stored(directory)
        stored.integrals = [e for e in stored.integrals if is_wanted(identity_from(e.identity))]
        return _run_in(directory, stored, resolve, lambda file: None)


class RunDirectory:
    """The one writer of a run."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, Lock(path / "lock")
        self._fits: dict[Integral, StoredFile] = {}  # those that are on disk
        self._hadrons: StoredHadrons | None = None  # likewise
        self._next_save = 0.0

    @classmethod
    @contextmanager
    def open(cls, path: Path, say: Callable[[str], None] = print) -> Iterator[RunDirectory]:
        if path.exists() and not path.is_dir():
            raise AmmError(f"the run directory {path} is a file")
        path.mkdir(parents=True, exist_ok=True)
        directory = cls(path)
        lock, announce = directory._lock, announcing(directory._lock, say)

        def waiting(holder: Holder, is_alive: bool) -> None:
            if is_alive:
                raise AmmError(
                    f"another process is writing to {path}: wait, or stop it. {lock.path} is held "
                    f"by {holder}; if that is not a running amm, delete {lock.holder_path}*"
                )
            announce(holder, is_alive)

        with lock.held(waiting):
            for draft in (*path.glob(f".*{DRAFT_SUFFIX}"), *path.glob(f"fits/.*{DRAFT_SUFFIX}")):
                draft.unlink()
            yield directory

    def stored(self, resolve: Resolver) -> RunState | None:
        """The run with its fits, ready to go on."""
        if not (self.path / "run.json").exists():
            if (self.path / "fits").exists():
                raise AmmError(f"{self.path} is damaged: it has fits but no run.json")
            return None
        with _reading(self.path):
            stored = _read_stored(self.path)
            run = _run_in(self.path, stored, resolve, self._read_fit)
        self._hadrons = stored.hadrons
        for state, entry in zip(run.states, stored.integrals, strict=True):
            if entry.rule.table:
                self._fits[state.integral] = entry.rule.table
        return run

    def _read_fit(self, fit: StoredFile) -> Reals:
        return _read_array(self.path / "fits", fit, "the run cannot be continued")

    def store_fit(self, state: IntegralState) -> None:
        """To be called with each new fit, which must be on disk before run.json names it."""
        if state.rule.table is None:
            self._fits.pop(state.integral, None)
            return
        content = _as_npy(state.rule.table, "<f4")
        # A refit gets a file of its own, since the run.json on disk still names the old one.
        file = f"{state.integral.key}.{state.sequence.stream}.npy"
        with self._writing():
            (self.path / "fits").mkdir(exist_ok=True)
            write_atomically(self.path / "fits" / file, content, durable=True)
        fit = StoredFile(file=file, sha256=_digest(content))
        self._fits[state.integral] = fit

    def drop_fits(self, run: RunState, integrals: Sequence[Integral]) -> None:
        """Their files go only once run.json no longer names them."""
        for integral in integrals:
            self._fits.pop(integral, None)
        self.save(run)
        for integral in integrals:
            for path in self.path.glob(f"fits/{integral.key}.*npy"):
                path.unlink()

    def save_if_due(self, run: RunState) -> None:
        """The first call always saves: fits without a run.json would look like damage."""
        started = time.monotonic()
        if started >= self._next_save:
            self.save(run)
            self._next_save = started + max(_SAVE_EVERY_SECONDS, 10 * (time.monotonic() - started))

    def _store_hadrons(self, hadrons: Hadrons) -> StoredHadrons:
        content = _as_npy(hadrons.rows, "<f8")
        with self._writing():
            write_atomically(self.path / _TABLE_OF_R, content, durable=True)
        table = StoredFile(_TABLE_OF_R, _digest(content))
        about = hadrons.name, hadrons.columns, hadrons.goes_on
        return StoredHadrons(table, [*hadrons.resonances], [*hadrons.energies], *about)

    def save(self, run: RunState) -> None:
        if run.hadrons and not self._hadrons:
            self._hadrons = self._store_hadrons(run.hadrons)
        body = msgspec.json.encode(to_stored(run, self._fits, self._hadrons))
        content = msgspec.json.encode(Envelope(FORMAT, _digest(body), msgspec.Raw(body)))
        with self._writing():
            write_atomically(self.path / "run.json", content + b"\n", durable=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            self._lock.check()
            yield
        except OSError as error:
            raise AmmError(
                f"cannot save the run in {self.path}: {error.strerror}. Its last checkpoint is "
                "intact, and the same command resumes from there"
            ) from None
