"""Forecasts the samples that decide how far a rule is fitted, and says when it is fitted again."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import fsum, hypot, inf, pow, sqrt

from amm_runtime.integrals.integral import Compiled
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import USUAL_EVENNESS, Rate
from amm_runtime.planning.state import IntegralState, RunState, total_of
from amm_runtime.rules.base import Fit
from amm_runtime.statistics.estimates import Estimate

_LONG_EXTENSION = 4
# A pilot's σ√N is about twice the final one. It enters the forecast for an error squared, and that
# for a price only once, so without this a slice would get poorer fits than a whole run.
_PRICE_HEADROOM = 2
# A lone peak is this many times the mean weight, and this share of the variance, at least.
_PEAK_SIZE, _PEAK_SHARE = 256, 0.25
_UNKNOWN_DEVIATION = 1e9  # before any pilot; infinity would not share out
_FORECAST_ITERATIONS = 8


def _shared_out(
    compiled: Sequence[Compiled],
    deviations: Sequence[float],
    wanted: Mapping[int, float],
    limits: Limits,
    speed: float,
) -> list[float]:
    """What each integral would get in the end, if its σ√N stayed as given."""
    shares = [
        limits.factor(each.integral) * deviation / sqrt(each.cost)
        for each, deviation in zip(compiled, deviations, strict=True)
    ]
    totals = [limits.total_of(each.integral) for each in compiled]
    work: dict[int, float] = defaultdict(float)
    for each, total, share in zip(compiled, totals, shares, strict=True):
        work[total] += share * each.cost
    affordable = min(
        limits.samples / sum(shares) if limits.samples else inf,
        limits.seconds * speed / sum(work.values()) if limits.seconds else inf,
    )

    def needed(total: int) -> float:
        if limits.price:
            return _PRICE_HEADROOM * sqrt(limits.price)
        return work[total] / wanted[total] ** 2 if wanted[total] else inf

    return [share * min(affordable, needed(t)) for t, share in zip(totals, shares, strict=True)]


def _wanted_errors(
    compiled: Sequence[Compiled], fits: Collection[Fit], limits: Limits
) -> dict[int, float]:
    """For a relative one, a total that the pilots cannot tell from zero counts as its error."""
    values, errors = defaultdict(list), defaultdict(list)
    for each, fit in zip(compiled, fits, strict=True):
        key, factor = limits.total_of(each.integral), limits.factor(each.integral)
        values[key].append(factor * fit.value)
        errors[key].append(factor * fit.deviation / sqrt(fit.pilot_size))

    def size(key: int) -> float:
        error = hypot(*errors[key])
        return max(abs(fsum(values[key])), error if error < inf else 0)

    return {key: limits.wanted_error(size(key)) for key in values}


def expected_samples(
    compiled: Sequence[Compiled], fits: Collection[Fit], limits: Limits, speed: float
) -> list[float]:
    """In few dimensions σ√N goes on falling far beyond the pilot, which this allows for."""

    def deviation(fit: Fit, samples: float) -> float:
        growth = max(1.0, samples / fit.pilot_size)
        gain = pow(growth, max(0, fit.rule.evenness - USUAL_EVENNESS) / 2)
        return min(fit.deviation, _UNKNOWN_DEVIATION) / gain

    expected, wanted = [0.0] * len(fits), _wanted_errors(compiled, fits, limits)
    for _ in range(_FORECAST_ITERATIONS):
        found = _shared_out(compiled, list(map(deviation, fits, expected)), wanted, limits, speed)
        expected = [sqrt(new * (old or new)) for old, new in zip(expected, found, strict=True)]
    # An integral that matters little to the total is still reported with its own error.
    most = (limits.samples or inf) / len(fits)
    least = (fit.rule.least_samples(c.integral) for c, fit in zip(compiled, fits, strict=True))
    return [max(own, min(floor, most)) for own, floor in zip(expected, least, strict=True)]


def _calm(state: IntegralState) -> Estimate:
    return Estimate(state.estimate.value, state.rule.calm_variance(state.tally))


def is_long_extension(run: RunState, limits: Limits) -> bool:
    """Whether a run that has samples will grow enough to deserve better fits.

    Its samples are then discounted, so a lone peak among them must have no say in this.
    """
    if not all(state.tally.count for state in run.states):
        return False
    so_far = sum(state.tally.count for state in run.states)
    if limits.price:
        rates = (Rate(state, limits.factor(state.integral), calm=True) for state in run.states)
        for_the_error = sum(rate.count_at(limits.price) for rate in rates) / so_far
    elif run.history:
        totals = (total_of(own, limits, _calm) for own in run.members(limits).values())
        for_the_error = min(_LONG_EXTENSION, max(total.shortfall for total in totals)) ** 2
    else:
        return False
    by_samples = limits.samples / run.samples if limits.samples else inf
    by_time = limits.seconds / run.seconds if limits.seconds else inf
    return min(for_the_error, by_samples, by_time) >= _LONG_EXTENSION


def has_lone_peak(state: IntegralState) -> bool:
    """Whether one weight of the present density is so large that a refit is called for."""
    tally, sequence = state.tally, state.sequence
    peak = 2.0**tally.maxlog
    return (
        sequence.peak_batch is not None
        and state.can_restart
        and peak >= _PEAK_SIZE * tally.mean_size
        and (peak / tally.mass) ** 2 >= _PEAK_SHARE * state.estimate.variance
        and state.rule.refit_samples <= (tally.count - sequence.start) * tally.width
    )
