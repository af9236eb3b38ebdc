"""How an integral's variance should fall with its samples, and what they cost."""

from collections.abc import Mapping, Sequence
from math import inf
from statistics import fmean

from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import IntegralState
from amm_runtime.rules.smooth.rule import Smooth

# A rough speed of one core, in Compiled.cost a second. It sizes batches and pilots.
CORE_SPEED = 1e10
# A row's own error has a say only where the run could else hardly end: if it alone holds this share
# of its total's variance, and is so many times its model's.
_DOMINANT_SHARE, _MOST_MISJUDGED = 0.1, 10


def priceable(error: float) -> float:
    """The nearest error whose price, a fourth power, cannot overflow."""
    return min(max(error, 1e-30), 1e30)


class Rate:
    """A model of one integral. A price is the work, in Compiled.cost, for a unit of variance.

    The rule supplies the variance. Following the measured errors would starve the integrals whose
    error happens to look small, and dilute the peaks of the others. Variances are those of
    `factor` times the integral.
    """

    def __init__(self, state: IntegralState, factor: float = 1.0, of_total: float = inf) -> None:
        """`of_total` is the variance of the total that it is part of."""
        tally = state.tally
        self.state, self.integral, self.width = state, state.integral, tally.width
        self.cost = state.cost * tally.width  # of one more count
        self.factor, self._counted = factor, tally.count - tally.discounted
        self.present_variance, self.power = factor**2 * state.model.variance, state.model.power
        self.measured_variance = factor**2 * state.estimate.variance_in_sums
        if self.measured_variance > _DOMINANT_SHARE * of_total:
            least = self.measured_variance / _MOST_MISJUDGED
            self.present_variance = max(self.present_variance, least)

    def by_its_pilots(self) -> "Rate":
        """For a forecast far beyond its samples."""
        rule = self.state.rule
        if isinstance(rule, Smooth):
            foreseen = rule.foreseen_variance(self.state.tally)
            self.present_variance = self.measured_variance = self.factor**2 * foreseen
            self.power = 1 + rule.evenness
        return self

    def variance(self, count: float) -> float:
        growth = (count - self.state.tally.discounted) / self._counted
        return float(self.present_variance / growth**self.power)

    @property
    def price(self) -> float:
        """What the last samples have paid."""
        return self._counted * self.cost / (self.power * self.present_variance)

    def growth_at(self, price: float) -> float:
        """The factor on the present samples at which they would pay this price."""
        return float((price / self.price) ** (1 / (1 + self.power)))

    def count_at(self, price: float) -> float:
        return self.state.tally.discounted + self._counted * max(1.0, self.growth_at(price))

    def next_gain(self) -> float:
        """The variance that the next step beyond the target removes, for each unit of work."""
        now, then = self.state.round.target, self.state.next_count()
        return (self.variance(now) - self.variance(then)) / (max(1, then - now) * self.cost)


def rates_of(states: Sequence[IntegralState], limits: Limits) -> list[Rate]:
    """For the integrals of one total, or for a slice of them."""
    factors = [limits.factor(state.integral) for state in states]
    pairs = list(zip(states, factors, strict=True))
    if limits.price and limits.error:
        of_total = priceable(limits.error) ** 2
    else:
        of_total = sum(f**2 * state.estimate.variance_in_sums for state, f in pairs) / limits.share
    return [Rate(state, factor, of_total) for state, factor in pairs]


def growths_for(rates: Mapping[Rate, float], error: float) -> list[float]:
    """The factor on each one's samples, at the price that brings their total to this error.

    Each counts as many times as `rates` says.
    """
    variances = [many * rate.measured_variance for rate, many in rates.items()]
    price = fmean(rate.price for rate in rates)
    for _ in range(40):
        parts = zip(rates, variances, strict=True)
        total = sum(variance / rate.growth_at(price) ** rate.power for rate, variance in parts)
        price *= (total / error**2) ** 2
        if abs(total / error**2 - 1) < 1e-3:
            break
    return [rate.growth_at(price) for rate in rates]
