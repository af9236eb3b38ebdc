"""Writes a run directory."""

from __future__ import annotations

import io
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
import numpy as np

from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.native.library import Reals
from amm_runtime.planning.state import Course, IntegralState, RunState, Standing
from amm_runtime.rules.race.fit_table import Table
from amm_runtime.rules.registry import table_of
from amm_runtime.runs import journal, reading, schema
from amm_runtime.runs.schema import StoredFile, StoredHadrons, encoded, shared_fields
from amm_runtime.support import locks
from amm_runtime.support.errors import AmmError
from amm_runtime.support.files import DRAFT_SUFFIX, sync, write_atomically

# Saves take this share of the time, within these limits on the seconds between them.
_SHARE_OF_TIME, _SAVE_EVERY_SECONDS, _LONGEST_PAUSE = 0.01, 2.0, 60.0
_TABLE_OF_R, _MODES = "hadrons.npy", "modes.*.npy"


def holds_a_run(directory: Path) -> bool:
    """Even a damaged one, as long as it shows what it was."""
    with suppress(OSError), (directory / "run.json").open("rb") as file:
        return b'"sha256"' in file.read(100) or any(directory.glob(journal.PATTERN))
    return False


def possible_runs_of(path: Path) -> list[Path]:
    """The directories in which a run would have this file as its own."""
    if any(map(path.match, ("run.json", _TABLE_OF_R, _MODES, "fits", locks.NAME, journal.PATTERN))):
        return [path, path.parent]
    return [path, path.parent.parent] if path.parent.name == "fits" else [path]


def _version_of(state: IntegralState) -> tuple[object, ...]:
    """It changes whenever the row does, and is much quicker to make than the row's text."""
    parts = (
        *vars(state.sequence).values(),
        *vars(state.round).values(),
        *vars(state.slice).values(),
    )
    sizes = len(state.kernels), len(state.slopes), state.tally.count, state.tally.discounted
    return state.compiled.kernel_hash, state.rule, state.pilot_samples, sizes, parts


