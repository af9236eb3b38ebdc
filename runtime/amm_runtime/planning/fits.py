"""Says when a rule is fitted again."""

from math import inf

from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import Rate
from amm_runtime.planning.state import IntegralState, RunState, total_of
from amm_runtime.rules.race.rule import Race
from amm_runtime.statistics.estimates import Estimate

LONG_EXTENSION = 4  # a run that will grow so many times deserves better fits
# A lone peak is this many times the mean weight, and this share of the variance, at least.
_PEAK_SIZE, _PEAK_SHARE = 256, 0.25


def _calm(state: IntegralState) -> Estimate:
    if isinstance(state.rule, Race):
        return Estimate(state.estimate.value, state.rule.calm_variance(state.tally))
    return Estimate(state.estimate.value, state.estimate.variance)


def expected_growth(run: RunState, limits: Limits) -> float:
    """Of a run that has samples.

    Those may then be discounted, so a lone peak among them must have no say in this.
    """
    if not all(state.tally.count for state in run.states):
        return 1.0
    so_far = sum(state.tally.count for state in run.states)
    if limits.price:
        rates = (Rate(state, limits.factor(state.integral)) for state in run.states)
        for_the_error = sum(rate.count_at(limits.price) for rate in rates) / so_far
    elif run.history:
        totals = (total_of(own, limits, _calm) for own in run.members(limits).values())
        for_the_error = min(LONG_EXTENSION, max(total.shortfall for total in totals)) ** 2
    else:
        return 1.0
    by_samples = limits.samples / run.samples if limits.samples else inf
    by_time = limits.seconds / run.seconds if limits.seconds else inf
    return min(for_the_error, by_samples, by_time)


def has_lone_peak(state: IntegralState) -> bool:
    """Whether one weight of the present density is so large that a refit is called for."""
    tally, sequence = state.tally, state.sequence
    peak = 2.0**tally.maxlog
    return (
        isinstance(state.rule, Race)
        and sequence.peak_batch is not None
        and state.can_restart
        and peak >= _PEAK_SIZE * tally.mean_size
        and (peak / tally.mass) ** 2 >= _PEAK_SHARE * state.estimate.variance
        and state.rule.refit_samples <= (tally.count - sequence.start) * tally.width
    )
