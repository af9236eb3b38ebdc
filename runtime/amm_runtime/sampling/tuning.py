"""Fits a sampling density to one integral, by minimising the second moment of its weights.

A fit has levels. Each draws twice the pilot samples of the one before, from that one's density,
and improves on it. Pilots have their own random stream and a fixed seed, so a fit depends on the
integral and the level alone, and is independent of every estimate that uses it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import cos, inf, log, pi, sqrt

import numpy as np

from amm_runtime.native.library import Batch, Integrand, Reals, SmoothMap
from amm_runtime.sampling import smooth
from amm_runtime.sampling.descent import Descent
from amm_runtime.sampling.pilots import Pilot, Rows, draw_pilot, find_peak
from amm_runtime.sampling.workers import leave_if_abandoned

TOP_LEVEL = 9
_MINIBATCH = 1024
_LEARNING_RATE = 0.02
# One point may count for this many average ones in a step: rare peaks would derail the descent.
_SHARE_CAP = 100.0
# The first pilots hang on a few weights. Capping those spreads the fit over this many at least.
_FEWEST_POINTS = 1000
# Pilots say little of the far tails, so these are stretched beyond their fitted length. Less
# would save a few per cent of the time, and lose more than that to lone peaks.
_TAIL_MARGIN = 1.3
# A peak that a run has met takes this many places in each minibatch, blurred by this much in ln x.
_PEAK_COPIES, _PEAK_BLUR = 8, 0.3
# The smooth map is tried at this level, and must cut the error by this factor.
SMOOTH_LEVEL, _SMOOTH_GAIN = 6, 4


def pilot_size(level: int) -> int:
    return 1 << (12 + level)


def pilot_total(level: int) -> int:
    """All the samples behind a fit of this level. Level 0 is the paper's g1, which needs none."""
    return sum(pilot_size(earlier) for earlier in range(1, level + 1))


def descent_points(level: int) -> int:
    """All that this level's minibatches hold."""
    return round(1.6 * sqrt(pilot_size(level))) * _MINIBATCH


def shear_count(operations: int, level: int) -> int:
    """As many as the pilots can fit and the kernel's own cost makes worthwhile."""
    return min(8 << level, round(0.75 * sqrt(operations)), 256)


@dataclass(frozen=True)
class Fit:
    level: int
    tuned: Reals  # amm_batch.tuned
    # These come from this level's pilot, so they describe the level before.
    deviation: float = inf  # the σ√N to expect in the end
    spread: float = inf  # the weights' root mean square over their mean size: 1 is perfect
    evenness: float = 0.0  # see Pilot
    value: float = 0.0
    mean_size: float = 0.0  # it estimates ∫|F|
    trial_samples: int = 0  # spent on trying the smooth map
    smooth_map: SmoothMap | None = None  # if it won. The deviation and evenness are then its own

    @property
    def samples(self) -> int:
        return pilot_total(self.level) + self.trial_samples


def _single(values: Reals) -> Reals:
    """Rounded so that a fit loses nothing when it is stored in single precision."""
    return values.astype(np.float32).astype(np.float64)


def with_tails(integrand: Integrand, tuned: Reals, factor: float) -> Reals:
    stretched = tuned.copy()
    integrand.tuning_layout.views(stretched)[0][1] *= factor
    return stretched


def initial_fit(integrand: Integrand) -> Fit:
    return Fit(0, _single(integrand.starting_density()))


def _minibatches(
    pilot: Pilot, steps: int, peak: Rows | None, random: np.random.Generator
) -> Iterator[Rows]:
    """Points drawn in proportion to |F|, with |F| as their terms, scaled to an integral of 1."""
    sizes = np.abs(pilot.weights) + 1e-300
    for _ in range(20):
        np.minimum(sizes, sizes.sum() / _FEWEST_POINTS, out=sizes)
    pilot.rows[:, -1] += np.log(sizes / sizes.mean())
    cumulative = sizes.cumsum()
    ends = np.rint(cumulative * (steps * _MINIBATCH / cumulative[-1])).astype(np.intp)
    chosen = np.repeat(np.arange(len(sizes)), np.diff(ends, prepend=0))
    random.shuffle(chosen)
    for indices in chosen.reshape(steps, -1):
        rows: Rows = np.take(pilot.rows, indices, axis=0)
        if peak is not None:
            rows[:_PEAK_COPIES] = random.normal(peak, _PEAK_BLUR, (_PEAK_COPIES, peak.size))
            rows[:_PEAK_COPIES, -1] -= log(_PEAK_COPIES * sizes.mean())
        yield rows


def _after_smooth_trial(integrand: Integrand, fit: Fit, pilot: Pilot, seed: int) -> Fit:
    fit, smooth_map = replace(fit, trial_samples=len(pilot.weights)), smooth.fitted_map(pilot)
    deviation = smooth.trial_deviation(integrand, fit.tuned, smooth_map, pilot, seed)
    if _SMOOTH_GAIN * deviation >= pilot.deviation:
        return fit
    return replace(fit, deviation=deviation, evenness=1.0, smooth_map=smooth_map)


def improve(
    integrand: Integrand, fit: Fit, peak_batch: Batch | None = None, variant: int = 0
) -> Fit:
    """The next level: Adam on a fresh pilot, and on the largest weight of `peak_batch`."""
    level = min(fit.level + 1, TOP_LEVEL)
    seed = level + variant * TOP_LEVEL
    random, size = np.random.default_rng(seed), pilot_size(level)
    fitted = with_tails(integrand, fit.tuned, 1 / _TAIL_MARGIN) if fit.level else fit.tuned
    pilot = draw_pilot(integrand, with_tails(integrand, fitted, _TAIL_MARGIN), size, seed)
    peak = find_peak(integrand, peak_batch) if peak_batch else None
    descent = Descent(integrand, fitted, shear_count(integrand.operations, level), random)

    steps, typical_share = descent_points(level) // _MINIBATCH, 1.0
    for step, rows in enumerate(_minibatches(pilot, steps, peak, random), start=1):
        leave_if_abandoned()
        warm_up = min(1.0, 10 * step / steps) * sqrt(1 - 0.99**step) / (1 - 0.9**step)
        rate = _LEARNING_RATE * warm_up * (1 + cos(pi * step / steps)) / 2
        share = descent.step(rows, _SHARE_CAP * typical_share, rate)
        typical_share += 0.2 * (share - typical_share)

    mean_size = float(np.abs(pilot.weights).mean())
    better = Fit(
        level=level,
        tuned=_single(with_tails(integrand, descent.tuned(), _TAIL_MARGIN)),
        deviation=min(pilot.deviation, 0.7 * mean_size),
        spread=sqrt(np.mean(pilot.weights**2)) / mean_size,
        evenness=pilot.evenness,
        value=float(pilot.weights.mean()),
        mean_size=mean_size,
        trial_samples=fit.trial_samples,
    )
    is_due = level == SMOOTH_LEVEL and not peak_batch
    if is_due and smooth.may_gain(integrand.dim, better.value, mean_size):
        return _after_smooth_trial(integrand, better, pilot, seed)
    return better
