"""What the roulette saves and what it adds to the variance, by its threshold.

Let r be the race's density over the smooth rule's. A point is kept with the chance r / threshold.
"""

from __future__ import annotations

import numpy as np

from amm_runtime.native.library import Reals
from amm_runtime.rules.base import Record

_LOG_THRESHOLDS = np.arange(-14.0, 5.0)
_UNSEEN = 3  # a pilot may have missed a region that deserves so many of its samples


class Roulette(Record, frozen=True):
    """At each of the thresholds."""

    kept: tuple[float, ...]  # the share of the points
    log_noise: tuple[float, ...]  # of N σ²

    @classmethod
    def of(cls, ratios: Reals, weights: Reals) -> Roulette:
        """From a pilot of the race."""
        squares, kept, noise = weights**2, [], []
        for threshold in np.exp(_LOG_THRESHOLDS):
            kept.append(min(1.0, float(np.mean(1 / np.maximum(ratios, threshold)))))
            unseen = threshold * _UNSEEN * squares.mean() / len(squares)
            noise.append(float(np.mean(squares * np.maximum(0, threshold - ratios)) + unseen))
        return cls(tuple(kept), tuple(np.log(noise).tolist()))

    def log_threshold(self, noise: Reals | float) -> Reals:
        """The highest that adds no more. Below the table, the noise falls in proportion."""
        wanted = np.log(noise)
        within = np.interp(wanted, self.log_noise, _LOG_THRESHOLDS)
        found: Reals = within + np.minimum(0, wanted - self.log_noise[0])
        return found

    def share_kept(self, log_threshold: Reals | float) -> Reals:
        return np.asarray(np.interp(log_threshold, _LOG_THRESHOLDS, self.kept, left=1.0))
