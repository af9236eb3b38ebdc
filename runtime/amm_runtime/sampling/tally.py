"""The running sums of one integral, and the value and errors that follow from them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from math import fsum, sqrt
from typing import Any, NamedTuple

from amm_runtime.native import abi
from amm_runtime.sampling import peaks

# Allows for the rounding of the density and the sums, as a share of the mean |weight|. Not proved.
_BOOKKEEPING_ROUNDOFF = 2.0**-34
SINGLE_PRECISION_ROUNDOFF = 2.0**-21


class Estimate(NamedTuple):
    value: float
    error: float  # σ↑
    sigma_down: float
    roundoff: float


def _added(totals: list[Any], more: Any) -> list[Any]:
    return [total + more[index] for index, total in enumerate(totals)]


@dataclass
class Tally:
    sums: list[float]  # one for each scramble
    count: int = 0  # samples in each scramble
    discounted: float = 0.0  # how much of that count the sums leave out; see `discount`
    discounted_squares: float = 0.0  # and how much the sum of squares does
    squares: float = 0.0
    absolute: float = 0.0
    radii: float = 0.0
    rechecked: int = 0
    tier_counts: list[int] = field(default_factory=lambda: [0] * (len(abi.TIERS) + 1))
    tier_sums: list[float] = field(default_factory=lambda: [0.0] * (len(abi.TIERS) + 1))
    tier_seconds: list[float] = field(default_factory=lambda: [0.0] * len(abi.TIERS))
    sampler_seconds: float = 0.0
    histogram: dict[int, int] = field(default_factory=dict)  # by round(log2 |weight|)
    smooth: bool = False  # whether the samples are the smooth map's

    @property
    def samples(self) -> int:
        return self.count * len(self.sums)

    @property
    def mass(self) -> float:
        """What the sums are divided by: the samples, each as much as it counts."""
        return (self.count - self.discounted) * len(self.sums)

    @property
    def mean_size(self) -> float:
        """It estimates ∫|F|."""
        return self.absolute / self.mass

    @property
    def seconds(self) -> float:
        return self.sampler_seconds + sum(self.tier_seconds)

    @property
    def maxlog(self) -> int:
        return max(self.histogram)

    def add(self, count: int, batch: abi.Sums, single: bool = False) -> None:
        vars(self).pop("estimate", None)
        self.count += count
        self.sums = _added(self.sums, batch.sum)
        self.squares += batch.sum_squares
        self.absolute += batch.sum_absolute
        self.radii += batch.sum_radii + single * SINGLE_PRECISION_ROUNDOFF * batch.sum_absolute
        self.rechecked += batch.rechecked
        self.tier_counts = _added(self.tier_counts, batch.tier_count)
        self.tier_sums = _added(self.tier_sums, batch.tier_sum)
        self.tier_seconds = _added(self.tier_seconds, batch.tier_seconds)
        self.sampler_seconds += batch.sampler_seconds
        for exponent, number in enumerate(batch.histogram[:], start=-abi.BINS // 2):
            if number:
                self.histogram[exponent] = self.histogram.get(exponent, 0) + number

    def discount(self, octaves: int) -> None:
        """Lets the samples so far count for 2^-octaves each, beside those still to come."""
        vars(self).pop("estimate", None)
        factor = 2.0**-octaves
        self.discounted = self.count - (self.count - self.discounted) * factor
        self.discounted_squares = self.count - (self.count - self.discounted_squares) * factor**2
        self.sums = [each * factor for each in self.sums]
        self.tier_sums = [each * factor for each in self.tier_sums]
        self.squares *= factor**2
        self.absolute *= factor
        self.radii *= factor
        self.histogram = {key - octaves: number for key, number in self.histogram.items()}

    @property
    def weight_variance(self) -> float:
        """Of a single weight. With independent samples, σ↓² is this over N."""
        squared_mass = (self.count - self.discounted_squares) * len(self.sums)
        return (
            max(0.0, self.squares - squared_mass * (fsum(self.sums) / self.mass) ** 2) / self.mass
        )

    @cached_property
    def estimate(self) -> Estimate:
        """Remembered, since every round and every report asks again for thousands of integrals."""
        samples, scrambles = self.mass, len(self.sums)
        total, maxlog = fsum(self.sums), self.maxlog
        counts = [self.histogram.get(maxlog - k, 0) for k in range(peaks.DEPTH)]
        if scrambles == 1:
            plain = self.weight_variance / samples
            allowance = peaks.count_uncertainty(counts) + peaks.unseen_peaks(counts)
        else:
            scatter = fsum((each - total / scrambles) ** 2 for each in self.sums)
            # Student's R − 3, in place of R − 1, gives the pulls a variance of 1. Only runs of many
            # integrals have as few as 8, and their total, which pools the scatter, needs none.
            plain = scatter / (scrambles - (3 if scrambles > 8 else 1)) * scrambles / samples**2
            # The scatter already covers the bins that every scramble reaches, and a tuned density
            # has lighter tails than the paper's: in full, the allowance would triple small runs'
            # errors. The division is calibrated on pulls (docs/sampling.md).
            allowance = peaks.count_uncertainty(counts, scrambles) + peaks.unseen_peaks(counts)
            allowance /= scrambles
            # The smooth map's error falls faster than that, and full top bins show it has no peaks.
            if self.smooth and sum(counts[:2]) > 2 * scrambles:
                allowance = 0.0
        return Estimate(
            value=total / samples,
            error=sqrt(plain + allowance * 4.0**maxlog / samples**2),
            sigma_down=sqrt(plain),
            roundoff=(self.radii + _BOOKKEEPING_ROUNDOFF * self.absolute) / samples,
        )
