"""The running sums of one integral. Its rule makes an estimate of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import fsum, inf
from typing import Annotated, Any

from msgspec import Meta

from amm_runtime.native import abi
from amm_runtime.native.library import Reals
from amm_runtime.statistics import peaks
from amm_runtime.statistics.doublings import Doublings
from amm_runtime.statistics.estimates import Estimate

# Allows for the rounding of the density and the sums, as a share of the mean |weight|. Not proved.
_BOOKKEEPING_ROUNDOFF = 2.0**-34
SINGLE_PRECISION_ROUNDOFF = 2.0**-21
_PEAKS, _MOST_PEAKS = 256, 1 / 64  # the largest weights by number, and as a share of all
_BIN_MEAN_SQUARE = 1.08  # of weights that are spread evenly over the octave around 1
_LEAST_VARIANCE = 1 / 16  # of the mean square: octaves are too coarse to tell a smaller one


def _added(totals: list[Any], more: Any) -> list[Any]:
    return [total + more[index] for index, total in enumerate(totals)]


@dataclass
class Tally:
    width: Annotated[int, Meta(ge=1)]  # the samples of each count
    sums: list[float]  # one for each independent copy of the points, such as a scramble
    count: int = 0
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
    spectrum: Reals | None = None  # of a hadronic integral, with a row for each of `sums`
    doublings: Doublings = field(default_factory=Doublings)

    def __post_init__(self) -> None:
        if self.spectrum is not None:  # it is stored flat
            self.spectrum = self.spectrum.reshape(self.width, -1)

    @classmethod
    def empty(cls, width: int) -> Tally:
        return cls(width, [0.0] * width)

    @property
    def samples(self) -> int:
        return self.count * self.width

    @property
    def mass(self) -> float:
        """What the sums are divided by: the samples, each as much as it counts."""
        return (self.count - self.discounted) * self.width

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

    def add(self, count: int, batch: abi.Sums, single: bool = False, copy: int = 0) -> None:
        """The batch's scrambles go to the sums from `copy` on, which may be new."""
        self.count += count
        self.sums += [0.0] * (copy + self.width - len(self.sums))
        self.sums[copy : copy + self.width] = _added(self.sums[copy : copy + self.width], batch.sum)
        self.squares += batch.sum_squares
        self.absolute += batch.sum_absolute
        self.radii += batch.sum_radii
        if single:
            self.radii += SINGLE_PRECISION_ROUNDOFF * batch.sum_absolute
        self.rechecked += batch.rechecked
        self.tier_counts = _added(self.tier_counts, batch.tier_count)
        self.tier_sums = _added(self.tier_sums, batch.tier_sum)
        self.tier_seconds = _added(self.tier_seconds, batch.tier_seconds)
        self.sampler_seconds += batch.sampler_seconds
        for exponent, number in enumerate(batch.histogram[:], start=-abi.BINS // 2):
            if number:
                self.histogram[exponent] = self.histogram.get(exponent, 0) + number

    def note_doubling(self) -> None:
        counted = self.count - self.discounted
        self.doublings.add(self.count, [each / counted for each in self.sums[: self.width]])

    def add_spectrum(self, more: Reals) -> None:
        self.spectrum = more if self.spectrum is None else self.spectrum + more

    def discount(self, octaves: int) -> None:
        """Lets the samples so far count for 2^-octaves each, beside those still to come."""
        factor = 2.0**-octaves
        self.discounted = self.count - (self.count - self.discounted) * factor
        self.discounted_squares = self.count - (self.count - self.discounted_squares) * factor**2
        self.sums = [each * factor for each in self.sums]
        self.tier_sums = [each * factor for each in self.tier_sums]
        self.spectrum = None if self.spectrum is None else self.spectrum * factor
        self.squares *= factor**2
        self.absolute *= factor
        self.radii *= factor
        self.histogram = {key - octaves: number for key, number in self.histogram.items()}

    @property
    def weight_variance(self) -> float:
        """Of a single weight. With independent samples, σ↓² is this over N."""
        squared_mass = (self.count - self.discounted_squares) * self.width
        return (
            max(0.0, self.squares - squared_mass * (fsum(self.sums) / self.mass) ** 2) / self.mass
        )

    @property
    def bulk_variance(self) -> float:
        """The same, with the largest weights replaced by as many of the next.

        It hardly varies from seed to seed, so it cannot favour the rows that have met a peak.
        """
        largest, rank, squares = min(_PEAKS, _MOST_PEAKS * self.samples), 0, 0.0
        for octave, number in sorted(self.histogram.items(), reverse=True):
            after_the_largest = min(number, max(0, rank + number - largest))
            after_the_next = min(number, max(0, rank + number - 2 * largest))
            squares += (2 * after_the_largest - after_the_next) * 4.0**octave
            rank += number
        mean_square = _BIN_MEAN_SQUARE * squares / self.mass
        return max(mean_square - (fsum(self.sums) / self.mass) ** 2, _LEAST_VARIANCE * mean_square)

    @property
    def top_octaves(self) -> list[int]:
        """How many weights each holds, from the largest down."""
        maxlog = self.maxlog
        return [self.histogram.get(maxlog - k, 0) for k in range(peaks.DEPTH)]

    def estimate(self, variance: float, allowance: float, freedom: float = inf) -> Estimate:
        """The mean weight. The allowance is a sum of squares, in units of the largest weight's."""
        return Estimate(
            value=fsum(self.sums) / self.mass,
            variance=variance,
            peak_variance=allowance * 4.0**self.maxlog / self.mass**2,
            roundoff=(self.radii + _BOOKKEEPING_ROUNDOFF * self.absolute) / self.mass,
            freedom=freedom,
        )
