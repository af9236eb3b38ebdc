"""Keeps fits between runs. It only saves time: a missing or damaged entry is fitted again."""

import io
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from amm_runtime.state import GraphInfo
from amm_runtime.storage import write_atomically
from amm_runtime.tuning import METHOD, Fit


@dataclass(frozen=True)
class FitCache:
    directory: Path

    def _path(self, graph: GraphInfo, level: int) -> Path:
        return self.directory / f"{graph.name}-{graph.kernel}-v{METHOD}-{level}.npz"

    def get(self, graph: GraphInfo, level: int) -> Fit | None:
        try:
            with np.load(io.BytesIO(self._path(graph, level).read_bytes())) as stored:
                parameters, tuned = (stored[k].astype(float) for k in ("parameters", "tuned"))
                return Fit(level, parameters, tuned, float(stored["deviation"]))
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            return None

    def put(self, graph: GraphInfo, fit: Fit) -> None:
        buffer = io.BytesIO()
        parameters, tuned = fit.parameters.astype("f4"), fit.tuned.astype("f4")
        np.savez(buffer, parameters=parameters, tuned=tuned, deviation=fit.deviation)
        with suppress(OSError):
            self.directory.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path(graph, fit.level), buffer.getvalue(), durable=False)
