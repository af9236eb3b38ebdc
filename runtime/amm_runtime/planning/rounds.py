"""Decides how many samples each integral gets next.

Plans depend on the tallies alone, never on who finished first. Only a time limit brings in a clock.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import inf, sqrt

from amm_runtime.planning import doubts
from amm_runtime.planning.fits import has_lone_peak
from amm_runtime.planning.limits import FEWEST_SAMPLES, Limits, Total, TotalKey
from amm_runtime.planning.rates import CORE_SPEED, Rate, rates_of
from amm_runtime.planning.scans import by_point
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.planning.stopping import steered_total
from amm_runtime.rules.base import STAKE
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.smooth.rule import Smooth
from amm_runtime.statistics.tally import SINGLE_PRECISION_ROUNDOFF

_FIRST_ROUND = 1 << 13
# Aiming past the limit by this factor in the variance saves a string of small last rounds.
_OVERSHOOT = 1.1
_LEAST_GROWTH = 0.02  # of a round just before a time limit, which would otherwise be empty
_SAMPLES_PER_REFIT = 8  # that must be left for each sample of its pilot
# The shares of a total's final error that round-off may take: the tolerances, and single precision.
_TOLERANCE_SHARE, _SINGLE_SHARE = 1 / 4, 1 / 8
# A doubt may never clear. So a run gives up on it at this share of the error that was asked for,
# or a slice at this multiple of its price, once it has done the work of a few core-seconds.
_GIVING_UP_ERROR, _GIVING_UP_PRICE, _GIVING_UP_WORK = 0.5, 64, 2 * CORE_SPEED
_GIVING_UP_SHARE = 0.1  # of a total's work, for the doubts of one of its terms
_SHARE_TO_CLEAR = 0.2  # of a sum's variance, from which on a row is doubled for its peaks
_ROOM_FOR_A_NEW_START = 4  # the limits must allow so many times the run so far


def plan_round(run: RunState, limits: Limits) -> bool:
    """Sets each integral's target. Returns False if a limit is met instead."""
    states = run.states
    spare = limits.samples - run.samples if limits.samples else inf
    if any(not state.tally.count for state in states):
        each = min(_FIRST_ROUND, max(FEWEST_SAMPLES, spare / len(states) / 2))
        for state in states:
            state.round.target = max(state.tally.count, _first_count(state, each))
        return True

    by_total = run.members(limits)
    totals = {key: steered_total(own, limits) for key, own in by_total.items()}
    members = {key: rates_of(own, limits) for key, own in by_total.items()}
    for state in states:
        state.round.target = state.tally.count
    doubtful = [rate for k in totals for rate in _doubtful(members[k], totals[k], limits)]
    unfinished = [rate for k in totals if _falls_short(totals[k], limits) for rate in members[k]]
    if not doubtful and not unfinished:
        return False
    for key, total in totals.items():
        _set_precision(members[key], total, limits)

    points = by_point(unfinished, lambda rate: rate.integral)
    excess = {key: _excess(members[key], total, limits) for key, total in totals.items()}
    for own in (own for own in points if _has_more_to_buy(own, limits)):
        left = _order_refits(own, spare / len(points))
        _share_out(own, _work(own) * _growth(run, limits), left, excess, limits)
    if not _is_planned(run):
        _double(doubtful, _order_refits(doubtful, limits.most_samples - run.samples))
    _replan_the_outgrown(run, limits)
    return _is_planned(run)


def _first_count(state: IntegralState, samples: float) -> int:
    """The first round holds a doubling, to steer the second by."""
    rule = state.rule
    return max(rule.first_count(samples / state.tally.width), 2 * rule.first_count(1))


def _replan_the_outgrown(run: RunState, limits: Limits) -> None:
    """A rule that is set for a size converges slowly far beyond it, and then starts afresh."""
    has_time = _ROOM_FOR_A_NEW_START * run.seconds < (limits.seconds or inf)
    if not (has_time and _ROOM_FOR_A_NEW_START * run.samples < limits.most_samples):
        return
    rows = run.rows_beside(limits)
    for state in (s for s in run.states if s.round.target > s.tally.count and s.can_restart):
        if not (isinstance(state.rule, Smooth) and state.rule.is_outgrown(state.tally)):
            continue
        wanted = state.round.target * state.tally.width
        fresh = state.rule.planned_for(wanted, rows[state.integral])
        if state.rule.is_outdone_by(fresh, wanted):
            before = state.round
            state.start_afresh(fresh, 0)
            state.round = replace(before, target=_first_count(state, wanted / 2))


def _is_planned(run: RunState) -> bool:
    return any(state.round.target > state.tally.count for state in run.states)


def has_reached_its_error(run: RunState, limits: Limits) -> bool:
    """For a slice, that is its price."""
    if limits.price:
        return not _has_more_to_buy(rates_of(run.states, limits), limits)
    return run.shortfall(limits) <= 1


def _falls_short(total: Total, limits: Limits) -> bool:
    return bool(limits.price) or total.shortfall > 1


def _has_more_to_buy(rates: Sequence[Rate], limits: Limits) -> bool:
    return any(rate.next_gain() >= 1 / (limits.price or inf) for rate in rates)


