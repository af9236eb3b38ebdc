"""The paper's rule: its mixture of four densities, on independent random numbers."""

from dataclasses import dataclass

from amm_runtime.native.library import Integrand
from amm_runtime.rules.scrambles import GrowingRule
from amm_runtime.statistics import peaks
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.tally import Tally


@dataclass(frozen=True)
class Paper(GrowingRule):
    name = numbers = "paper"
    suspect_ratio = 2.0

    def width(self, rows: int) -> int:
        return 1

    def estimate(self, tally: Tally) -> Estimate:
        counts = tally.top_octaves
        allowance = peaks.count_uncertainty(counts) + peaks.unseen_peaks(counts)
        return tally.estimate(tally.weight_variance / tally.mass, allowance)


def flat_degree(integrand: Integrand) -> float:
    """The Deg(s) that g3 gives to every set."""
    return float(integrand.tools_of(Paper.name, "double")[0])
