"""Fits a race's density to one integral, by minimising the second moment of its weights."""

from collections.abc import Iterator
from math import log, sqrt

import numpy as np

from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.rules import adam
from amm_runtime.rules.fitted import pilot_seed
from amm_runtime.rules.race import native
from amm_runtime.rules.race.descent import Descent
from amm_runtime.rules.race.pilots import Pilot, Rows, draw_pilot, find_peak
from amm_runtime.support.cancellation import leave_if_abandoned

TOP_LEVEL = 9
MINIBATCH, _POINTS_FOR_A_STEP = 1024, 256
_LEARNING_RATE, _MEMORY = 0.02, 0.99
# One point may count for this many average ones in a step: rare peaks would derail the descent.
_SHARE_CAP = 100.0
# The first pilots hang on a few weights. Capping those spreads the fit over this many at least.
_FEWEST_POINTS = 1000
# Pilots say little of the far tails, so these are stretched beyond their fitted length. Less
# would save a few per cent of the time, and lose more than that to lone peaks.
_TAIL_MARGIN = 1.3
# A peak that a run has met takes this many places in each minibatch, blurred by this much in ln x.
_PEAK_COPIES, _PEAK_BLUR = 8, 0.3


def pilot_size(level: int) -> int:
    return 1 << (12 + level)


def pilot_total(level: int) -> int:
    """All the samples behind a fit of this level."""
    return sum(pilot_size(earlier) for earlier in range(1, level + 1))


def descent_steps(level: int, is_guessed: bool) -> int:
    """A guess is so near that fewer steps do as well, if they are longer."""
    steps = round(1.6 * sqrt(pilot_size(level)))
    return min(steps, pilot_size(level) // _POINTS_FOR_A_STEP) if is_guessed else steps


def shear_count(operations: int, level: int) -> int:
    """As many as the pilots can fit and the kernel's own cost makes worthwhile."""
    return min(8 << level, round(0.75 * sqrt(operations)), 256)


def with_tails(integrand: Integrand, tuned: Reals, factor: float) -> Reals:
    stretched = tuned.copy()
    native.parts_of(stretched, integrand.dim).slopes[1] *= factor
    return stretched


def _minibatches(
    pilot: Pilot, steps: int, peak: Rows | None, random: np.random.Generator
) -> Iterator[Rows]:
    """Points drawn in proportion to |F|, with |F| as their terms, scaled to an integral of 1."""
    sizes = np.abs(pilot.weights) + 1e-300
    for _ in range(20):
        np.minimum(sizes, sizes.sum() / _FEWEST_POINTS, out=sizes)
    pilot.rows[:, -1] += np.log(sizes / sizes.mean())
    cumulative = sizes.cumsum()
    ends = np.rint(cumulative * (steps * MINIBATCH / cumulative[-1])).astype(np.intp)
    chosen = np.repeat(np.arange(len(sizes)), np.diff(ends, prepend=0))
    random.shuffle(chosen)
    for indices in chosen.reshape(steps, -1):
        rows: Rows = np.take(pilot.rows, indices, axis=0)
        if peak is not None:
            rows[:_PEAK_COPIES] = random.normal(peak, _PEAK_BLUR, (_PEAK_COPIES, peak.size))
            rows[:_PEAK_COPIES, -1] -= log(_PEAK_COPIES * sizes.mean())
        yield rows


def next_level(
    integrand: Integrand,
    tuned: Reals,
    before: int,
    peak_batch: Batch | None,
    run_seed: int,
    is_guessed: bool = False,
) -> tuple[int, Reals, Pilot]:
    """Adam on a fresh pilot, and on the largest weight of `peak_batch`."""
    level = min(before + 1, TOP_LEVEL)
    seed = pilot_seed(run_seed, level)
    random, size = np.random.default_rng(seed), pilot_size(level)
    fitted = with_tails(integrand, tuned, 1 / _TAIL_MARGIN) if before else tuned
    pilot = draw_pilot(integrand, with_tails(integrand, fitted, _TAIL_MARGIN), size, seed)
    peak = find_peak(integrand, peak_batch) if peak_batch else None
    descent = Descent(integrand, fitted, shear_count(integrand.operations, level), random)

    steps, typical_share = descent_steps(level, is_guessed), 1.0
    highest_rate = _LEARNING_RATE * sqrt(descent_steps(level, False) / steps)
    for step, rows in enumerate(_minibatches(pilot, steps, peak, random), start=1):
        leave_if_abandoned()
        rate = adam.rate_at(step, steps, highest_rate, _MEMORY)
        share = descent.step(rows, _SHARE_CAP * typical_share, rate)
        typical_share += 0.2 * (share - typical_share)
    return level, with_tails(integrand, descent.tuned(), _TAIL_MARGIN), pilot
