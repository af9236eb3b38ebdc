"""A value with its errors, and sums of such."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import fsum, hypot, inf, sqrt
from typing import Protocol

# The share of pulls that may lie beyond 3σ. A normal distribution has 0.27% there.
_BEYOND_THREE_SIGMA = 0.006
_ENOUGH_FOR_THE_TAILS = 15  # degrees of freedom, from which on a unit RMS is the stricter demand


@lru_cache(maxsize=1024)
def student_factor(freedom: float) -> float:
    """On an error that comes from a scatter with so many degrees of freedom.

    It gives the pulls an RMS of at most 1, and keeps those beyond 3σ rare.
    """
    if freedom >= _ENOUGH_FOR_THE_TAILS:
        return sqrt(1 + 2 / (freedom - 2))
    from scipy.special import stdtrit  # slow to import

    for_the_tails = float(stdtrit(freedom, 1 - _BEYOND_THREE_SIGMA / 2)) / 3
    return max(for_the_tails, student_factor(_ENOUGH_FOR_THE_TAILS))


@dataclass(frozen=True)
class Estimate:
    """Student's factor is applied last, since a sum of many rows needs less of it than each."""

    value: float
    variance: float  # from the scatter
    peak_variance: float = 0.0  # the allowance for weights that were seen rarely or not at all
    roundoff: float = 0.0
    freedom: float = inf  # the degrees of freedom of `variance`

    @property
    def sigma_down(self) -> float:
        return student_factor(self.freedom) * sqrt(self.variance)

    @property
    def error(self) -> float:
        """σ↑."""
        return sqrt(student_factor(self.freedom) ** 2 * self.variance + self.peak_variance)

    @property
    def variance_in_sums(self) -> float:
        """What it adds to the square of a large sum's error."""
        return self.variance + self.peak_variance

    def times(self, factor: float) -> Estimate:
        return Estimate(
            factor * self.value,
            factor**2 * self.variance,
            factor**2 * self.peak_variance,
            abs(factor) * self.roundoff,
            self.freedom,
        )

    def widened(self, scale: float) -> Estimate:
        """With its error so many times as large."""
        variances = scale**2 * self.variance, scale**2 * self.peak_variance
        return Estimate(self.value, *variances, self.roundoff, self.freedom)


def added(estimates: Iterable[Estimate]) -> Estimate:
    """The sum of independent estimates. Its degrees of freedom are Welch and Satterthwaite's."""
    parts = list(estimates)
    variance = fsum(part.variance for part in parts)
    unsteadiness = fsum((p.variance / variance) ** 2 / p.freedom for p in parts if p.variance)
    return Estimate(
        fsum(part.value for part in parts),
        variance,
        fsum(part.peak_variance for part in parts),
        fsum(part.roundoff for part in parts),
        1 / unsteadiness if unsteadiness else inf,
    )


class WithError(Protocol):
    @property
    def value(self) -> float: ...

    @property
    def error(self) -> float: ...


def pull_between(first: WithError, second: WithError) -> float:
    """They must be independent."""
    return (first.value - second.value) / hypot(first.error, second.error)
