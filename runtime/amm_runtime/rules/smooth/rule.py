"""The smooth rule as the planner sees it: its forecast, its points and its error.

Trials have the pilots' stream, and never enter an estimate.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, fsum, inf, log, log2, sqrt
from statistics import variance
from typing import Annotated, Self

import numpy as np
from msgspec import Meta
from msgspec.structs import replace as changed

from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native.abi import Sums
from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.rules.base import Record
from amm_runtime.rules.fitted import Fit, Fitted, Forecast, pilot_seed
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.smooth import levels, roulette
from amm_runtime.rules.smooth.flow import Flow
from amm_runtime.rules.smooth.lattices import NAME, TOLERANCE, Lattices
from amm_runtime.rules.smooth.levels import TRIAL_REPLICAS, Level
from amm_runtime.rules.smooth.roulette import Roulettes, Setting
from amm_runtime.rules.smooth.trials import Trial
from amm_runtime.statistics.doublings import Trend
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.tally import Tally

_REPLICAS, _LEAST_POINTS = 8, 1024
# A total of so few rows pools too little scatter. With 8 replicas its pulls would have long tails,
# or else an RMS of 0.9.
_FEW_ROWS, _REPLICAS_OF_FEW = 2, 10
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
_WORTH_A_NEW_START = 2  # in the variance
_LEEWAY = 0.7  # between the power of N in a trial and in a run
_FIRST_STEP = 1000  # of its pilots' seeds, beyond those of the race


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
    replicas: Annotated[int, Meta(ge=2, le=64)] = _REPLICAS


@dataclass(frozen=True, eq=False)
class Smooth(Fitted):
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

    # Its model

    @property
    def _axes(self) -> int:
        return self.fitted.axes

    @property
    def _replicas(self) -> int:
        return self.fitted.replicas

    @cached_property
    def flow(self) -> Flow:
        return Flow.unpacked(self.fitted.flow, self._axes)

    def _variance(self, points: Reals | float) -> Reals:
        """Of one replica, from the lattice alone."""
        floor = (_ROUNDOFF * self.fitted.mean_size) ** 2
        return self.fitted.trial.variance_at(self._axes, points) + floor

    def _result_variance(self, points: Reals | float) -> Reals:
        """Of the replicas' mean, with the roulette's noise."""
        return (1 + _NOISE) * self._variance(points) / self._replicas

    def _roulette(self, points: Reals | float) -> Setting:
        own, allowed = self.fitted, _NOISE * self._variance(points)
        roulettes = Roulettes(own.log_noises, own.reaches)
        return levels.roulette_for(self.flow, roulettes, own.trial.points, points, allowed)

    def _cost(self, compiled: Compiled, points: Reals | float) -> Reals:
        placing = levels.placing_cost(self._axes, len(self.flow.offsets))
        kept = roulette.share_kept(self._axes, self._roulette(points).margin)
        return (compiled.operations + placing) * kept

    def forecast(self, fit: Fit, compiled: Compiled, samples: Reals) -> Forecast:
        points = samples / self._replicas
        return Forecast(self._result_variance(points), self._cost(compiled, points))

    def cost(self, compiled: Compiled) -> float:
        return float(self._cost(compiled, self.fitted.planned))

    def planned_for(self, samples: float, rows: int) -> Smooth:
        replicas = _REPLICAS if rows > _FEW_ROWS else _REPLICAS_OF_FEW
        planned = max(16, int(samples / replicas))
        return Smooth(changed(self.fitted, planned=planned, replicas=replicas))

    @property
    def planned_samples(self) -> float:
        return self._whole(self.fitted.planned) * self._replicas

    @property
    def _planned_variance(self) -> float:
        return float(self._result_variance(self.fitted.planned))

    def _noise(self, points: float) -> float:
        """The roulette is set once, so its noise falls only as that of random points does."""
        planned = self.fitted.planned
        return float(_NOISE * self._variance(planned) * planned / points) / self._replicas

    def _variance_as_planned(self, points: float) -> float:
        return float(self._variance(points)) / self._replicas + self._noise(points)

    def is_outgrown(self, tally: Tally) -> bool:
        """The noise is forecast cautiously, so it exceeds the whole where it is most of it."""
        return self._noise(self._whole(tally.count)) > self.model(tally).variance

    def is_outdone_by(self, fresh: Smooth, so_far: float) -> bool:
        """Whether a new start with that plan gains more than adding its samples to those so far."""
        points = (max(so_far, self.planned_samples) + fresh.planned_samples) / self._replicas
        return self._variance_as_planned(points) > _WORTH_A_NEW_START * fresh._planned_variance

    def foreseen_variance(self, tally: Tally) -> float:
        """Its pilots tell more of a longer run than its first samples do."""
        shortfall = self.fitted.planned / self._whole(tally.count)
        return float(self._planned_variance * shortfall ** (1 + self.evenness))

    # Its points

    @cached_property
    def _lattices(self) -> Lattices:
        return Lattices(self.flow, self.fitted.planned, self._roulette(self.fitted.planned))

    def width(self, rows: int) -> int:
        return self._replicas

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
            tally.note_doubling()

    # Its error

    def estimate(self, tally: Tally) -> Estimate:
        means = [each / self._whole(tally.count) for each in tally.sums[: tally.width]]
        return Estimate(
            value=fsum(means) / tally.width,
            variance=variance(means) / tally.width + self.floor(tally) ** 2,
            roundoff=tally.radii / tally.mass + _ROUNDOFF * tally.mean_size / 4,
            freedom=tally.width - 1,
        )

    def floor(self, tally: Tally) -> float:
        """The round-off that no tolerance removes."""
        tolerated = min(tally.radii / tally.mass, _ALWAYS_TOLERATED * tally.mean_size)
        return _ROUNDOFF * tally.mean_size + tolerated

    def _power_at(self, points: int) -> float:
        return log2(self._variance_as_planned(points / 2) / self._variance_as_planned(points))

    def trend(self, tally: Tally) -> Trend | None:
        whole = self._whole(tally.count)
        found = tally.doublings.trend(whole, self._power_at(whole), _LEEWAY)
        return found and Trend(found.variance + self.floor(tally) ** 2, found.power)

    def model(self, tally: Tally) -> Trend:
        """A trial's forecast can be thousands of times off, so it gives only the power."""
        power = max(1.0, self._power_at(self._whole(tally.count)))
        return self.trend(tally) or Trend(self.estimate(tally).variance, power)

    # Its fit

    def least_samples(self, integral: Integral) -> float:
        return _REPLICAS * _LEAST_POINTS

    @classmethod
    def starts_from(cls, fit: Fit) -> bool:
        """Whether further levels of that race would be of no use to it."""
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
    def tried(cls, integrand: Integrand, guide: Fit, before: Fit | None, seed: int) -> Fit:
        """Its first trial, which a race guides, or the one after `before`."""
        last = before.rule if before else None
        if isinstance(last, Smooth):
            return _tried(integrand, guide, last._next_level, last, seed, before)
        level = Level.first(guide.rule.level, integrand.dim - 1, integrand.operations)
        return _tried(integrand, guide, level, None, seed, before)

    def lent(self, integrand: Integrand, seed: int, guide: Fit) -> Fit:
        """For the same integral at a nearby mass: the same map, with a new and smaller trial."""
        own = self.fitted
        points = max(own.trial.points // levels.GROWTH, min(own.trial.points, _LEAST_POINTS))
        level = Level(own.level, points, own.axes, own.operations, may_bend=False)
        found = _tried(integrand, guide, level, self, seed, None)
        assert isinstance(found.rule, Smooth)
        return replace(found, rule=Smooth(changed(found.rule.fitted, steps=own.steps)))

    # Its storage

    def record(self) -> SmoothRecord:
        return self.fitted

    @classmethod
    def restored(cls, record: SmoothRecord) -> Self:
        return cls(record)


def _tried(
    integrand: Integrand,
    guide: Fit,
    level: Level,
    last: Smooth | None,
    run_seed: int,
    before: Fit | None,
) -> Fit:
    """Goes on from the map of `last`. Its samples add to those of `before`, or of the guide."""
    assert isinstance(guide.rule, Race)
    race, seed = guide.rule.tuned, pilot_seed(run_seed, _FIRST_STEP + level.number)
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
