"""Takes a run's integrals a slice at a time, and still shares the samples out well.

The sharing is best if the last samples of every integral pay the same price for the variance that
they remove. So a slice needs only that price, which is forecast from the slices before it. At the
price λ an integral is left with the variance effort / √λ.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt
from statistics import fmean

from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import Rate, priceable
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.planning.strata import evenly_mixed, expected_effort
from amm_runtime.statistics.estimates import added

# The variance is aimed this far below its limit, since a second pass has to compile again.
_MARGIN = 1.08
# A slice makes up for earlier ones only with a price within this factor of the even one.
_PRICE_RANGE = 3.0
_SECOND_PASS_PRICE = 2.0

States = Sequence[IntegralState]


@dataclass(frozen=True)
class Slice:
    part: RunState  # shares its integrals' states with the whole run
    limits: Limits


def _variance(states: States) -> float:
    return added(state.estimate for state in states).error ** 2


def _efforts(states: States) -> list[float]:
    """Measured where there are samples, and else forecast from the same stratum."""
    rates = (Rate(state) for state in states if state.tally.count)
    measured = {rate.integral: rate.measured_variance * sqrt(rate.price) for rate in rates}
    unit = sum(measured.values()) / sum(map(expected_effort, measured))
    by_stratum = defaultdict(list)
    for integral, effort in measured.items():
        by_stratum[integral.difficulty].append(effort)
    return [
        measured.get(each) or fmean([unit * expected_effort(each), *by_stratum[each.difficulty]])
        for each in (state.integral for state in states)
    ]


def _price(states: States, variance: float) -> float:
    """The one at which the waiting integrals bring the total to this variance."""
    efforts = _efforts(states)
    even = (sum(efforts) / variance) ** 2
    waiting = sum(
        effort for effort, state in zip(efforts, states, strict=True) if state.slice.waiting
    )
    left = variance - _variance([state for state in states if not state.slice.waiting])
    needed = (waiting / max(left, 1e-9 * variance)) ** 2
    return min(max(needed, even / _PRICE_RANGE), even * _PRICE_RANGE)


def _begin_another_pass(states: States, variance: float) -> None:
    """Over the fewest integrals that can bring the total to this variance.

    They are chosen by the model, not by their errors, which would leave the lucky ones standing.
    """
    price = _SECOND_PASS_PRICE * (sum(_efforts(states)) / variance) ** 2
    rates = list(map(Rate, states))
    excess = (1 - variance / _variance(states)) * sum(rate.present_variance for rate in rates)

    def gain(rate: Rate) -> float:
        return rate.present_variance - rate.variance(rate.count_at(price))

    for rate in sorted(rates, key=gain, reverse=True):
        rate.state.slice.waiting = excess > 0
        excess -= gain(rate)


def _take_in_hand(states: States, size: int, variance: float) -> None:
    for state in states:
        state.slice.waiting |= not state.tally.count
    if not any(state.slice.waiting for state in states):
        _begin_another_pass(states, variance)
    by_integral = {state.integral: state for state in states}
    chosen = [
        by_integral[each] for each in evenly_mixed(by_integral) if by_integral[each].slice.waiting
    ]
    del chosen[size:]
    price = _price(states, variance) if any(state.tally.count for state in states) else 0.0
    if all(state.tally.count for state in chosen):
        # A slice that bought no sample would come up again and again.
        price = max(price, 1.01 / max(Rate(state).next_gain() for state in chosen))
    for state in chosen:
        state.slice.price = price


def _next_of_order(run: RunState, states: States, size: int, whole: Limits) -> Slice | None:
    error = whole.error
    assert error
    if all(state.slice.price is None for state in states):
        if all(state.tally.count for state in states) and _variance(states) <= error**2:
            for state in states:
                state.slice.waiting = False
            return None
        _take_in_hand(states, size, priceable(error) ** 2 / _MARGIN)
    in_hand = [state for state in states if state.slice.price is not None][:size]
    # Nothing can forecast the first slice's price, so it aims at its likely share of the variance.
    own, every = (sum(expected_effort(s.integral) for s in each) for each in (in_hand, states))
    part = replace(run, states=in_hand, history=[])
    # The slice's clock is the run's, but it counts only its own samples.
    samples = whole.samples - (run.samples - part.samples) if whole.samples else None
    price = in_hand[0].slice.price or None
    return Slice(part, replace(whole, samples=samples, share=own / every, price=price))


def next_slice(run: RunState, size: int, limits: Limits) -> Slice | None:
    """The one that was left unfinished, or a new one; None once each order has the error."""
    for loops in sorted({state.integral.loops for state in run.states}):
        states = [state for state in run.states if state.integral.loops == loops]
        if found := _next_of_order(run, states, size, limits):
            return found
    return None


def finish_slice(run: RunState, finished: Slice) -> None:
    for state in finished.part.states:
        state.slice.waiting, state.slice.price = False, None
    if all(state.tally.count for state in run.states):
        run.history.append(run.milestone(finished.limits))
