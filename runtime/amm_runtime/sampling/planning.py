"""Decides how many samples each integral gets next.

Plans depend on the sums alone, never on who finished first. Only a time limit brings in a clock.
"""

import heapq
from collections.abc import Sequence
from math import inf, sqrt

from amm_runtime.errors import AmmError
from amm_runtime.sampling.fit_planning import has_lone_peak, refit_samples
from amm_runtime.sampling.pilots import STAKE
from amm_runtime.sampling.rates import USUAL_EVENNESS, Rate, next_count
from amm_runtime.sampling.state import Limits, RunState, Total
from amm_runtime.sampling.tally import SINGLE_PRECISION_ROUNDOFF

_FIRST_ROUND = 1 << 13
FEWEST_SAMPLES = 256  # for each integral
# A rough speed of one core, in Compiled.cost a second. It sizes batches and pilots.
CORE_SPEED = 1e10


def check_limits(integrals: int, limits: Limits) -> None:
    if limits.samples is not None and limits.samples < FEWEST_SAMPLES * integrals:
        raise AmmError(
            f"{limits.samples} samples are too few for an error estimate: {integrals} "
            f"integral{'s need' if integrals > 1 else ' needs'} {FEWEST_SAMPLES * integrals}"
        )


def plan_round(run: RunState, limits: Limits) -> bool:
    """Sets each integral's target. Returns False if a limit is met instead."""
    states = run.states
    spare = limits.samples - run.samples if limits.samples else inf
    if any(not state.tally.count for state in states):
        each = min(_FIRST_ROUND, max(FEWEST_SAMPLES, spare / len(states) / 2))
        for state in states:
            state.target = max(state.tally.count, 1 << int(each / state.scrambles).bit_length() - 1)
        return True

    totals = run.totals(limits)
    shortfalls = {key: inf if limits.price else total.shortfall for key, total in totals.items()}
    rates = [Rate(state, limits.factor(state.integral)) for state in states]
    unfinished = [rate for rate in rates if shortfalls[limits.total_of(rate.state.integral)] > 1]
    if not unfinished:
        return False
    # Aiming past the limit keeps the stop from hinging on a lucky error estimate.
    reduction = 1.1 * min(2, max(shortfalls.values())) ** 2
    growth = min(1.0, reduction ** (1 / (1 + USUAL_EVENNESS)) - 1)
    if limits.seconds:
        sampling = max(run.seconds - run.training_seconds, 1e-3)
        growth = min(growth, max(0.02, (limits.seconds - run.seconds) / sampling))
    for state in states:
        state.target = state.tally.count
    for key, total in totals.items():
        own = [rate for rate in rates if limits.total_of(rate.state.integral) == key]
        _set_precision(own, total, limits)
    work = growth * sum(rate.state.tally.count * rate.cost for rate in unfinished)
    for state in (rate.state for rate in unfinished if has_lone_peak(rate.state)):
        state.refit = 8 * refit_samples(state) <= spare
        spare -= state.refit * refit_samples(state)
    _share_out(unfinished, work, spare, limits.price or inf)
    return any(state.target > state.tally.count for state in states)


def _final_shares(rates: Sequence[Rate], total: Total, limits: Limits) -> tuple[float, list[float]]:
    """The error that the whole total should end with, and each one's share of its square."""
    if limits.price and limits.error:
        variances = [rate.variance(rate.count_at(limits.price)) for rate in rates]
        return limits.error, [variance / limits.error**2 for variance in variances]
    whole = sum(rate.present_variance for rate in rates) / limits.share
    final = min(total.error, total.wanted or total.error / 2) / sqrt(limits.share)
    return final, [rate.present_variance / whole for rate in rates]


def _set_precision(rates: Sequence[Rate], total: Total, limits: Limits) -> None:
    """Keeps the round-off of one total far below its final error.

    The radii add up linearly, which costs least with tolerances in proportion to the variances.
    """
    of_total, shares = _final_shares(rates, total, limits)
    for rate, share in zip(rates, shares, strict=True):
        state, final = rate.state, of_total / rate.factor
        state.tolerance = final * share / 4
        state.stake = STAKE * sqrt(rate.present_variance * state.tally.samples) / rate.factor
        state.single = SINGLE_PRECISION_ROUNDOFF * state.tally.mean_size < final * share / 8
        if state.smooth_map:  # the noise of either would outweigh its error
            state.stake, state.single = 0.0, False
        state.large = 2.0 ** (state.tally.maxlog + 0.5)


def _share_out(rates: Sequence[Rate], work: float, spare: float, price: float) -> None:
    """Raises, again and again, the target that buys the most variance for its cost."""

    def entry(index: int) -> tuple[float, int]:
        return -rates[index].next_gain(), index

    queue = sorted(map(entry, range(len(rates))))
    while work > 0 and -queue[0][0] >= 1 / price:
        index = queue[0][1]
        state = rates[index].state
        step = int(min(next_count(state) - state.target, spare / state.scrambles))
        if step <= 0:
            return
        state.target += step
        spare -= step * state.scrambles
        work -= step * rates[index].cost
        heapq.heapreplace(queue, entry(index))
