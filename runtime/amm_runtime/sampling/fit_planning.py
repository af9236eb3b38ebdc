"""Decides how far each density is fitted, and when it is fitted again."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from math import inf, pow, sqrt

from amm_runtime.integral import Integral
from amm_runtime.sampling import smooth
from amm_runtime.sampling.pilots import PILOT_STREAM
from amm_runtime.sampling.rates import USUAL_EVENNESS, Rate
from amm_runtime.sampling.state import Compiled, IntegralState, Limits, RunState
from amm_runtime.sampling.tuning import (
    SMOOTH_LEVEL,
    TOP_LEVEL,
    Fit,
    descent_points,
    pilot_size,
    pilot_total,
)

# Adam's work for each point of a minibatch and each variable, in Compiled.cost.
_DESCENT_COST = 700
_LONG_EXTENSION = 4
_SAMPLES_PER_PILOT = 5  # at least
# A pilot's σ√N is about twice the final one. It enters the forecast for an error squared, and that
# for a price only once, so without this a slice would get poorer fits than a whole run.
_PRICE_HEADROOM = 2
# A lone peak is this many times the mean weight, and this share of the variance, at least.
_PEAK_SIZE, _PEAK_SHARE = 256, 0.25


def _least_level(integral: Integral) -> int:
    """Below it, masses leave the weights too uneven for an honest error. Heavy ones need most."""
    heaviest = max(integral.masses, default=1)
    return 0 if {*integral.masses} <= {1} else 2 + (heaviest > 10) + (heaviest > 100)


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
    if limits.price:
        return [_PRICE_HEADROOM * share * sqrt(limits.price) for share in shares]
    totals = [limits.total_of(each.integral) for each in compiled]
    work: dict[int, float] = defaultdict(float)
    for each, total, share in zip(compiled, totals, shares, strict=True):
        work[total] += share * each.cost
    scale = min(
        limits.samples / sum(shares) if limits.samples else inf,
        limits.seconds * speed / sum(work.values()) if limits.seconds else inf,
    )
    return [
        share * min(scale, work[total] / wanted[total] ** 2 if wanted[total] else inf)
        for total, share in zip(totals, shares, strict=True)
    ]


def _wanted_errors(
    compiled: Sequence[Compiled], fits: Collection[Fit], limits: Limits
) -> dict[int, float]:
    """For a relative one, a total that the pilots cannot tell from zero counts as its error."""
    parts = defaultdict(list)
    for each, fit in zip(compiled, fits, strict=True):
        factor, error = limits.factor(each.integral), fit.deviation / sqrt(pilot_size(fit.level))
        parts[limits.total_of(each.integral)].append((factor * fit.value, factor * error))
    totals = {key: limits.added_up(own) for key, own in parts.items()}
    sizes = {key: max(abs(t.value), t.error if t.error < inf else 0) for key, t in totals.items()}
    return {key: limits.wanted_error(size) for key, size in sizes.items()}


def expected_samples(
    compiled: Sequence[Compiled], fits: Collection[Fit], limits: Limits, speed: float
) -> list[float]:
    """In few dimensions σ√N goes on falling far beyond the pilot, which this allows for."""

    def deviation(fit: Fit, samples: float) -> float:
        growth = max(1.0, samples / pilot_size(fit.level))
        return min(fit.deviation, 1e9) / pow(growth, max(0, fit.evenness - USUAL_EVENNESS) / 2)

    expected, wanted = [0.0] * len(fits), _wanted_errors(compiled, fits, limits)
    for _ in range(8):
        found = _shared_out(compiled, list(map(deviation, fits, expected)), wanted, limits, speed)
        expected = [sqrt(new * (old or new)) for old, new in zip(expected, found, strict=True)]
    # An integral that matters little to the total is still reported with its own error.
    most = (limits.samples or inf) / len(fits)
    least = (_SAMPLES_PER_PILOT * pilot_total(_least_level(each.integral)) for each in compiled)
    return [max(own, min(floor, most)) for own, floor in zip(expected, least, strict=True)]


def level_cost(compiled: Compiled, level: int) -> float:
    """Of the pilot and the descent that lead to this level."""
    descent = descent_points(level) * len(compiled.integral.variables) * _DESCENT_COST
    return pilot_size(level) * compiled.cost + descent


def worth_improving(compiled: Compiled, fit: Fit, expected: float) -> bool:
    """Whether the next level should save more samples than it costs."""
    if fit.smooth_map:
        return False
    level = fit.level + 1
    # Measured: a level halves the variance of a poor fit, and takes a few per cent off a good one.
    saving = max(0.02, (1 - 1.38 / fit.spread**2) / 2)
    variables = len(compiled.integral.variables)
    if level <= SMOOTH_LEVEL and smooth.may_gain(variables, fit.value, fit.mean_size):
        saving = 1.0  # the smooth map would save nearly all
    cost = level_cost(compiled, level) / compiled.cost
    affordable = level <= TOP_LEVEL and pilot_total(level) <= expected / _SAMPLES_PER_PILOT
    is_needed = level <= max(2, _least_level(compiled.integral))
    return affordable and (is_needed or cost <= saving * expected)


def is_long_extension(run: RunState, limits: Limits) -> bool:
    """Whether a run that has samples will grow enough to deserve better fits."""
    if not all(state.tally.count for state in run.states):
        return False
    if limits.price:
        counts = sum(Rate(state).count_at(limits.price) for state in run.states)
        return counts >= _LONG_EXTENSION * sum(state.tally.count for state in run.states)
    if not run.history:
        return False
    growth = min(
        limits.samples / run.samples if limits.samples else inf,
        limits.seconds / run.seconds if limits.seconds else inf,
        min(_LONG_EXTENSION, run.shortfall(limits)) ** 2,
    )
    return growth >= _LONG_EXTENSION


def can_restart(state: IntegralState) -> bool:
    return state.tuned is not None and not state.smooth_map and state.stream + 1 < PILOT_STREAM


def refit_samples(state: IntegralState) -> int:
    return pilot_size(min(state.fit_level + 1, TOP_LEVEL))


def has_lone_peak(state: IntegralState) -> bool:
    """Whether one weight of the present density is so large that a refit is called for."""
    tally = state.tally
    peak = 2.0**tally.maxlog
    return (
        state.peak_batch is not None
        and can_restart(state)
        and peak >= _PEAK_SIZE * tally.mean_size
        and (peak / tally.mass) ** 2 >= _PEAK_SHARE * tally.estimate.sigma_down**2
        and refit_samples(state) <= (tally.count - state.start) * state.scrambles
    )
