"""Keeps fits between runs. It only saves time: a missing or damaged entry is fitted again."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from amm_runtime.files import write_atomically
from amm_runtime.integral import Integral
from amm_runtime.sampling.state import Compiled
from amm_runtime.sampling.tuning import Fit


@dataclass(frozen=True)
class FitCache:
    directory: Path
    method: str = ""  # changes with the code that fits and samples
    shared: Path | None = None  # another directory to read from

    def _path(self, compiled: Compiled, level: int) -> Path:
        name = f"{compiled.integral.identity}-{compiled.kernel_hash}-{self.method}-{level}.npz"
        return self.directory / name

    def get(self, compiled: Compiled, level: int) -> Fit | None:
        name = self._path(compiled, level).name
        for directory in dict.fromkeys([self.directory, self.shared or self.directory]):
            with (
                suppress(OSError, ValueError, KeyError, EOFError, BadZipFile),
                np.load(io.BytesIO((directory / name).read_bytes())) as stored,
            ):
                fit = Fit(level, stored["tuned"].astype(float), *stored["measured"].tolist())
                smooth_map = tuple(stored["smooth_map"].tolist()) or None
                return replace(fit, trial_samples=int(stored["trial"]), smooth_map=smooth_map)
        return None

    def drop(self, integral: Integral) -> None:
        for path in self.directory.glob(f"{integral.identity}-*"):
            path.unlink(missing_ok=True)

    def put(self, compiled: Compiled, fit: Fit) -> None:
        buffer = io.BytesIO()
        measured = [fit.deviation, fit.spread, fit.evenness, fit.value, fit.mean_size]
        np.savez(
            buffer,
            tuned=fit.tuned.astype("f4"),
            measured=measured,
            trial=fit.trial_samples,
            smooth_map=fit.smooth_map or (),
        )
        with suppress(OSError):
            self.directory.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path(compiled, fit.level), buffer.getvalue())
