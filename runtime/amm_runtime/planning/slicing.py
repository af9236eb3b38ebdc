"""Takes a run's integrals a slice at a time, and still shares the samples out well.

The sharing is best if the last samples of every integral pay the same price for the variance that
they remove. So a slice needs only that price, which is forecast from the slices before it. At the
price λ an integral is left with the variance effort / √λ.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import sqrt
from statistics import fmean

from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import Rate, priceable, rates_of
from amm_runtime.planning.state import IntegralState, RunState, total_of
from amm_runtime.planning.strata import evenly_mixed, expected_effort, stratum_of

# The variance is aimed this far below its limit, since a second pass has to compile again.
_MARGIN = 1.08
# A slice makes up for earlier ones only with a price within this factor of the even one.
_PRICE_RANGE = 3.0
_SECOND_PASS_PRICE = 2.0
_MOST_FORECASTS = 64  # in a pass, since each looks at every integral

States = Sequence[IntegralState]


@dataclass(frozen=True)
class Slice:
    part: RunState  # shares its integrals' states with the whole run
    limits: Limits

    def finish(self) -> None:
        for state in self.part.states:
            state.slice.waiting, state.slice.price = False, None


@dataclass(frozen=True)
class _Total:
    """The integrals of one total that the limits apply to."""

    states: States
    limits: Limits

    def _rate(self, state: IntegralState) -> Rate:
        return Rate(state, self.limits.factor(state.integral))

    def _guess(self, integral: Integral) -> float:
        return self.limits.factor(integral) * expected_effort(integral)

    def _variance(self, states: States) -> float:
        return total_of(states, self.limits).error ** 2

    def _efforts(self) -> list[float]:
        """Measured where there are samples, and else forecast from the same stratum and term."""
        rates = (self._rate(state) for state in self.states if state.tally.count)
        measured = {rate.integral: rate.measured_variance * sqrt(rate.price) for rate in rates}
        unit = sum(measured.values()) / sum(map(self._guess, measured))
        alike = defaultdict(list)
        for integral, effort in measured.items():
            alike[stratum_of(integral), integral.identity.term].append(effort)

        def forecast(each: Integral) -> float:
            return fmean([unit * self._guess(each), *alike[stratum_of(each), each.identity.term]])

        return [measured.get(state.integral) or forecast(state.integral) for state in self.states]

    def _price(self, variance: float) -> float:
        """The one at which the waiting integrals bring the total to this variance."""
        efforts, states = self._efforts(), self.states
        even = (sum(efforts) / variance) ** 2
        waiting = sum(e for e, state in zip(efforts, states, strict=True) if state.slice.waiting)
        left = variance - self._variance([state for state in states if not state.slice.waiting])
        needed = (waiting / max(left, 1e-9 * variance)) ** 2
        return min(max(needed, even / _PRICE_RANGE), even * _PRICE_RANGE)

    def _begin_another_pass(self, variance: float) -> None:
        """Over the fewest integrals that can bring the total to this variance.

        They are chosen by the model. Choosing by their errors would leave the lucky ones standing.
        """
        price = _SECOND_PASS_PRICE * (sum(self._efforts()) / variance) ** 2
        rates = rates_of(self.states, self.limits)
        too_much = 1 - variance / self._variance(self.states)
        excess = too_much * sum(rate.present_variance for rate in rates)

        def gain(rate: Rate) -> float:
            return rate.present_variance - rate.variance(rate.count_at(price))

        for rate in sorted(rates, key=gain, reverse=True):
            rate.state.slice.waiting = excess > 0
            excess -= gain(rate)

    def _take_in_hand(self, size: int, variance: float) -> None:
        states = self.states
        for state in states:
            state.slice.waiting |= not state.tally.count
        if not any(state.slice.waiting for state in states):
            self._begin_another_pass(variance)
        by_integral = {state.integral: state for state in states}
        in_order = map(by_integral.__getitem__, evenly_mixed(by_integral))
        price = self._price(variance) if any(state.tally.count for state in states) else 0.0
        at_that_price = size * max(1, len(states) // (size * _MOST_FORECASTS) if price else 1)
        chosen = [state for state in in_order if state.slice.waiting][:at_that_price]
        if all(state.tally.count for state in chosen):
            # A slice that bought no sample would come up again and again.
            price = max(price, 1.01 / max(self._rate(state).next_gain() for state in chosen))
        for state in chosen:
            state.slice.price = price

    def in_hand(self, size: int) -> States:
        """Those that were left unfinished, or new ones; none once the total has the error."""
        states, error = self.states, self.limits.error
        assert error
        if all(state.slice.price is None for state in states):
            if all(s.tally.count for s in states) and self._variance(states) <= error**2:
                for state in states:
                    state.slice.waiting = False
                return []
            self._take_in_hand(size, priceable(error) ** 2 / _MARGIN)
        return [state for state in states if state.slice.price is not None]

    def guess(self, states: States) -> float:
        return sum(self._guess(state.integral) for state in states)


def _slice_of(run: RunState, states: States, share: float, whole: Limits) -> Slice:
    """Nothing forecasts the first slice's price, so it aims at its likely share of the variance."""
    part = replace(run, states=list(states), history=[])
    # The slice's clock is the run's, but it counts only its own samples.
    samples = whole.samples - (run.samples - part.samples) if whole.samples else None
    price = states[0].slice.price or None
    return Slice(part, replace(whole, samples=samples, share=share, price=price))


def slices_of(run: RunState, size: int, limits: Limits) -> Iterator[Slice]:
    """Each is to be sampled and finished before the next is asked for."""
    for _, states in sorted(run.members(limits).items()):
        total = _Total(states, limits)
        effort = total.guess(states)
        while in_hand := total.in_hand(size):
            for own in (in_hand[first : first + size] for first in range(0, len(in_hand), size)):
                yield _slice_of(run, own, total.guess(own) / effort, limits)
            if all(state.tally.count for state in run.states):
                run.history.append(run.milestone(limits))
