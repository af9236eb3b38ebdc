"""What a rule of integration offers the planner.

A rule's samples are numbered by a *count*, and each count stands for `width` samples. Only the rule
knows at which counts it has an estimate, and how its sums make one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from msgspec import Struct

from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native.abi import Sums
from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.statistics.doublings import Trend
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.tally import Tally

PILOT_STREAM = 255  # runs use the streams below it
PILOT_TOLERANCE = 0.03  # as a share of a typical weight: a fit needs weights only roughly
# Batch.stake, in units of the weights' scatter. Round-off is thousands of times below its bound,
# so the spot checks add no noise to speak of.
STAKE = 256
_USUAL_EVENNESS = 0.25  # over a run of 4 loops
_LEEWAY = 0.25  # between the evenness in a pilot and in a run
_FIRST_TOLERANCE = 1e-4  # of a typical weight
_UNKNOWN_DEVIATION = 1e9  # before any pilot; infinity would not share out


class Record(Struct, frozen=True, forbid_unknown_fields=True):
    """The base of each rule's stored record. A change of fields is a new format of runs."""


@dataclass(frozen=True)
class Fit:
    """A rule as pilots have fitted it, and what the last pilot found."""

    rule: Rule
    samples: int = 0  # of all pilots
    pilot_size: int = 1  # of the last
    deviation: float = inf  # the σ√N to expect
    spread: float = inf  # the weights' root mean square over their mean size: 1 is perfect
    value: float = 0.0
    error: float = inf  # of that value
    mean_size: float = inf  # ∫|F|


class Forecast(NamedTuple):
    """For each number of samples."""

    variance: Reals
    cost: Reals  # of one sample


class Rule(ABC):
    """A rule with its fit. It never changes: a better fit is another object."""

    name: ClassVar[str]  # in stored runs, and in runtime/include/rules
    numbers: ClassVar[str] = ""  # rules that share this get the same numbers from one seed
    record_type: ClassVar[type[Record]] = Record
    suspect_ratio: ClassVar[float]  # an error is flagged if σ↑/σ↓ is above it
    # Whether its error is large enough to hide the noise of single precision and of spot checks.
    tolerates_noise: ClassVar[bool] = True
    joins_earlier_samples: ClassVar[bool] = True  # those of another fit, in one sum

    level: int = 0  # how far it has been fitted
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

    def calm_variance(self, tally: Tally) -> float:
        """The estimate's variance, judged so that no single weight can move it."""
        return self.estimate(tally).variance

    def floor(self, tally: Tally) -> float:
        """The part of the error that does not scatter, and so does not average out either."""
        return 0.0

    def trend(self, tally: Tally) -> Trend | None:
        """By the tally's doublings, if it has any. A run's stop is steered by it."""
        return tally.doublings.trend(tally.count, 1 + self.evenness, _LEEWAY)

    @abstractmethod
    def model(self, tally: Tally) -> Trend:
        """What the samples are shared out by. It must not follow the estimate or its scatter."""

    def foreseen_variance(self, tally: Tally) -> float | None:
        """By its pilots alone, if they tell more of a longer run than its first samples do."""
        return None

    def forecast(self, fit: Fit, compiled: Compiled, samples: Reals) -> Forecast:
        """In few dimensions σ√N goes on falling far beyond the pilot, which this allows for."""
        gain = np.maximum(1, samples / fit.pilot_size) ** max(0, self.evenness - _USUAL_EVENNESS)
        variance = min(fit.deviation, _UNKNOWN_DEVIATION) ** 2 / gain / samples
        return Forecast(variance, np.full(len(samples), float(self.cost(compiled))))

    def cost(self, compiled: Compiled) -> float:
        """Of one sample in the fast tier."""
        return compiled.cost

    # Its fit. The defaults are those of a rule that is complete as it is.

    @property
    def is_ready(self) -> bool:
        """Whether it can sample. If not, it needs `first_fit`."""
        return True

    @property
    def can_improve(self) -> bool:
        return False

    def first_fit(self, integrand: Integrand) -> Fit:
        return Fit(self)

    def least_level(self, integral: Integral) -> int:
        """Below it, the error cannot be trusted."""
        return 0

    def least_samples(self, integral: Integral) -> float:
        """That an integral must expect in order to be fitted so far."""
        return 0

    def worth_improving(self, fit: Fit, compiled: Compiled, expected: float) -> bool:
        """Whether the next level should save more than it costs, of `expected` samples."""
        return False

    @property
    def promise(self) -> float:
        """The factor by which further levels may yet cut its work."""
        return 1.0

    def improved(self, integrand: Integrand, fit: Fit, seed: int) -> Fit:
        """The next level."""
        return fit

    def lent(self, integrand: Integrand, fit: Fit, seed: int, guide: Fit | None = None) -> Fit:
        """For the same integral at a nearby mass, with a pilot there. A rival has a `guide`."""
        return self.first_fit(integrand)

    def planned_for(self, samples: float, rows: int) -> Rule:
        """With whatever it has that depends on its samples, or on how many rows its total has."""
        return self

    @property
    def planned_samples(self) -> float:
        return 0

    def is_outgrown(self, tally: Tally) -> bool:
        """Whether what was set for the planned size is seen to hold the error up."""
        return False

    def is_outdone_by(self, fresh: Rule, so_far: float) -> bool:
        """Whether a new start with that plan gains more than adding its samples to those so far."""
        return False

    def fitting_work(self, compiled: Compiled, spread: float, expected: float) -> float:
        """A forecast for all the levels that so many samples will be worth."""
        return 0.0

    @property
    def refit_samples(self) -> int:
        """The pilot's, in `refitted`. With 0 it is never refitted."""
        return 0

    def refitted(self, integrand: Integrand, peak: Batch, seed: int) -> Rule:
        """So that it covers the largest weight of this batch."""
        return self

    # As a rival, which is guided by another rule's fit and may take over from it

    @classmethod
    def starts_from(cls, guide: Fit) -> bool:
        """Whether further levels of that fit would be of no use to it."""
        return True

    @classmethod
    def trial_work(cls, guide: Fit, compiled: Compiled) -> float:
        """Of its first trial, in Compiled.cost."""
        return 0

    @classmethod
    def tried(cls, integrand: Integrand, guide: Fit, before: Fit | None, seed: int) -> Fit:
        """Its first trial, or the one after `before`."""
        return Fit(cls(), guide.samples)

    # Its storage

    def record(self) -> Record:
        return Record()

    @property
    def table(self) -> Reals | None:
        """What is too large for the record. It is kept as singles, and may be dropped."""
        return None

    @classmethod
    def restored(cls, record: Any, table: Reals | None) -> Self:
        return cls()


def pilot_seed(run_seed: int, step: int) -> int:
    """For one step of a fit. Each seed has its own fits, so no two share a tail that one missed."""
    return int(np.random.SeedSequence([step, run_seed]).generate_state(1, np.uint64)[0])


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