class RunDirectory:
    """The one writer of a run."""

    def __init__(self, path: Path, check_lock: Callable[[], None]) -> None:
        self.path, self._check_lock = path, check_lock
        # These are on disk.
        self._tables: dict[int, tuple[Table, StoredFile]] = {}  # by row
        self._table_of_hadrons: StoredFile | None = None
        self._hadrons: StoredHadrons | None = None
        self._versions: dict[int, tuple[object, ...]] = {}
        self._unsynced: set[Path] = set()
        self._rows, self._next_save = journal.Journal(path), 0.0

    @classmethod
    @contextmanager
    def open(cls, path: Path, say: Callable[[str], None] = print) -> Iterator[RunDirectory]:
        if path.exists() and not path.is_dir():
            raise AmmError(f"the run directory {path} is a file")
        path.mkdir(parents=True, exist_ok=True)
        with locks.held(path, say, may_wait=False) as check_lock:
            for draft in (*path.glob(f".*{DRAFT_SUFFIX}"), *path.glob(f"fits/.*{DRAFT_SUFFIX}")):
                draft.unlink()
            yield cls(path, check_lock)

    def stored(self, resolve: reading.Resolver) -> RunState | None:
        """The run with its fits, ready to go on."""
        if not (self.path / "run.json").exists():
            if (self.path / "fits").exists():
                raise AmmError(f"{self.path} is damaged: it has fits but no run.json")
            return None
        with reading.naming_damage(self.path):
            stored, entries = reading.read_stored(self.path)
            run = reading.restored_run(self.path, stored, entries, resolve, with_fits=True)
        self._table_of_hadrons = stored.hadrons.table if stored.hadrons else None
        for index, (state, entry) in enumerate(zip(run.states, entries, strict=True)):
            if entry.rule.table and (table := table_of(state.rule)):
                self._tables[index] = table, entry.rule.table
        return run

    def save_if_due(self, run: RunState) -> None:
        """The first call always saves: fits without a run.json would look like damage."""
        if (started := time.monotonic()) >= self._next_save:
            spent = time.thread_time()
            self.save(run)
            pause = (time.thread_time() - spent) / _SHARE_OF_TIME
            self._next_save = started + min(max(_SAVE_EVERY_SECONDS, pause), _LONGEST_PAUSE)

    def save(self, run: RunState) -> None:
        """Files are written before run.json names them, and deleted after it has let go of them."""
        try:
            self._check_lock()
            self._save(run)
        except OSError as error:
            raise AmmError(
                f"cannot save the run in {self.path}: {error.strerror}. Its last checkpoint is "
                "intact, and the same command resumes from there"
            ) from None

    def _save(self, run: RunState) -> None:
        if run.hadrons and not self._hadrons:
            self._hadrons = self._store_hadrons(run.hadrons)
        if self._rows.is_wasteful(len(run.states)):
            self._rows, self._versions = journal.Journal(self.path), {}
        versions, before = dict(enumerate(map(_version_of, run.states))), dict(self._tables)
        changed = (index for index, own in versions.items() if own != self._versions.get(index))
        written = self._rows.append(
            {index: self._row(index, run.states[index]) for index in changed}
        )
        body = encoded(
            schema.StoredRun(rows=written, hadrons=self._hadrons, **shared_fields(Course, run))
        )
        envelope = reading.Envelope(schema.FORMAT, reading.digest(body), msgspec.Raw(body))
        while self._unsynced:  # all at the end, which is far quicker than each in its turn
            sync(self._unsynced.pop())
        write_atomically(self.path / "run.json", encoded(envelope) + b"\n", durable=True)
        self._versions = versions
        modes = (
            [self.path / self._hadrons.modes.file] if self._hadrons and self._hadrons.modes else []
        )
        for path in {*self.path.glob(journal.PATTERN), *self.path.glob(_MODES)} - {
            self._rows.path,
            *modes,
        }:
            path.unlink()
        for index, (_, old) in before.items():
            if self._tables.get(index, (None, None))[1] != old:
                (self.path / "fits" / old.file).unlink(missing_ok=True)

    def _row(self, index: int, state: IntegralState) -> bytes:
        table, compiled = table_of(state.rule), state.compiled
        if not table:
            self._tables.pop(index, None)
        elif table is not self._tables.get(index, (None,))[0]:
            (self.path / "fits").mkdir(exist_ok=True)
            name = f"{state.integral.key}.{state.sequence.stream}.{state.rule.level}.npy"
            self._tables[index] = (
                table,
                self._store_array(self.path / "fits" / name, table.values, "<f4"),
            )
        file = self._tables[index][1] if table else None
        rule = schema.StoredRule(state.rule.name, state.rule.record(), file)
        hashes = compiled.integrand_hash, compiled.kernel_hash
        described = state.integral.identity, compiled.operations, *hashes, rule
        return encoded(schema.StoredIntegral(*described, **shared_fields(Standing, state)))

    def _store_array(self, path: Path, values: Reals, kind: str) -> StoredFile:
        np.save(buffer := io.BytesIO(), np.asarray(values, kind))
        write_atomically(path, buffer.getvalue())
        self._unsynced |= {path, path.parent}
        return StoredFile(path.name, reading.digest(buffer.getvalue()))

    def _store_hadrons(self, own: Hadrons) -> StoredHadrons:
        """The table never changes. The covariance may, so its file is named after its content."""
        described = {key: value for key, value in vars(own).items() if key != "rows"}
        if own.modes is not None:
            name = _MODES.replace("*", reading.digest(own.modes.tobytes())[:16])
            described["modes"] = self._store_array(self.path / name, own.modes, "<f8")
        table = self._table_of_hadrons or self._store_array(
            self.path / _TABLE_OF_R, own.rows, "<f8"
        )
        return StoredHadrons(table, **described)
