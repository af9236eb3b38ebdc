"""Reads a run directory of any format."""

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.integrals.identity import Identity
from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native.library import Reals
from amm_runtime.planning.state import Course, IntegralState, RunState, Standing
from amm_runtime.rules.race.fit_table import Table
from amm_runtime.rules.registry import SAMPLERS, restored_rule
from amm_runtime.runs import migrations
from amm_runtime.runs.journal import read_rows
from amm_runtime.runs.schema import (
    FORMAT,
    StoredFile,
    StoredIntegral,
    StoredRun,
    decoded,
    shared_fields,
)
from amm_runtime.support.errors import AmmError

# Finds the integral that has an identity. The compiler's catalogue supplies it.
Resolver = Callable[[Identity], Integral]


class Envelope(msgspec.Struct, forbid_unknown_fields=True):
    """run.json, in every format."""

    format: int
    sha256: str
    run: msgspec.Raw


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def naming_damage(directory: Path) -> Iterator[None]:
    path = directory / "run.json"
    try:
        yield
    except (FileNotFoundError, NotADirectoryError) as error:
        if path.exists():
            raise AmmError(f"{directory} is damaged: {error.filename} is missing") from None
        raise AmmError(f"{directory} is not a run directory: it has no run.json") from None
    except msgspec.ValidationError as error:
        raise AmmError(f"{path} is damaged, or from a later release: {error!s:.300}") from None
    except (
        ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError, RecursionError,
        msgspec.MsgspecError,
    ):  # fmt: skip
        raise AmmError(f"{path} is damaged: it is not a run's JSON") from None


def _read_once(directory: Path) -> tuple[StoredRun, list[Any]]:
    content = (path := directory / "run.json").read_bytes()
    members = msgspec.json.decode(content, type=dict[str, msgspec.Raw])
    version = msgspec.json.decode(members["format"], type=int)
    if version > FORMAT:
        raise AmmError(f"{path} has format {version}, from a later release: upgrade to read it")
    envelope = msgspec.json.decode(content, type=Envelope)
    if digest(migrations.checked_text(version, bytes(envelope.run))) != envelope.sha256:
        raise AmmError(f"{path} is damaged: its checksum does not match")
    run = msgspec.json.decode(envelope.run)
    rows: list[migrations.Json] = []
    if version < FORMAT:
        run, rows = migrations.migrated(version, run)
    stored = decoded(run, StoredRun)
    if stored.sampler not in SAMPLERS:
        raise msgspec.ValidationError(f"the sampler {stored.sampler!r:.40} is unknown")
    return stored, read_rows(directory, stored.rows) if stored.rows else [*rows]


def read_stored(
    directory: Path, is_wanted: Callable[[Identity], bool] | None = None
) -> tuple[StoredRun, list[StoredIntegral]]:
    try:
        stored, rows = _read_once(directory)
    except (FileNotFoundError, AmmError):  # a writer may just have replaced the file of rows
        stored, rows = _read_once(directory)
    if is_wanted:  # a whole row takes far longer to decode
        rows = [row for row in rows if is_wanted(decoded(row["identity"], Identity))]
    return stored, [decoded(row, StoredIntegral) for row in rows]


def _read_array(directory: Path, stored: StoredFile, loss: str) -> Reals:
    path = directory / stored.file
    if not path.is_file() or digest(content := path.read_bytes()) != stored.sha256:
        raise AmmError(f"{path} is missing or damaged, so {loss}")
    return np.asarray(np.load(io.BytesIO(content)), np.float64)


def restored_run(
    directory: Path,
    stored: StoredRun,
    rows: list[StoredIntegral],
    resolve: Resolver,
    with_fits: bool,
) -> RunState:
    def state(row: StoredIntegral) -> IntegralState:
        table = None
        if with_fits and (file := row.rule.table):
            table = Table(_read_array(directory / "fits", file, "the run cannot be continued"))
        compiled = Compiled(resolve(row.identity), row.operations, row.integrand, row.kernel)
        rule = restored_rule(row.rule.name, row.rule.record, table)
        return IntegralState(compiled, rule, **shared_fields(Standing, row))

    run = RunState(
        states=list(map(state, rows)), name=str(directory), **shared_fields(Course, stored)
    )
    if own := stored.hadrons:
        table = _read_array(directory, own.table, "the run has lost its table").reshape(-1, 3)
        described = {key: value for key, value in vars(own).items() if key != "table"}
        if own.modes:
            described["modes"] = _read_array(
                directory, own.modes, "the run has lost its covariance"
            )
        run.hadrons = Hadrons(table, **described)
    return run


def read_run(
    directory: Path, resolve: Resolver, is_wanted: Callable[[Identity], bool] | None = None
) -> RunState:
    """All that a report needs, which leaves out the fits. Safe while the run is being written."""
    with naming_damage(directory):
        stored, rows = read_stored(directory, is_wanted)
        return restored_run(directory, stored, rows, resolve, with_fits=False)
