"""Gauges an integral's variance without the scatter that is reported as its error.

When the samples double, each replica's mean moves by half the difference of the two halves. That
is uncorrelated with their sum, which gives the value and the error. So a run may follow these
moves freely: a row that stops because they were small has no smaller scatter for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import log
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

_KEPT = 5  # doublings. Each counts half as much as the next
_STEEPEST = 5.0
_LOST_BY_CLIPPING = 1.65  # of the sum of a few squared normal numbers, on average

_Fall = tuple[Annotated[int, Meta(ge=1)], Annotated[float, Meta(ge=0)]]  # a count, and a variance


class Trend(NamedTuple):
    """The variance at the present count. It falls like 1 / count^power."""

    variance: float
    power: float


@dataclass
class Doublings:
    count: int = 0  # at the last one
    means: list[float] = field(default_factory=list)  # of each replica there
    falls: list[_Fall] = field(default_factory=list)

    def add(self, count: int, means: Sequence[float]) -> None:
        if count == 2 * self.count:
            squares = np.sort(np.square(np.subtract(means, self.means)))
            squares[-1] = squares[-2]  # a lone peak lies in one replica, and must have no say
            fall = float(squares.sum() / (len(means) - _LOST_BY_CLIPPING) / len(means))
            self.falls = [*self.falls, (count, fall)][-_KEPT:]
        self.count, self.means = count, list(means)

    def trend(self, count: int, power: float, leeway: float) -> Trend | None:
        """A line through the falls' logarithms. Its slope should be `power` ± `leeway`."""
        if not self.falls:
            return None
        counts, falls = np.array(self.falls).T
        octaves, heights = np.log2(count / counts), np.log2(falls + 1e-300)
        weights = counts / counts[-1] * len(self.means) / 2 * log(2) ** 2
        spreads = octaves - np.average(octaves, weights=weights)
        slope = (weights @ (spreads * heights) + power / leeway**2) / (
            weights @ spreads**2 + 1 / leeway**2
        )
        power = float(np.clip(slope, 1, _STEEPEST))
        fall = 2 ** float(np.average(heights - power * octaves, weights=weights))
        return Trend(fall / (2**power - 1), power)
