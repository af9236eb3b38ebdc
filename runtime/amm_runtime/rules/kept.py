"""A row that keeps only what its rule has found: in the packaged records, and where the rule of
an earlier release is gone. New samples join its estimate."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import Self

from amm_runtime.rules.base import Record, Rule
from amm_runtime.statistics.doublings import Trend
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.tally import Tally


class Findings(Record, frozen=True, array_like=True):
    """JSON has no infinity, so None stands for it."""

    value: float
    variance: float
    peak_variance: float
    roundoff: float
    freedom: float | None
    floor: float
    model: Trend
    trend: Trend | None
    # These are the rule's.
    level: int
    numbers: str
    suspect_ratio: float | None
    joins_earlier_samples: bool

    @classmethod
    def of(cls, rule: Rule, tally: Tally, estimate: Estimate) -> Findings:
        def finite(number: float) -> float | None:
            return number if number < inf else None

        return cls(
            estimate.value, estimate.variance, estimate.peak_variance, estimate.roundoff,
            finite(estimate.freedom), rule.floor(tally), rule.model(tally), rule.trend(tally),
            rule.level, rule.numbers, finite(rule.suspect_ratio), rule.joins_earlier_samples,
        )  # fmt: skip

    @property
    def estimate(self) -> Estimate:
        errors = self.variance, self.peak_variance, self.roundoff, self.freedom or inf
        return Estimate(self.value, *errors)


@dataclass(frozen=True, eq=False)
class Kept(Rule):
    name = "kept"
    record_type = Findings

    found: Findings

    def __post_init__(self) -> None:
        own = ("level", "numbers", "joins_earlier_samples")
        vars(self).update({key: getattr(self.found, key) for key in own})
        vars(self)["suspect_ratio"] = self.found.suspect_ratio or inf

    def width(self, rows: int) -> int:
        return 1

    def first_count(self, most: float) -> int:
        return 0

    def next_count(self, start: int, count: int, most: float = inf) -> int:
        return count

    def estimate(self, tally: Tally) -> Estimate:
        return self.found.estimate

    def floor(self, tally: Tally) -> float:
        return self.found.floor

    def trend(self, tally: Tally) -> Trend | None:
        return self.found.trend

    def model(self, tally: Tally) -> Trend:
        return self.found.model

    def record(self) -> Findings:
        return self.found

    @classmethod
    def restored(cls, record: Findings) -> Self:
        return cls(record)
