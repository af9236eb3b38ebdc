"""What a trial says of the smooth rule's variance at other sizes."""

from __future__ import annotations

from math import exp, sqrt

import numpy as np

from amm_runtime.native.library import Reals
from amm_runtime.rules.base import Record
from amm_runtime.rules.smooth.flow import resolution

COSETS = 8  # of each replica. They are coarser lattices, and so show how the error falls
_RESOLUTION_THAT_TELLS = 0.1  # lattices so far apart count as much as the usual steepness


def _usual_steepness(axes: int) -> float:
    """The fall of ln σ for each unit of resolution, as measured from two to four loops."""
    return max(3.3, axes / 2)


class Trial(Record, frozen=True):
    points: int  # of one replica
    variance: float  # likewise, without the roulette
    steepness: float

    @classmethod
    def of(cls, means: Reals, points: int, axes: int, floor: float) -> Trial:
        """`means` are those of each replica's cosets. A kink in F shows as less steepness than
        is usual. More than that comes from the coarsest lattices, and does not last."""
        joined = 2 ** np.arange(COSETS.bit_length())
        variances = [means.reshape(-1, each).mean(axis=1).var(ddof=1) + floor for each in joined]
        falls = -np.log(variances) / 2
        finer = resolution(axes, points * joined / COSETS) - resolution(axes, points)
        # The coarse lattices are many, but the fine ones are nearer to the sizes that matter.
        weights = joined**-0.5 / (joined**-0.5).sum()
        spreads = finer - weights @ finer
        doubt, usual = _RESOLUTION_THAT_TELLS**2 / 4, _usual_steepness(axes)
        slope = (weights @ (spreads * falls) + usual * doubt) / (weights @ spreads**2 + doubt)
        fall = (weights @ (falls - slope * finer) + falls[-1]) / 2
        return cls(points, max(floor, exp(-2 * fall)), float(np.clip(slope, 0, usual)))

    def variance_at(self, axes: int, points: Reals | float) -> Reals:
        """It falls exponentially with the resolution. But the less steep the trial was, the
        likelier F has a kink, and the nearer the fall stays to the trial's own power of N."""
        reached, growth = resolution(axes, self.points), np.log(np.asarray(points) / self.points)
        trust = (self.steepness / _usual_steepness(axes)) ** 2
        as_a_power = resolution(axes, self.points / sqrt(COSETS)) * growth * 2 / (3 * axes)
        finer = trust * (resolution(axes, points) - reached) + (1 - trust) * as_a_power
        falls = 2 * self.steepness * finer, growth  # the second is that of random points
        fall = np.where(growth > 0, np.maximum(*falls), np.minimum(*falls))
        found: Reals = self.variance * np.exp(-np.minimum(fall, 200))
        return found
