"""Keeps fits between runs. It only saves time: a missing or damaged entry is fitted again."""

import io
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from zipfile import BadZipFile

import msgspec
import numpy as np

from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.rules.fitted import Fit, Fitted
from amm_runtime.rules.race.fit_table import Table
from amm_runtime.rules.registry import restored_rule, table_of
from amm_runtime.support.files import write_atomically

_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile, msgspec.MsgspecError)


def _decoded(content: bytes) -> Fit:
    with np.load(io.BytesIO(content)) as stored:
        name, record, findings = json.loads(stored["description"].item())
        table = Table(stored["table"]) if "table" in stored else None
    rule = restored_rule(name, record, table)
    assert isinstance(rule, Fitted)
    return Fit(rule, **findings)


def _encoded(fit: Fit) -> bytes:
    findings = {key: value for key, value in vars(fit).items() if key != "rule"}
    description = json.dumps([fit.rule.name, msgspec.to_builtins(fit.rule.record()), findings])
    buffer = io.BytesIO()
    if table := table_of(fit.rule):
        np.savez(buffer, description=description, table=table.values.astype("f4"))
    else:
        np.savez(buffer, description=description)
    return buffer.getvalue()


@dataclass(frozen=True)
class FitCache:
    directory: Path
    method: str = ""  # changes with the code that fits and samples
    shared: Path | None = None  # another directory to read from

    def _name(self, compiled: Compiled, seed: int, steps: Sequence[str]) -> str:
        """`steps` are the rules of the pilots that led to the fit."""
        path = "-".join(f"{rule}{len([*same])}" for rule, same in groupby(steps))
        return f"{compiled.integral.key}-{compiled.kernel_hash}-{self.method}-{seed}-{path}.npz"

    def get(self, compiled: Compiled, seed: int, steps: Sequence[str]) -> Fit | None:
        for directory in dict.fromkeys([self.directory, self.shared or self.directory]):
            with suppress(*_DAMAGE):
                return _decoded((directory / self._name(compiled, seed, steps)).read_bytes())
        return None

    def put(self, compiled: Compiled, seed: int, steps: Sequence[str], fit: Fit) -> None:
        with suppress(OSError):
            self.directory.mkdir(parents=True, exist_ok=True)
            path = self.directory / self._name(compiled, seed, steps)
            write_atomically(path, _encoded(fit))

    def drop(self, integral: Integral) -> None:
        for path in self.directory.glob(f"{integral.key}-*"):
            path.unlink(missing_ok=True)