def _excess(rates: Sequence[Rate], total: Total, limits: Limits) -> float:
    """Of one total's variance by the models, over that at which it will stop."""
    if limits.price:
        return inf
    kept = 1 / (_OVERSHOOT * min(total.shortfall, 1e100) ** 2) if total.shortfall > 1 else 1
    return (1 - kept) * sum(rate.present_variance for rate in rates)


def _growth(run: RunState, limits: Limits) -> float:
    """Of the work, which at most doubles."""
    if not limits.seconds:
        return 1.0
    sampling = max(run.seconds - run.training_seconds, 1e-3)
    return min(1.0, max(_LEAST_GROWTH, (limits.seconds - run.seconds) / sampling))


def _work(rates: Sequence[Rate]) -> float:
    return sum(rate.state.tally.count * rate.cost for rate in rates)


def _peaked(rates: Sequence[Rate], share: float) -> list[Rate]:
    """The flagged integrals that each hold a large part of their sum's variance.

    Doubling a row dilutes its peak, while rows that have missed one stay as they are. Over many
    rows that would add up to a bias, so the small ones keep their flags.
    """
    least = _SHARE_TO_CLEAR * sum(rate.measured_variance for rate in rates) / share
    return [r for r in rates if r.measured_variance > least and doubts.rests_on_peaks(r.state)]


def _peaked_in_terms(rates: Sequence[Rate]) -> list[Rate]:
    terms = defaultdict(list)
    for rate in rates:
        terms[rate.integral.order, rate.integral.identity.term].append(rate)
    most_work = max(_GIVING_UP_WORK, _GIVING_UP_SHARE * _work(rates))
    return [rate for own in terms.values() if _work(own) < most_work for rate in _peaked(own, 1)]


def _doubtful(rates: Sequence[Rate], total: Total, limits: Limits) -> list[Rate]:
    """Those to double, for the sake of one total or of any term in it."""
    if short := [rate for rate in rates if rate.state.tally.samples < doubts.FEW_SAMPLES]:
        return short
    found = _peaked(rates, limits.share)
    may_give_up = _work(rates) >= _GIVING_UP_WORK
    if may_give_up and limits.price:
        found = [rate for rate in found if rate.price < _GIVING_UP_PRICE * limits.price]
    elif may_give_up and total.shortfall <= _GIVING_UP_ERROR:
        found = []
    is_whole = limits.share == 1  # and no slice
    return list(dict.fromkeys(_peaked_in_terms(rates) + found)) if is_whole else found


def _order_refits(rates: Sequence[Rate], spare: float) -> float:
    """Returns the samples that are then left."""
    for state in (rate.state for rate in rates if has_lone_peak(rate.state)):
        assert isinstance(state.rule, Race)
        state.round.refit = _SAMPLES_PER_REFIT * state.rule.refit_samples <= spare
        if state.round.refit:
            spare -= state.rule.refit_samples
    return spare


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
        now, tally, room = rate.state.round, rate.state.tally, of_total / rate.factor * share
        now.tolerance = room * _TOLERANCE_SHARE
        now.large = 2.0 ** (tally.maxlog + 0.5)
        now.stake = STAKE * sqrt(rate.present_variance * tally.samples) / rate.factor
        now.single = SINGLE_PRECISION_ROUNDOFF * tally.mean_size < room * _SINGLE_SHARE


def _raise_target(rate: Rate, spare: float) -> int:
    """By one step, if `spare` samples allow it. Returns the counts that it adds."""
    now = rate.state.round
    before, now.target = now.target, rate.state.next_count(now.target + spare / rate.width)
    return now.target - before


def _double(rates: Sequence[Rate], spare: float) -> None:
    for rate in sorted(rates, key=lambda rate: -rate.measured_variance):
        state = rate.state
        while state.round.target < 2 * state.tally.count and (step := _raise_target(rate, spare)):
            spare -= step * rate.width


def _owed(rate: Rate) -> float:
    """The samples that are kept for it. A rule that can only double would else go without."""
    return max(0, rate.state.planned_samples - rate.state.round.target * rate.width)


def _share_out(
    rates: Sequence[Rate], work: float, spare: float, excess: dict[TotalKey, float], limits: Limits
) -> None:
    """Raises, again and again, the target that buys the most variance for its cost, until the work
    is spent or each total is rid of its excess."""

    def entry(index: int) -> tuple[float, int]:
        return -rates[index].next_gain(), index

    queue, owed = sorted(map(entry, range(len(rates)))), sum(map(_owed, rates))
    while queue and work > 0 and -queue[0][0] >= 1 / (limits.price or inf):
        rate = rates[index := queue[0][1]]
        total, before = limits.total_of(rate.integral), rate.variance(rate.state.round.target)
        to_others = owed - _owed(rate)
        if excess[total] < 0 or not (step := _raise_target(rate, max(0, spare - to_others))):
            heapq.heappop(queue)  # another's next step may be smaller, or its total further off
            continue
        owed = to_others + _owed(rate)
        spare -= step * rate.width
        work -= step * rate.cost
        excess[total] -= before - rate.variance(rate.state.round.target)
        heapq.heapreplace(queue, entry(index))
