"""The smooth rule as the planner sees it: its trials, its forecast and its error.

It starts from a fitted race, whose pilot gives the frame and whose density plays the roulette. Each
level is a larger trial. Trials have the pilots' stream, and never enter an estimate.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum, inf, log, log2, sqrt
from statistics import variance
from typing import Self

import numpy as np
from msgspec.structs import replace as changed

from amm_runtime.integrals.integral import Compiled, Integral
from amm_runtime.native.abi import Sums
from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.rules.base import PILOT_STREAM, STAKE, Fit, Forecast, Record, Rule
from amm_runtime.rules.race import fitting, pilots
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.smooth import frame as frames
from amm_runtime.rules.smooth.generators import generator
from amm_runtime.rules.smooth.roulette import Roulette
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.tally import Tally
from amm_runtime.support.cancellation import leave_if_abandoned

_REPLICAS, _TRIAL_REPLICAS, _LEAST_POINTS = 8, 12, 1024
_RACE_LEVEL = 5  # a better race would spare few more points
_FIRST_RESOLUTION, _LARGEST_FIRST_TRIAL = 3.5, 1 << 15
_TRIAL_GROWTH, _LARGEST_TRIAL, _POINTS_PER_TRIAL, _SMALL_TRIAL = 8, 1 << 24, 12, 30_000
# ln σ falls by this for each unit of resolution, as measured at two and three loops. Two trials
# correct it, and count as much as this guess when they are so far apart.
_USUAL_STEEPNESS, _RESOLUTION_THAT_TELLS = 3.3, 0.4
_NOISE = 0.4  # the roulette's variance over the lattice's. Near this the cost is least
_ROUNDOFF = 2.0**-47  # of the points and the sums, as a share of ∫|F|. Not proved
_ALWAYS_TOLERATED = 2.0**-40  # of each weight: relative_sample_tolerance in library.h
_TOLERANCE = 1 / 16  # of the planned error
_MOST_EVENNESS = 3.0


class Trial(Record, frozen=True):
    points: int  # of one replica
    variance: float  # likewise, without the roulette's


class SmoothRecord(Record, frozen=True):
    level: int
    frame: frames.Frame
    roulette: Roulette
    mean_size: float  # ∫|F|
    trial: Trial  # the last
    steepness: float
    planned: int  # the points of one replica that its map and roulette are set for


@dataclass(frozen=True, eq=False)
class Smooth(Rule):
    name = numbers = "smooth"
    record_type = SmoothRecord
    suspect_ratio = inf  # its largest weights are the many in the middle, and no peaks
    joins_earlier_samples = False

    fitted: SmoothRecord
    race: Reals | None

    def __post_init__(self) -> None:
        variances = self._variance(self.fitted.planned * np.array([1.0, 2.0]))
        object.__setattr__(self, "level", self.fitted.level)
        evenness = min(_MOST_EVENNESS, max(0.0, log2(variances[0] / variances[1]) - 1))
        object.__setattr__(self, "evenness", evenness)
        object.__setattr__(self, "sure_evenness", evenness)

    # Its model

    @property
    def _axes(self) -> int:
        return len(self.fitted.frame.mean)

    def _variance(self, points: Reals | float) -> Reals:
        """Of one replica, from the lattice alone. It falls at least as for random points."""
        trial, fitted = self.fitted.trial, self.fitted
        finer = frames.resolution(self._axes, points) - frames.resolution(self._axes, trial.points)
        falls = 2 * fitted.steepness * finer, np.log(np.asarray(points) / trial.points)
        fall = np.where(finer > 0, np.maximum(*falls), np.minimum(*falls))
        found: Reals = trial.variance * np.exp(-np.minimum(fall, 200))
        return found + (_ROUNDOFF * fitted.mean_size) ** 2

    def _log_threshold(self, points: Reals | float) -> Reals:
        return self.fitted.roulette.log_threshold(_NOISE * self._variance(points) * points)

    def _cost(self, compiled: Compiled, points: Reals | float) -> Reals:
        """Listing a point and finding its chance takes about half as long as a race."""
        kept = self.fitted.roulette.share_kept(self._log_threshold(points))
        return (compiled.cost - compiled.operations) / 2 + kept * compiled.cost

    def forecast(self, fit: Fit, compiled: Compiled, samples: Reals) -> Forecast:
        points = samples / _REPLICAS
        return Forecast(
            (1 + _NOISE) * self._variance(points) / _REPLICAS, self._cost(compiled, points)
        )

    def cost(self, compiled: Compiled) -> float:
        return float(self._cost(compiled, self.fitted.planned))

    def planned_for(self, samples: float) -> Smooth:
        return Smooth(changed(self.fitted, planned=max(16, int(samples / _REPLICAS))), self.race)

    @property
    def planned_samples(self) -> float:
        return self.fitted.planned * _REPLICAS

    @property
    def _planned_variance(self) -> float:
        return (1 + _NOISE) * float(self._variance(self.fitted.planned)) / _REPLICAS

    def foreseen_variance(self, tally: Tally) -> float:
        shortfall = self.fitted.planned / self._whole(tally.count)
        return float(self._planned_variance * shortfall ** (1 + self.evenness))

    # Its points

    @property
    def _piece(self) -> int:
        """Large enough to be listed quickly, and small enough to stay in the cache. Some power of
        two of them is the planned size."""
        planned = self.fitted.planned
        return planned >> max(0, planned.bit_length() - min(self._axes + 6, 14))

    @cached_property
    def _parameters(self) -> Reals:
        assert self.race is not None
        frame, axes, planned = self.fitted.frame, self._axes, self.fitted.planned
        scale, spacing = (
            frames.scale_for(axes, planned),
            (frames.ball_volume(axes) / self._piece) ** (1 / axes),
        )
        head = [
            self._piece,
            spacing,
            frame.volume(scale),
            self._log_threshold(planned),
            frames.FLATNESS,
        ]
        shape = frame.centre(scale), frame.lean, frame.axes(scale).ravel()
        return np.concatenate([head, generator(axes), *shape, self.race])

    def width(self, rows: int) -> int:
        return _REPLICAS

    def first_tolerance(self, integrand: Integrand, batch: Batch) -> float:
        return _TOLERANCE * sqrt(self._planned_variance)

    def batch(self, batch: Batch) -> Batch:
        """The first points stay in the sum, so they too must be as exact as the last."""
        error = sqrt(self._planned_variance)
        return replace(
            batch, rule=self.name, parameters=self._parameters,
            tolerance=min(batch.tolerance, _TOLERANCE * error),
            stake=min(batch.stake, STAKE * error * sqrt(self.planned_samples)),
        )  # fmt: skip

    def first_count(self, most: float) -> int:
        return self._whole(max(self._piece, int(most)))

    def next_count(self, start: int, count: int, most: float = inf) -> int:
        return longer if (longer := 2 * self._whole(count)) <= most else count

    def _whole(self, count: int) -> int:
        """The part of a count that is a lattice."""
        return self._piece << (count // self._piece).bit_length() - 1

    def pieces(self, first: int, end: int, size: int) -> Iterator[tuple[int, int]]:
        """None reaches from one lattice into the next."""
        while first < end:
            done = first // self._piece
            length = self._whole(max(self._piece, min(size, (done & -done) * self._piece)))
            yield first, length
            first += length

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
        whole = self._whole(tally.count)
        return float(self.estimate(tally).variance * whole ** (1 + self.evenness))

    # Its fit

    @property
    def is_ready(self) -> bool:
        return self.race is not None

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

    @staticmethod
    def _first_points(axes: int, level: int) -> int:
        wanted = frames.ball_volume(axes) * _FIRST_RESOLUTION ** (1.5 * axes)
        return min(_LARGEST_FIRST_TRIAL, 256 << 2 * level, 2 << int(log2(wanted)))

    @staticmethod
    def _pilot_size(level: int) -> int:
        return fitting.pilot_size(min(level, _RACE_LEVEL - 1))

    @classmethod
    def trial_samples(cls, fit: Fit, variables: int) -> int:
        level = fit.rule.level
        return cls._pilot_size(level) + _TRIAL_REPLICAS * cls._first_points(variables - 1, level)

    @classmethod
    def tried(cls, integrand: Integrand, fit: Fit, variant: int = 0) -> Fit:
        points = cls._first_points(integrand.dim - 1, fit.rule.level)
        return cls._tried(integrand, fit, fit.rule.level, points, variant)

    def worth_improving(self, fit: Fit, compiled: Compiled, expected: float) -> bool:
        points = _TRIAL_GROWTH * self.fitted.trial.points
        is_exact = self.fitted.trial.variance < (16 * _ROUNDOFF * self.fitted.mean_size) ** 2
        # One that is small beside the pilots is always worth it. It shows up a kink in F.
        affordable = max(expected / _POINTS_PER_TRIAL, min(fit.samples / 2, _SMALL_TRIAL))
        return not is_exact and points <= min(_LARGEST_TRIAL, affordable / _TRIAL_REPLICAS)

    def improved(self, integrand: Integrand, fit: Fit, variant: int = 0) -> Fit:
        points = _TRIAL_GROWTH * self.fitted.trial.points
        return self._tried(integrand, fit, self.level + 1, points, variant)

    @classmethod
    def _tried(cls, integrand: Integrand, fit: Fit, level: int, points: int, variant: int) -> Fit:
        race, seed = fit.rule.table, (variant + 1) * 1000 + level
        assert race is not None
        pilot = pilots.draw_pilot(integrand, race, cls._pilot_size(level), seed)
        log_x, sizes = pilot.log_x.astype(float), np.abs(pilot.weights) + 1e-300
        frame, axes, mean_size = (
            frames.Frame.of(log_x, sizes),
            integrand.dim - 1,
            float(sizes.mean()),
        )
        ratios = np.exp(pilot.rows[:, -1]) * frame.inverse_density(
            frames.scale_for(axes, points), log_x
        )
        before = fit.rule.fitted if isinstance(fit.rule, Smooth) else None
        # The roulette is set for a far smaller variance than is expected, so that it adds little.
        expected = (
            float(fit.rule._variance(points))
            if isinstance(fit.rule, Smooth)
            else 1e-9 * mean_size**2
        )
        record = SmoothRecord(
            level, frame, Roulette.of(ratios, pilot.weights), mean_size,
            Trial(points, expected / 30), _USUAL_STEEPNESS, points,
        )  # fmt: skip
        means = cls(record, race)._replicas(integrand, seed)
        trial = Trial(points, float(means.var(ddof=1)) + (_ROUNDOFF * mean_size) ** 2)
        steepness = _steepness(axes, before.trial, trial) if before else _USUAL_STEEPNESS
        rule = cls(changed(record, trial=trial, steepness=steepness), race)
        samples = fit.samples + len(sizes) + _TRIAL_REPLICAS * points
        return Fit(
            rule, samples, value=float(means.mean()), error=sqrt(trial.variance / len(means))
        )

    def _replicas(self, integrand: Integrand, seed: int) -> Reals:
        """The values of a trial of the planned size."""
        sums, points = np.zeros(_TRIAL_REPLICAS), self._whole(self.fitted.planned)
        for first, count in self.pieces(0, points, 1 << 13):
            leave_if_abandoned()
            batch = Batch(
                seed, first, count, _TRIAL_REPLICAS, PILOT_STREAM, tolerance=inf, stake=inf
            )
            sums += integrand.sample(self.batch(batch)).sum[:_TRIAL_REPLICAS]
        return sums / points

    # Its storage

    def record(self) -> SmoothRecord:
        return self.fitted

    @property
    def table(self) -> Reals | None:
        return self.race

    @classmethod
    def restored(cls, record: SmoothRecord, table: Reals | None) -> Self:
        return cls(record, table)


def _steepness(axes: int, before: Trial, after: Trial) -> float:
    finer = float(frames.resolution(axes, after.points) - frames.resolution(axes, before.points))
    fall, doubt = log(before.variance / after.variance) / 2, _RESOLUTION_THAT_TELLS**2
    return max(0.0, (fall * finer + _USUAL_STEEPNESS * doubt) / (finer**2 + doubt))
