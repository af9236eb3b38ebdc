"""A smooth map for integrals that nearly cancel, where a race would need hours."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import sqrt
from typing import Self

import numpy as np

from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.rules.base import PILOT_STREAM, Fit, Record, Survey
from amm_runtime.rules.scrambles import ScrambledRule

_MOST_VARIABLES = 8
_CANCELLATION = 100  # ∫|F| over |∫F|
# Axes this long make the weights vanish smoothly on the cube's faces. Longer ones gain little, and
# send more samples to the slow tiers.
_LENGTH_PER_DEVIATION, _LEAST_LENGTH = 1.3, 0.8
# It is tried at this level of the other rule's fit, and must cut the error by this factor.
TRIAL_LEVEL, _GAIN = 6, 4
_TRIAL_SCRAMBLES = 8
_TRIAL_TOLERANCE = 1e-5  # of the mean |weight|


class LogisticRecord(Record, frozen=True):
    map: tuple[float, ...]


@dataclass(frozen=True)
class Logistic(ScrambledRule):
    name = "logistic"
    record_type = LogisticRecord
    tolerates_noise = False
    level = TRIAL_LEVEL
    evenness = 1.0

    map: tuple[float, ...]  # the centre, the axes' lengths, and the axes

    @classmethod
    def along(cls, log_x: Reals, weights: Reals) -> Self:
        """The principal axes of |F|."""
        relative, sizes = log_x[:, :-1] - log_x[:, -1:], np.abs(weights)
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(relative.T, aweights=sizes)))
        lengths = np.maximum(_LEAST_LENGTH, _LENGTH_PER_DEVIATION * np.sqrt(np.abs(variances)))
        centre = np.average(relative, 0, sizes)
        return cls(tuple(np.concatenate([centre, lengths, directions.T.ravel()]).tolist()))

    def batch(self, batch: Batch) -> Batch:
        return replace(batch, rule=self.name, parameters=np.array(self.map))

    def peak_allowance(self, top_octaves: list[int], scrambles: int) -> float:
        """Its error falls faster than the allowance, and full top bins show it has no peaks."""
        if sum(top_octaves[:2]) > 2 * scrambles:
            return 0.0
        return super().peak_allowance(top_octaves, scrambles)

    @classmethod
    def _suits(cls, variables: int, fit: Fit) -> bool:
        return variables <= _MOST_VARIABLES and fit.mean_size > _CANCELLATION * abs(fit.value)

    @classmethod
    def may_take_over(cls, variables: int, fit: Fit) -> bool:
        return fit.rule.level < TRIAL_LEVEL and cls._suits(variables, fit)

    @classmethod
    def tried(cls, integrand: Integrand, fit: Fit, survey: Survey) -> Fit:
        if fit.rule.level != TRIAL_LEVEL or not cls._suits(integrand.dim, fit):
            return fit
        rule, size = cls.along(survey.log_x.astype(np.float64), survey.weights), len(survey.weights)
        trial = Batch(
            survey.seed, 0, size // _TRIAL_SCRAMBLES, _TRIAL_SCRAMBLES, PILOT_STREAM,
            tolerance=_TRIAL_TOLERANCE * fit.mean_size, lattice=True,
        )  # fmt: skip
        sums = integrand.sample(rule.batch(trial)).sum[:_TRIAL_SCRAMBLES]
        deviation = float(np.std(sums, ddof=1)) / sqrt(trial.count)
        fit = replace(fit, samples=fit.samples + size)
        if _GAIN * deviation >= survey.deviation:
            return fit
        return replace(fit, rule=rule, deviation=deviation)

    def record(self) -> LogisticRecord:
        return LogisticRecord(self.map)

    @classmethod
    def restored(cls, record: LogisticRecord, table: Reals | None) -> Self:
        return cls(record.map)
