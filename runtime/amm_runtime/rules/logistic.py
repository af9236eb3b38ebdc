"""A logistic density along principal axes. Only runs of format 2 have it, and go on with it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from amm_runtime.native.library import Batch, Reals
from amm_runtime.rules.base import Record
from amm_runtime.rules.scrambles import ScrambledRule


class LogisticRecord(Record, frozen=True):
    map: tuple[float, ...]


@dataclass(frozen=True)
class Logistic(ScrambledRule):
    name = "logistic"
    record_type = LogisticRecord
    tolerates_noise = False
    level = 6
    evenness = 1.0

    map: tuple[float, ...]  # the centre, the axes' lengths, and the axes

    def batch(self, batch: Batch) -> Batch:
        return replace(batch, rule=self.name, parameters=np.array(self.map))

    def peak_allowance(self, top_octaves: list[int], scrambles: int) -> float:
        """Its error falls faster than the allowance, and full top bins show it has no peaks."""
        if sum(top_octaves[:2]) > 2 * scrambles:
            return 0.0
        return super().peak_allowance(top_octaves, scrambles)

    def record(self) -> LogisticRecord:
        return LogisticRecord(self.map)

    @classmethod
    def restored(cls, record: LogisticRecord, table: Reals | None) -> Self:
        return cls(record.map)
