"""Everything that a run knows. Saving it and carrying on later gives the same result."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from math import hypot
from typing import Any, NamedTuple

from amm_runtime.integral import Integral
from amm_runtime.native.library import Reals
from amm_runtime.sampling.tally import Tally
from amm_runtime.sampling.tuning import pilot_total


class Sampler(StrEnum):
    TUNED = "tuned"
    PAPER = "paper"


@dataclass(frozen=True)
class Compiled:
    """An integral, and what compiling it has found."""

    integral: Integral
    operations: int
    integrand_hash: str  # of F itself
    kernel_hash: str  # of the operations that compute F

    @property
    def cost(self) -> int:
        """A sample's time, in operations. It is a model, so that plans do not depend on clocks."""
        return self.operations + 200 * len(self.integral.variables)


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
    fit_level: int = 0
    pilot_samples: int = 0
    # The round in progress: the count to reach, and amm_batch's two thresholds.
    target: int = 0
    tolerance: float = 1e-4
    large: float = 1e300
    history: list[Milestone] = field(default_factory=list)

    @property
    def integral(self) -> Integral:
        return self.compiled.integral

    @property
    def scrambles(self) -> int:
        return len(self.tally.sums)

    def adopt_fit(self, level: int, tuned: Reals) -> None:
        self.tuned, self.fit_level, self.pilot_samples = tuned, level, pilot_total(level)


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
        # A total over many integrals pools their scatter, so each can do with fewer scrambles.
        scrambles = 1 if sampler == Sampler.PAPER else 32 if len(compiled) < 16 else 16
        states = [IntegralState(c, Tally([0.0] * scrambles), [c.kernel_hash]) for c in compiled]
        return cls(seed, sampler, states)

    @property
    def samples(self) -> int:
        return sum(state.tally.samples + state.pilot_samples for state in self.states)

    @property
    def needs_training(self) -> bool:
        return self.sampler == Sampler.TUNED and any(state.tuned is None for state in self.states)

    def errors_by_order(self) -> dict[int, float]:
        errors = defaultdict(list)
        for state in self.states:
            errors[state.integral.loops].append(state.tally.estimate.error)
        return {loops: hypot(*parts) for loops, parts in errors.items()}

    def milestone(self) -> Milestone:
        errors = self.errors_by_order()
        value = sum(state.tally.estimate.value for state in self.states)
        return Milestone(self.samples, value if len(errors) == 1 else None, max(errors.values()))


@dataclass(frozen=True)
class Limits:
    """On the whole run, earlier sittings included. The first that is met stops it."""

    error: float | None = None  # of each order's total
    seconds: float | None = None
    samples: int | None = None
