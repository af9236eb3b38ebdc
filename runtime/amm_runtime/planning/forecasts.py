"""Forecasts from pilots alone the samples that each integral will get, and under which rule.

The sharing is best when each gets samples in proportion to its σ√N over the root of its cost. The
factor of that proportion is called the *scale* here. Its square is the price of a unit of variance.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from math import fsum, hypot, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from amm_runtime.integrals.integral import Compiled
from amm_runtime.native.library import Reals
from amm_runtime.planning.limits import Limits, TotalKey
from amm_runtime.planning.scans import by_point
from amm_runtime.rules.fitted import Fit

# A pilot's σ√N is about twice the final one. It enters the forecast for an error squared, and that
# for a price only once, so without this a slice would get poorer fits than a whole run.
_PRICE_HEADROOM = 2
_SAMPLES: Reals = np.exp2(np.arange(4, 62), dtype=np.float64)
_WIDEST_LOG_SCALE, _HALVINGS = 400.0, 24

Candidates = Mapping[Compiled, Sequence[Fit]]


class Choice(NamedTuple):
    fit: Fit
    samples: float
    handicap: float  # its work and the price of its variance, over those of the best candidate


class _Outcome(NamedTuple):
    """For each integral and each of its candidates, or for its best one alone."""

    samples: Reals
    work: Reals
    variance: Reals  # in its total
    log_burden: Reals  # the work and the price of the variance

    def of_the_best(self) -> "_Outcome":
        best = self.log_burden.argmin(axis=1)
        return _Outcome(*(each[np.arange(len(best)), best] for each in self))


class _Curves:
    """Each candidate's variance and cost against its samples. All are kept as logarithms."""

    def __init__(self, candidates: Candidates, limits: Limits) -> None:
        most = max(map(len, candidates.values()))
        forecasts = [
            [
                fit.rule.forecast(fit, compiled, _SAMPLES)
                for fit in [*fits] + [fits[0]] * (most - len(fits))
            ]
            for compiled, fits in candidates.items()
        ]
        factors = np.log([limits.factor(compiled.integral) for compiled in candidates])
        variances, self._costs = np.moveaxis(np.log(forecasts), 2, 0)
        self._variances = variances + 2 * factors[:, None, None]
        self._scales = (np.log(_SAMPLES) + self._costs - self._variances) / 2

    def at(self, log_scales: Reals) -> _Outcome:
        """With one scale for each integral."""
        wanted = log_scales[:, None, None]
        above = (self._scales < wanted).sum(axis=2, keepdims=True).clip(1, len(_SAMPLES) - 1)

        def ends(curve: Reals) -> list[Reals]:
            whole = np.broadcast_to(curve, self._scales.shape)
            return [np.take_along_axis(whole, index, 2) for index in (above - 1, above)]

        low, high = ends(self._scales)
        share = ((wanted - low) / np.maximum(high - low, 1e-9)).clip(0, 1)
        samples, cost, variance = (
            (first + share * (second - first))[..., 0]
            for first, second in map(ends, (np.log(_SAMPLES), self._costs, self._variances))
        )
        log_burden = np.logaddexp(samples + cost, variance + 2 * wanted[..., 0])
        return _Outcome(np.exp(samples), np.exp(samples + cost), np.exp(variance), log_burden)


def _bisected(is_too_small: Callable[[Reals], Reals], count: int) -> Reals:
    log_scales = np.zeros(count)
    for halving in range(1, _HALVINGS):
        log_scales += np.where(is_too_small(log_scales), 1, -1) * _WIDEST_LOG_SCALE / 2**halving
    return log_scales


def _wanted_errors(candidates: Candidates, limits: Limits) -> dict[TotalKey, float]:
    """For a relative one, a total that the pilots cannot tell from zero counts as its error."""
    values, errors = defaultdict(list), defaultdict(list)
    for compiled, fits in candidates.items():
        fit = min(fits, key=lambda each: each.error)
        key, factor = limits.total_of(compiled.integral), limits.factor(compiled.integral)
        values[key].append(factor * fit.value)
        errors[key].append(factor * fit.error)

    def size(key: TotalKey) -> float:
        error = hypot(*errors[key])
        return max(abs(fsum(values[key])), error if error < inf else 0)

    return {key: limits.wanted_error(size(key)) for key in values}


def _log_scales(candidates: Candidates, curves: _Curves, limits: Limits, speed: float) -> Reals:
    """Each integral's, at which the first of the limits is met."""
    wanted, count = _wanted_errors(candidates, limits), len(candidates)
    totals = np.array([[*wanted].index(limits.total_of(each.integral)) for each in candidates])

    def is_affordable(log_scale: Reals) -> Reals:
        found = curves.at(log_scale.repeat(count)).of_the_best()
        in_time = found.work.sum() < (limits.seconds or inf) * speed
        return np.array(in_time and found.samples.sum() < (limits.samples or inf))

    def falls_short(log_scales: Reals) -> Reals:
        variances = np.bincount(totals, curves.at(log_scales[totals]).of_the_best().variance)
        return np.asarray(variances > np.square([*wanted.values()]))

    if limits.price:
        needed = np.full(count, log(_PRICE_HEADROOM * sqrt(limits.price)))
    else:
        needed = _bisected(falls_short, len(wanted))[totals]
    if limits.seconds or limits.samples:
        needed = np.minimum(needed, _bisected(is_affordable, 1))
    return needed


def choices(candidates: Candidates, limits: Limits, speed: float) -> dict[Compiled, list[Choice]]:
    """The best comes first. `speed` is that of all workers, in Compiled.cost a second."""
    points = by_point(candidates, lambda compiled: compiled.integral)
    chosen: dict[Compiled, list[Choice]] = {}
    for own in points:
        part = limits.for_a_part(1 / len(points))
        chosen |= _choices({compiled: candidates[compiled] for compiled in own}, part, speed)
    return chosen


def _choices(candidates: Candidates, limits: Limits, speed: float) -> dict[Compiled, list[Choice]]:
    curves = _Curves(candidates, limits)
    found = curves.at(_log_scales(candidates, curves, limits, speed))
    handicaps = np.exp(found.log_burden - found.log_burden.min(axis=1, keepdims=True))
    most, chosen = (limits.samples or inf) / len(candidates), {}
    for row, (compiled, fits) in enumerate(candidates.items()):
        own = []
        for column, fit in enumerate(fits):
            # An integral that matters little to the total is still reported with its own error.
            least = min(most, fit.rule.least_samples(compiled.integral))
            samples = max(least, float(found.samples[row, column]))
            own.append(Choice(fit, samples, float(handicaps[row, column])))
        chosen[compiled] = sorted(own, key=lambda choice: choice.handicap)
    return chosen
