"""The smooth rule as the planner sees it: its forecast, its points and its error.

Trials have the pilots' stream, and never enter an estimate.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, fsum, inf, log, log2, sqrt
from statistics import variance
from typing import Self

import numpy as np
from msgspec.structs import replace as changed

from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native.abi import Sums
from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.rules.base import Fit, Forecast, Record, Rule
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.smooth import levels, roulette
from amm_runtime.rules.smooth.flow import Flow
from amm_runtime.rules.smooth.lattices import NAME, TOLERANCE, Lattices
from amm_runtime.rules.smooth.levels import TRIAL_REPLICAS, Level
from amm_runtime.rules.smooth.roulette import Roulettes, Setting
from amm_runtime.rules.smooth.trials import Trial
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.tally import Tally

_REPLICAS, _LEAST_POINTS = 8, 1024
_RACE_LEVEL = 4  # a better race would give no better pilots
_LARGEST_TRIAL = 1 << 24
# A level may cost this share of the work that it promises to save. One that does not bend only
# improves the forecast, and gets the second share of all the work.
_SHARE_OF_SAVING, _SHARE_FOR_A_TRIAL = 0.8, 0.15
# Bending is expected to divide the work by this. Later levels gain less.
_FIRST_LOG_PROMISE, _STEPS_THAT_HALVE_IT = log(10), 50
_NOISE = 0.2  # the roulette's variance over the lattice's. More saves little, and brings peaks
_TRIAL_NOISE = 5e-4  # the same in a trial, over what the last one forecast for it
_ROUNDOFF = 2.0**-47  # of the points and the sums, as a share of ∫|F|. Not proved
_ALWAYS_TOLERATED = 2.0**-40  # of each weight: relative_sample_tolerance in library.h
_MOST_EVENNESS = 3.0
_MOST_DOUBT = 4  # the factor by which a scatter of so few replicas may mislead


class SmoothRecord(Record, frozen=True):
    level: int
    axes: int
    flow: bytes
    log_noises: tuple[float, ...]  # of the roulette
    mean_size: float  # ∫|F|
    steps: int  # of the last level's descent
    operations: int  # of the kernel
    trial: Trial
    planned: int  # the points of one replica that its map and roulette are set for
    reaches: tuple[float, ...] = ()  # of the roulette


@dataclass(frozen=True, eq=False)
class Smooth(Rule):
    name = numbers = NAME
    record_type = SmoothRecord
    suspect_ratio = inf  # its largest weights are the many in the middle, and no peaks
    joins_earlier_samples = False

    fitted: SmoothRecord

    def __post_init__(self) -> None:
        variances = self._variance(self.fitted.planned * np.array([1.0, 2.0]))
        object.__setattr__(self, "level", self.fitted.level)
        evenness = min(_MOST_EVENNESS, max(0.0, log2(variances[0] / variances[1]) - 1))
        object.__setattr__(self, "evenness", evenness)
        object.__setattr__(self, "sure_evenness", evenness)

    # Its model

    @property
    def _axes(self) -> int:
        return self.fitted.axes

    @cached_property
    def flow(self) -> Flow:
        return Flow.unpacked(self.fitted.flow, self._axes)

    def _variance(self, points: Reals | float) -> Reals:
        """Of one replica, from the lattice alone."""
        floor = (_ROUNDOFF * self.fitted.mean_size) ** 2
        return self.fitted.trial.variance_at(self._axes, points) + floor

    def _result_variance(self, points: Reals | float) -> Reals:
        """Of the replicas' mean, with the roulette's noise."""
        return (1 + _NOISE) * self._variance(points) / _REPLICAS

    def _roulette(self, points: Reals | float) -> Setting:
        own, allowed = self.fitted, _NOISE * self._variance(points)
        roulettes = Roulettes(own.log_noises, own.reaches)
        return levels.roulette_for(self.flow, roulettes, own.trial.points, points, allowed)

    def _cost(self, compiled: Compiled, points: Reals | float) -> Reals:
        placing = levels.placing_cost(self._axes, len(self.flow.offsets))
        kept = roulette.share_kept(self._axes, self._roulette(points).margin)
        return (compiled.operations + placing) * kept

    def forecast(self, fit: Fit, compiled: Compiled, samples: Reals) -> Forecast:
        points = samples / _REPLICAS
        return Forecast(self._result_variance(points), self._cost(compiled, points))

    def cost(self, compiled: Compiled) -> float:
        return float(self._cost(compiled, self.fitted.planned))

    def planned_for(self, samples: float) -> Smooth:
        return Smooth(changed(self.fitted, planned=max(16, int(samples / _REPLICAS))))

    @property
    def planned_samples(self) -> float:
        return self._whole(self.fitted.planned) * _REPLICAS

    @property
    def _planned_variance(self) -> float:
        return float(self._result_variance(self.fitted.planned))

    def foreseen_variance(self, tally: Tally) -> float:
        shortfall = self.fitted.planned / self._whole(tally.count)
        return float(self._planned_variance * shortfall ** (1 + self.evenness))

    # Its points

    @cached_property
    def _lattices(self) -> Lattices:
        return Lattices(self.flow, self.fitted.planned, self._roulette(self.fitted.planned))

    def width(self, rows: int) -> int:
        return _REPLICAS

    def first_tolerance(self, integrand: Integrand, batch: Batch) -> float:
        return TOLERANCE * sqrt(self._planned_variance)

    def batch(self, batch: Batch) -> Batch:
        """The first points stay in the sum, so they too must be as exact as the last."""
        error = sqrt(self._planned_variance)
        return self._lattices.batch(batch, error, self.planned_samples, self.fitted.operations)

    def first_count(self, most: float) -> int:
        return self._whole(max(self._lattices.piece, int(most)))

    def next_count(self, start: int, count: int, most: float = inf) -> int:
        return longer if (longer := 2 * self._whole(count)) <= most else count

    def _whole(self, count: int) -> int:
        return self._lattices.whole(count)

    def pieces(self, first: int, end: int, size: int) -> Iterator[tuple[int, int]]:
        return self._lattices.pieces(first, end, size)

    def add(self, tally: Tally, count: int, sums: Sums, single: bool) -> None:
        """Sums wait behind the first ones until they complete the next lattice."""
        tally.add(count, sums, copy=tally.width)
        if tally.count == self._whole(tally.count):
            done, waiting = tally.sums[: tally.width], tally.sums[tally.width :]
            tally.sums = [first + second for first, second in zip(done, waiting, strict=True)]

    # Its error

    def estimate(self, tally: Tally) -> Estimate:
        means = [each / self._whole(tally.count) for each in tally.sums[: tally.width]]
        rounding, radii = _ROUNDOFF * tally.mean_size, tally.radii / tally.mass
        # Round-off that no tolerance removes does not scatter, so it is added to the error.
        floor = rounding + min(radii, _ALWAYS_TOLERATED * tally.mean_size)
        return Estimate(
            value=fsum(means) / tally.width,
            variance=variance(means) / tally.width + floor**2,
            roundoff=radii + rounding / 4,
            freedom=tally.width - 1,
        )

    def unit_variance(self, tally: Tally) -> float:
        """Between the scatter and the trial's forecast. By the scatter alone, the integrals that
        stop would be those whose errors happen to look small."""
        whole, measured = self._whole(tally.count), self.estimate(tally).variance
        forecast = float(self._result_variance(whole))
        blend = np.clip(sqrt(measured * forecast), measured / _MOST_DOUBT, measured * _MOST_DOUBT)
        return float(blend * whole ** (1 + self.evenness))

    # Its fit

    @property
    def can_improve(self) -> bool:
        return True

    def least_level(self, integral: Integral) -> int:
        return Race().least_level(integral)

    def least_samples(self, integral: Integral) -> float:
        return _REPLICAS * _LEAST_POINTS

    @classmethod
    def starts_from(cls, fit: Fit) -> bool:
        return fit.rule.level >= _RACE_LEVEL

    @classmethod
    def trial_work(cls, guide: Fit, compiled: Compiled) -> float:
        axes = len(compiled.integral.variables) - 1
        return Level.first(guide.rule.level, axes, compiled.operations).work

    @property
    def promise(self) -> float:
        return exp(_FIRST_LOG_PROMISE / sqrt(1 + 3 * self.fitted.steps / _STEPS_THAT_HALVE_IT))

    @property
    def _next_level(self) -> Level:
        points = levels.GROWTH * self.fitted.trial.points
        return Level(self.level + 1, points, self._axes, self.fitted.operations)

    def worth_improving(self, fit: Fit, compiled: Compiled, expected: float) -> bool:
        level = self._next_level
        is_exact = self.fitted.trial.variance < (16 * _ROUNDOFF * self.fitted.mean_size) ** 2
        work = expected * float(self._cost(compiled, expected / _REPLICAS))
        share = _SHARE_FOR_A_TRIAL
        if level.steps:
            share = _SHARE_OF_SAVING * min(0.5, 1 - 1 / self.promise)
        return level.work <= share * work and level.points <= _LARGEST_TRIAL and not is_exact

    @classmethod
    def tried(cls, integrand: Integrand, guide: Fit, before: Fit | None, variant: int = 0) -> Fit:
        last = before.rule if before else None
        if isinstance(last, Smooth):
            return _tried(integrand, guide, last._next_level, last, variant, before)
        level = Level.first(guide.rule.level, integrand.dim - 1, integrand.operations)
        return _tried(integrand, guide, level, None, variant, before)

    def lent(self, integrand: Integrand, fit: Fit, guide: Fit | None = None) -> Fit:
        """The same map, with a new and smaller trial."""
        assert guide
        own = self.fitted
        points = max(own.trial.points // levels.GROWTH, min(own.trial.points, _LEAST_POINTS))
        level = Level(own.level, points, own.axes, own.operations, may_bend=False)
        found = _tried(integrand, guide, level, self, 0, None)
        assert isinstance(found.rule, Smooth)
        return replace(found, rule=Smooth(changed(found.rule.fitted, steps=own.steps)))

    # Its storage

    def record(self) -> SmoothRecord:
        return self.fitted

    @classmethod
    def restored(cls, record: SmoothRecord, table: Reals | None) -> Self:
        return cls(record)


def _tried(
    integrand: Integrand,
    guide: Fit,
    level: Level,
    last: Smooth | None,
    variant: int,
    before: Fit | None,
) -> Fit:
    """Goes on from the map of `last`. Its samples add to those of `before`, or of the guide."""
    race, seed = guide.rule.table, (variant + 1) * 1000 + level.number
    assert race is not None
    fitted = levels.fitted_map(integrand, race, last.flow if last else None, level, seed)
    floor = (_ROUNDOFF * fitted.mean_size) ** 2
    guess = 1e18 * floor
    if last:
        guess = (
            float(last._variance(level.points)) * (fitted.mean_size / last.fitted.mean_size) ** 2
        )
    means = levels.coset_means(integrand, fitted, level, floor + _TRIAL_NOISE * guess, seed)
    trial = Trial.of(means, level.points, level.axes, floor)
    record = SmoothRecord(
        level=level.number, axes=level.axes, flow=fitted.flow, mean_size=fitted.mean_size,
        steps=level.steps, operations=level.operations, trial=trial, planned=level.points,
        **fitted.roulettes._asdict(),
    )  # fmt: skip
    return Fit(
        Smooth(record),
        samples=(before or guide).samples + level.samples,
        value=float(means.mean()),
        error=sqrt(trial.variance / TRIAL_REPLICAS),
    )
