"""Compares an integral's early samples with all of them. A missed tail would make it drift."""

from math import log
from typing import NamedTuple

from amm_runtime.planning.state import IntegralState, Milestone
from amm_runtime.statistics.estimates import Estimate


class Drift(NamedTuple):
    early: Estimate
    difference: Estimate  # from the whole


def early_round(state: IntegralState) -> Milestone | None:
    """The one that ends nearest to a tenth of its samples, if all of them count alike."""
    tally = state.tally
    earlier = [each for each in state.history if 0 < each.samples < tally.samples]
    if tally.discounted or state.earlier or not earlier:
        return None
    return min(earlier, key=lambda each: abs(log(10 * each.samples / tally.samples)))


def drift_of(state: IntegralState) -> Drift | None:
    if not (first := early_round(state)) or first.value is None:
        return None
    whole = state.estimate
    # A milestone's error has a single row's Student factor, which a sum would apply again.
    variance = whole.variance_in_sums * (first.error / whole.error) ** 2
    # The whole holds these samples, so the two differ by less than the early error.
    of_the_difference = variance * (1 - first.samples / state.tally.samples)
    return Drift(
        Estimate(first.value, variance, freedom=whole.freedom),
        Estimate(first.value - whole.value, of_the_difference, freedom=whole.freedom),
    )
