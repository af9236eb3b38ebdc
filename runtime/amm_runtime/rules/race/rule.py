"""The race as a rule: how far it is fitted, and how it is stored.

A fit has levels. Each draws twice the pilot samples of the one before, from that one's density,
and improves on it. Pilots have their own random stream, so a fit depends on the integral, the level
and the run's seed alone, and is independent of every estimate that uses it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import sqrt
from typing import Self

import numpy as np

from amm_runtime.integrals.integral import Compiled, Integral, SetFeatures
from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.rules.base import Record
from amm_runtime.rules.fitted import Fit, Fitted, Forecast, least_level, pilot_seed
from amm_runtime.rules.race import fitting, native
from amm_runtime.rules.race.fit_table import Table
from amm_runtime.rules.race.fitting import TOP_LEVEL, pilot_size, pilot_total
from amm_runtime.rules.race.guess import guessed_density
from amm_runtime.rules.race.pilots import Pilot, draw_pilot
from amm_runtime.rules.scrambles import ScrambledRule

# Of Adam's step, in Compiled.cost: for each variable of each point, and for each set of variables.
_POINT_COST, _SET_COST = 700, 400
_SAMPLES_PER_PILOT = 5  # at least
_ALWAYS_WORTHWHILE = 2  # this level and those below, if they can be afforded
# A pilot describes the level before. A fitted density's σ√N is below this share of ∫|F|, unless
# the pilot's weights spread more widely than one level can mend. Without that exception, a poor
# fit would forecast few samples, and so never seem worth improving.
_FITTED_DEVIATION, _SPREAD_THAT_A_LEVEL_MENDS = 0.7, 3.0
# Measured: a level halves the variance of a poor fit, and takes a few per cent off one whose
# weights have this mean square, in units of their mean size.
_BEST_MEAN_SQUARE, _LEAST_SAVING = 1.38, 0.02
_USUAL_EVENNESS = 0.25  # over a run of 4 loops
_UNKNOWN_DEVIATION = 1e9  # before any pilot; infinity would not share out
_USUAL_GAIN = 1.15  # of one of the higher levels
_LENT_PILOT, _WORST_LOAN = 2, 1.5  # its level, and the growth of the weights' mean square


class RaceRecord(Record, frozen=True):
    level: int
    evenness: float


def _level_cost(compiled: Compiled, level: int) -> float:
    """Of the pilot and the descent that lead to this level."""
    variables, is_guessed = len(compiled.integral.variables), bool(compiled.integral.set_features)
    step = fitting.MINIBATCH * variables * _POINT_COST + (_SET_COST << variables)
    return pilot_size(level) * compiled.cost + fitting.descent_steps(level, is_guessed) * step


def _fit_by(pilot: Pilot, rule: Race, earlier_samples: int) -> Fit:
    size, mean_size = len(pilot.weights), float(np.abs(pilot.weights).mean())
    spread = sqrt(np.mean(pilot.weights**2)) / mean_size
    unmended = max(1.0, spread / _SPREAD_THAT_A_LEVEL_MENDS)
    deviation = min(pilot.deviation, _FITTED_DEVIATION * mean_size * unmended)
    return Fit(
        rule,
        samples=earlier_samples + size,
        pilot_size=size,
        deviation=deviation,
        spread=spread,
        value=float(pilot.weights.mean()),
        error=deviation / sqrt(size),
        mean_size=mean_size,
    )


@dataclass(frozen=True, eq=False)
class Race(ScrambledRule, Fitted):
    name = native.NAME
    record_type = RaceRecord

    table: Table | None = None  # amm_batch.tuned, with any number of shears. It may be dropped
    level: int = 0
    evenness: float = 0.0

    @property
    def tuned(self) -> Reals:
        assert self.table
        return self.table.values

    def batch(self, batch: Batch) -> Batch:
        return replace(batch, rule=self.name, parameters=self.tuned)

    @classmethod
    def first_fit(cls, integrand: Integrand, features: SetFeatures | None = None) -> Fit:
        """Level 0 needs no pilot. It is a guess from the features, or else the paper's g1."""
        if features:
            tuned = guessed_density(integrand, features())
        else:
            tuned = native.starting_density(integrand)
        return Fit(cls(Table(tuned)), 0, pilot_size(0), is_guessed=bool(features))

    def forecast(self, fit: Fit, compiled: Compiled, samples: Reals) -> Forecast:
        """In few dimensions σ√N goes on falling far beyond the pilot, which this allows for."""
        gain = np.maximum(1, samples / fit.pilot_size) ** max(0, self.evenness - _USUAL_EVENNESS)
        variance = min(fit.deviation, _UNKNOWN_DEVIATION) ** 2 / gain / samples
        return Forecast(variance, np.full(len(samples), float(self.cost(compiled))))

    def least_samples(self, integral: Integral) -> float:
        return _SAMPLES_PER_PILOT * pilot_total(least_level(integral))

    def worth_improving(self, fit: Fit, compiled: Compiled, expected: float) -> bool:
        level, integral = self.level + 1, compiled.integral
        if level > TOP_LEVEL or pilot_total(level) > expected / _SAMPLES_PER_PILOT:
            return False
        if level <= max(_ALWAYS_WORTHWHILE, least_level(integral)):
            return True
        saving = max(_LEAST_SAVING, (1 - _BEST_MEAN_SQUARE / fit.spread**2) / 2)
        return _level_cost(compiled, level) / compiled.cost <= saving * expected

    @property
    def promise(self) -> float:
        return float(_USUAL_GAIN ** (TOP_LEVEL - self.level))

    def improved(self, integrand: Integrand, fit: Fit, seed: int) -> Fit:
        """The next level."""
        level, tuned, pilot = fitting.next_level(
            integrand, self.tuned, self.level, None, seed, fit.is_guessed
        )
        found = _fit_by(pilot, Race(Table(tuned), level, pilot.evenness), fit.samples)
        return replace(found, is_guessed=fit.is_guessed)

    def lent(self, integrand: Integrand, fit: Fit, seed: int) -> Fit:
        """For the same integral at a nearby mass. A density that suits that much less well counts
        as a level lower."""
        if not self.level:
            return self.first_fit(integrand)
        size = pilot_size(min(self.level, _LENT_PILOT))
        pilot = draw_pilot(integrand, self.tuned, size, pilot_seed(seed, 0))
        found = _fit_by(pilot, self, 0)
        if (found.spread / fit.spread) ** 2 > _WORST_LOAN:
            return replace(found, rule=replace(self, level=max(1, self.level - 1)))
        # The lender's larger pilot knew better how much the even points gain.
        deviation = fit.deviation * found.mean_size / fit.mean_size
        return replace(found, deviation=deviation, pilot_size=fit.pilot_size, spread=fit.spread)

    def fitting_work(self, compiled: Compiled, spread: float, expected: float) -> float:
        """A forecast for all the levels that so many samples will be worth."""
        rule = self
        while rule.worth_improving(Fit(rule, spread=spread), compiled, expected):
            rule = replace(rule, level=rule.level + 1)
        return sum(_level_cost(compiled, level) for level in range(1, rule.level + 1))

    @property
    def refit_samples(self) -> int:
        return pilot_size(min(self.level + 1, TOP_LEVEL))

    def refitted(self, integrand: Integrand, peak: Batch, seed: int) -> Race:
        """So that it covers the largest weight of this batch."""
        level, tuned, pilot = fitting.next_level(integrand, self.tuned, self.level, peak, seed)
        return Race(Table(tuned), level, pilot.evenness)

    def record(self) -> RaceRecord:
        return RaceRecord(self.level, self.evenness)

    @classmethod
    def restored(cls, record: RaceRecord) -> Self:
        return cls(None, record.level, record.evenness)
