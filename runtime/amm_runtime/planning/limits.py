"""When a run stops, and the totals that this is judged by."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import inf, sqrt
from typing import Any, NamedTuple

from amm_runtime.integrals.integral import Integral
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.spectra import Fold
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import counted

FEWEST_SAMPLES = 256  # for each integral

TotalKey = tuple[int, tuple[Fraction, ...]]  # its order, and the masses of its further leptons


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
    is_default: bool = False  # whether `samples` stands in for a limit that nobody gave
    # For one slice. It stops at the price, in work for a unit of variance, or without one when it
    # has come down to its share of the error's square.
    price: float | None = None
    share: float = 1.0
    # For hadronic integrals. The judge takes a total's states, and says how many times too large
    # the worst of the errors is that are read from their spectra.
    folds: Mapping[Integral, Fold] = field(default_factory=dict)
    judge: Callable[[Sequence[Any]], float] | None = None

    @property
    def most_samples(self) -> float:
        """A default may be exceeded by as much again, to clear doubts."""
        if not self.samples:
            return inf
        return 2 * self.samples if self.is_default else self.samples

    def for_a_part(self, share: float) -> "Limits":
        """For some of the run's totals, which get this share of its time and samples."""
        seconds = self.seconds * share if self.seconds else None
        samples = round(self.samples * share) if self.samples else None
        return replace(self, seconds=seconds, samples=samples)

    def wanted_error(self, value: float) -> float:
        absolute = (self.error or 0.0) * sqrt(self.share)
        return max(absolute, (self.relative_error or 0.0) * abs(value))

    def judged(self, total: Estimate) -> Total:
        return Total(total.value, total.error, self.wanted_error(total.value))

    def total_of(self, integral: Integral) -> TotalKey:
        return 0 if self.coupling else integral.order, integral.identity.further

    def factor(self, integral: Integral) -> float:
        """With which the integral enters its total."""
        fold = self.folds.get(integral)
        return (self.coupling or 1.0) ** integral.order * (fold.scale if fold else integral.factor)

    def check_enough_for(self, integrals: int) -> None:
        if self.samples is not None and self.samples < FEWEST_SAMPLES * integrals:
            raise AmmError(
                f"{self.samples} samples are too few for an error estimate: it takes "
                f"{FEWEST_SAMPLES * integrals} for {counted(integrals, 'integral')}"
            )
