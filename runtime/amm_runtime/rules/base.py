"""What a rule of integration offers the planner.

A rule's samples are numbered by a *count*, and each count stands for `width` samples. Only the rule
knows at which counts it has an estimate, and how its sums make one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any, ClassVar, Self

import numpy as np
from msgspec import Struct

from amm_runtime.integrals.integral import Compiled
from amm_runtime.native.abi import Sums
from amm_runtime.native.library import Batch, Integrand
from amm_runtime.statistics.doublings import Trend
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.tally import Tally

PILOT_STREAM = 255  # runs use the streams below it
PILOT_TOLERANCE = 0.03  # as a share of a typical weight: a fit needs weights only roughly
# Batch.stake, in units of the weights' scatter. Round-off is thousands of times below its bound,
# so the spot checks add no noise to speak of.
STAKE = 256
_COMPLETE = 99
_LEEWAY = 0.25  # between the evenness in a pilot and in a run
_FIRST_TOLERANCE = 1e-4  # of a typical weight


class Record(Struct, frozen=True, forbid_unknown_fields=True):
    """The base of each rule's stored record. A change of fields is a new format of runs."""


class Rule(ABC):
    """A rule with its fit. It never changes: a better fit is another object."""

    name: ClassVar[str]  # in stored runs, and in runtime/include/rules
    numbers: ClassVar[str] = ""  # rules that share this get the same numbers from one seed
    record_type: ClassVar[type[Record]] = Record
    suspect_ratio: ClassVar[float]  # an error is flagged if σ↑/σ↓ is above it
    joins_earlier_samples: ClassVar[bool] = True  # those of another fit, in one sum

    level: int = _COMPLETE  # how far it has been fitted
    evenness: float = 0.0  # the variance falls like 1/N^(1 + evenness)

    # Its points

    @abstractmethod
    def width(self, rows: int) -> int:
        """For an integral that is one of so many in its total."""

    def batch(self, batch: Batch) -> Batch:
        """The same samples under this rule."""
        return replace(batch, rule=self.name, parameters=None)

    def first_tolerance(self, integrand: Integrand, batch: Batch) -> float:
        """From the weights' size, which can be anything. Later ones come from the errors."""
        return _FIRST_TOLERANCE * typical_weight(integrand, batch)

    @abstractmethod
    def first_count(self, most: float) -> int:
        """Where the first round stops."""

    @abstractmethod
    def next_count(self, start: int, count: int, most: float = inf) -> int:
        """The next place to stop after `count`, in a sequence that began at `start`.

        It is `count` itself if there is none up to `most`.
        """

    def pieces(self, first: int, end: int, size: int) -> Iterator[tuple[int, int]]:
        """The first count and the length of each batch, which should be about `size`."""
        return ((at, min(size, end - at)) for at in range(first, end, size))

    def add(self, tally: Tally, count: int, sums: Sums, single: bool) -> None:
        tally.add(count, sums, single)

    # Its error and cost

    @abstractmethod
    def estimate(self, tally: Tally) -> Estimate: ...

    def floor(self, tally: Tally) -> float:
        """The part of the error that does not scatter, and so does not average out either."""
        return 0.0

    def trend(self, tally: Tally) -> Trend | None:
        """By the tally's doublings, if it has any. A run's stop is steered by it."""
        return tally.doublings.trend(tally.count, 1 + self.evenness, _LEEWAY)

    @abstractmethod
    def model(self, tally: Tally) -> Trend:
        """What the samples are shared out by. It must not follow the estimate or its scatter."""

    def cost(self, compiled: Compiled) -> float:
        """Of one sample in the fast tier."""
        return compiled.cost

    # Its storage

    def record(self) -> Record:
        return Record()

    @classmethod
    def restored(cls, record: Any) -> Self:
        return cls()


def typical_weight(integrand: Integrand, batch: Batch) -> float:
    """Under that batch's rule. Round-off may at first exceed the weights, so the tolerance is
    lowered until it does not."""
    typical, tolerance, weights = inf, inf, np.empty(256)
    while tolerance >= 3 * PILOT_TOLERANCE * typical > 0:
        tolerance = PILOT_TOLERANCE * typical
        probe = Batch(0, 0, len(weights), 1, PILOT_STREAM, batch.rule, batch.parameters, tolerance)
        integrand.sample(probe, weights=weights)
        # F is 0 below the thresholds of the leptons that its bubbles must hold.
        sizes = np.abs(weights[weights != 0])
        typical = float(np.quantile(sizes, 0.75)) if len(sizes) else 0.0
    return typical
