"""Everything that a run knows. Saving it and carrying on later gives the same result."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from math import hypot, inf, sqrt
from typing import Any, NamedTuple

from amm_runtime.integral import Integral
from amm_runtime.native import abi
from amm_runtime.native.library import Batch, Reals, SmoothMap
from amm_runtime.sampling.tally import Tally
from amm_runtime.sampling.tuning import Fit, shear_count

# What a sample costs in each tier after the first, in runs of the kernel.
_TIER_COSTS = dict(zip(abi.TIERS[1:], (30, 8, 500, 800), strict=True))
# In octaves. At any noticeable weight, a race's samples would spoil those of the smooth map.
_RACE_DISCOUNT = 20


class Sampler(StrEnum):
    TUNED = "tuned"
    PAPER = "paper"


@dataclass(frozen=True)
class Compiled:
    """An integral, and what compiling it has found: nothing, until its slice comes up."""

    integral: Integral
    operations: int = 0
    integrand_hash: str = ""  # of F itself
    kernel_hash: str = ""  # of the operations that compute F

    @property
    def cost(self) -> int:
        """A sample's time, in operations. It is a model, so that plans do not depend on clocks."""
        return self.operations + (100 + shear_count(self.operations, 8)) * len(
            self.integral.variables
        )


class Milestone(NamedTuple):
    """The state after a round. A run of several orders has no value, and its largest error."""

    samples: int
    value: float | None
    error: float


@dataclass
class IntegralState:
    compiled: Compiled
    tally: Tally
    kernels: list[str]  # every kernel that has contributed samples
    tuned: Reals | None = None
    smooth_map: SmoothMap | None = None  # once there is one, it stays
    fit_level: int = 0
    evenness: float = 0.0  # as the fit's pilot found it
    pilot_samples: int = 0
    lattice: bool = False
    # Each refit starts a new sequence of points, on the next random stream, at this count.
    stream: int = 0
    start: int = 0
    peak_batch: tuple[int, int] | None = None  # the first and count that held the largest weight
    # The round in progress: the count to reach, what to do first, and how to sample.
    target: int = 0
    refit: bool = False
    single: bool = False
    tolerance: float = 1e-4
    large: float = 1e300
    stake: float = 0.0
    # In a run by slices: whether this pass has yet to finish it, and the price of the slice in
    # hand, which is 0 for the first.
    waiting: bool = False
    price: float | None = None
    history: list[Milestone] = field(default_factory=list)

    @property
    def integral(self) -> Integral:
        return self.compiled.integral

    @property
    def scrambles(self) -> int:
        return len(self.tally.sums)

    @property
    def cost(self) -> float:
        """Compiled.cost, with the slow tiers at the rates seen so far."""
        counts = dict(zip(abi.TIERS, self.tally.tier_counts, strict=False))
        runs = sum(counts[tier] * cost for tier, cost in _TIER_COSTS.items())
        return self.compiled.cost + self.compiled.operations * runs / max(1, self.tally.samples)

    def batch(self, seed: int, first: int, count: int) -> Batch:
        return Batch(
            seed, first - self.start, count, self.scrambles, self.stream, self.tuned,
            self.tolerance, self.large, self.lattice, self.single, self.stake, self.smooth_map,
        )  # fmt: skip

    def adopt_fit(self, fit: Fit, pilot_samples: int) -> None:
        if self.tally.count:
            self.stream, self.start = self.stream + 1, self.tally.count
        self.tuned = fit.tuned
        if not self.smooth_map:
            self.fit_level, self.evenness = fit.level, fit.evenness
            if fit.smooth_map:
                self.tally.discount(_RACE_DISCOUNT)
                self.smooth_map, self.tally.smooth = fit.smooth_map, True
        self.pilot_samples += pilot_samples
        self.refit, self.peak_batch = False, None


@dataclass
class RunState:
    seed: int
    sampler: Sampler
    states: list[IntegralState]
    seconds: float = 0.0
    training_seconds: float = 0.0
    provenance: list[dict[str, Any]] = field(default_factory=list)
    history: list[Milestone] = field(default_factory=list)

    @classmethod
    def start(cls, compiled: Sequence[Compiled], sampler: Sampler, seed: int) -> RunState:
        counts = Counter(each.integral.loops for each in compiled)

        def tally(count: int) -> Tally:
            # A total over many integrals pools their scatter, so each can do with fewer scrambles.
            scrambles = 32 if count < 16 else 16 if count < 40 else 8
            return Tally([0.0] * (1 if sampler == Sampler.PAPER else scrambles))

        states = [
            IntegralState(c, tally(counts[c.integral.loops]), [], lattice=True) for c in compiled
        ]
        return cls(seed, sampler, states)

    @property
    def samples(self) -> int:
        return sum(state.tally.samples + state.pilot_samples for state in self.states)

    @property
    def needs_training(self) -> bool:
        return self.sampler == Sampler.TUNED and any(state.tuned is None for state in self.states)

    def totals(self, limits: Limits) -> dict[int, Total]:
        """Those that the limits apply to."""
        parts = defaultdict(list)
        for state in self.states:
            factor, estimate = limits.factor(state.integral), state.tally.estimate
            parts[limits.total_of(state.integral)].append(
                (factor * estimate.value, factor * estimate.error)
            )
        return {key: limits.added_up(own) for key, own in parts.items()}

    def shortfall(self, limits: Limits) -> float:
        """How many times too large the worst error is."""
        return max(total.shortfall for total in self.totals(limits).values())

    def milestone(self, limits: Limits) -> Milestone:
        first, *others = totals = self.totals(limits).values()
        return Milestone(
            self.samples, None if others else first.value, max(total.error for total in totals)
        )


class Total(NamedTuple):
    value: float
    error: float
    wanted: float  # the error at which it is finished; 0 if none is given

    @property
    def shortfall(self) -> float:
        return self.error / self.wanted if self.wanted else inf


@dataclass(frozen=True)
class Limits:
    """On the whole run, earlier sittings included. The first that is met stops it."""

    error: float | None = None  # of each order's total
    seconds: float | None = None
    samples: int | None = None
    relative_error: float | None = None
    coupling: float | None = None  # α/π. With it the orders add up to one total, the anomaly
    # For one slice. It stops at the price, in work for a unit of variance, or without one when it
    # has come down to its share of the error's square.
    price: float | None = None
    share: float = 1.0

    def wanted_error(self, value: float) -> float:
        absolute = (self.error or 0.0) * sqrt(self.share)
        return max(absolute, (self.relative_error or 0.0) * abs(value))

    def added_up(self, values_and_errors: Sequence[tuple[float, float]]) -> Total:
        values, errors = zip(*values_and_errors, strict=True)
        return Total(sum(values), hypot(*errors), self.wanted_error(sum(values)))

    def total_of(self, integral: Integral) -> int:
        return 0 if self.coupling else integral.loops

    def factor(self, integral: Integral) -> float:
        """With which the integral enters its total."""
        return (self.coupling or 1.0) ** integral.loops
