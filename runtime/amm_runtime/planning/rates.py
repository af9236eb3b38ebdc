"""How an integral's variance should fall with its samples, and what they cost."""

from collections.abc import Mapping
from statistics import fmean

from amm_runtime.planning.state import IntegralState

# A rough speed of one core, in Compiled.cost a second. It sizes batches and pilots.
CORE_SPEED = 1e10


def priceable(error: float) -> float:
    """The nearest error whose price, a fourth power, cannot overflow."""
    return min(max(error, 1e-30), 1e30)


class Rate:
    """A model of one integral. A price is the work, in Compiled.cost, for a unit of variance.

    The rule supplies the variance. Following the measured errors would starve the integrals whose
    error happens to look small. Variances are those of `factor` times the integral.
    """

    def __init__(self, state: IntegralState, factor: float = 1.0, calm: bool = False) -> None:
        """A `calm` model is rougher, but no single weight can move it."""
        tally, rule = state.tally, state.rule
        self.state, self.integral, self.width = state, state.integral, tally.width
        self.cost = state.cost * tally.width  # of one more count
        self.power, self._counted = 1 + rule.evenness, tally.count - tally.discounted
        if calm:
            unit = rule.calm_variance(tally) * self._counted**self.power
        else:
            unit = rule.unit_variance(tally)
        self.factor, self._scale = factor, factor**2 * unit
        self.present_variance = self.variance(tally.count)
        self.measured_variance = factor**2 * state.estimate.variance_in_sums

    def by_its_pilots(self) -> "Rate":
        """For a forecast far beyond its samples."""
        if (foreseen := self.state.rule.foreseen_variance(self.state.tally)) is not None:
            self.present_variance = self.measured_variance = self.factor**2 * foreseen
            self._scale = self.present_variance * self._counted**self.power
        return self

    def variance(self, count: float) -> float:
        return float(self._scale / (count - self.state.tally.discounted) ** self.power)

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
        return (self.variance(now) - self.variance(then)) / ((then - now) * self.cost)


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
