"""How an integral's variance should fall with its samples, and what they cost."""

from collections.abc import Mapping
from statistics import fmean

from amm_runtime.sampling.state import IntegralState

USUAL_EVENNESS = 0.25  # over a run of 4 loops


def priceable(error: float) -> float:
    """The nearest error whose price, a fourth power, cannot overflow."""
    return min(max(error, 1e-30), 1e30)


def next_count(state: IntegralState) -> int:
    """Quasi-random points are most even in runs of 2^k, and nearly so in runs of 3·2^k."""
    start = state.tally.count if state.refit else state.start
    count = state.target - start
    # A new sequence starts with a fair share of what came before.
    step = 1 << max(0, count.bit_length() - 2, start.bit_length() - 3)
    return start + (count // step + 1) * step


class Rate:
    """A model of one integral. A price is the work, in Compiled.cost, for a unit of variance.

    The scatter of a few scrambles is noisy, and following it would starve the integrals whose
    error happens to look small. The variance of single weights is known far better, and the pilot
    has told how much of it the even points remove. Variances are those of `factor` times it.
    """

    def __init__(self, state: IntegralState, factor: float = 1.0) -> None:
        tally = state.tally
        self.state, self.cost = state, state.cost * state.scrambles  # of one more count
        self.power, self._counted = 1 + state.evenness, tally.count - tally.discounted
        single = (
            tally.weight_variance if state.scrambles > 1 else tally.estimate.error**2 * tally.count
        )
        self.factor, self._scale = factor, factor**2 * single / state.scrambles
        self.present_variance = self.variance(tally.count)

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
        now, then = self.state.target, next_count(self.state)
        return (self.variance(now) - self.variance(then)) / ((then - now) * self.cost)


def growths_for(rates: Mapping[Rate, float], error: float) -> list[float]:
    """The factor on each one's samples, at the price that brings their total to this error.

    Each counts as many times as `rates` says.
    """
    variances = [many * (r.factor * r.state.tally.estimate.error) ** 2 for r, many in rates.items()]
    price = fmean(rate.price for rate in rates)
    for _ in range(40):
        parts = zip(rates, variances, strict=True)
        total = sum(variance / rate.growth_at(price) ** rate.power for rate, variance in parts)
        price *= (total / error**2) ** 2
        if abs(total / error**2 - 1) < 1e-3:
            break
    return [rate.growth_at(price) for rate in rates]
