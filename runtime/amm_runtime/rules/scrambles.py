"""What the rules share whose points are several random copies of one sequence that can grow."""

from collections.abc import Iterator
from math import fsum, inf
from statistics import median

from amm_runtime.native.abi import Sums
from amm_runtime.rules.base import Rule
from amm_runtime.statistics import peaks
from amm_runtime.statistics.doublings import Trend
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.tally import Tally

_FEWEST_SCRAMBLES = 8
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826  # of a normal distribution
_FIRST_DOUBLING = 64  # of the count. Shorter batches would be slow


class GrowingRule(Rule):
    """Quasi-random points are most even in runs of 2^k, and nearly so in runs of 3·2^k."""

    def first_count(self, most: float) -> int:
        return 1 << int(most).bit_length() - 1

    def next_count(self, start: int, count: int, most: float = inf) -> int:
        length = count - start
        # A new sequence starts with a fair share of what came before.
        step = 1 << max(0, length.bit_length() - 2, start.bit_length() - 3)
        return int(min(start + (length // step + 1) * step, max(count, most)))

    def model(self, tally: Tally) -> Trend:
        """The pilot has told how much of the single weights' variance the even points remove."""
        counted, power = tally.count - tally.discounted, 1 + self.evenness
        return Trend(tally.bulk_variance / tally.width / counted**power, power)


class ScrambledRule(GrowingRule):
    numbers = "scrambles"
    suspect_ratio = 1.25  # its allowance for peaks is smaller than the paper's

    def width(self, rows: int) -> int:
        """Fewer and longer sequences converge faster, and a total pools its rows' scatter."""
        return 32 if rows < 16 else 16 if rows < 40 else _FEWEST_SCRAMBLES

    def pieces(self, first: int, end: int, size: int) -> Iterator[tuple[int, int]]:
        """None reaches over a doubling."""
        while first < end:
            last = min(end, max(_FIRST_DOUBLING, 1 << first.bit_length()))
            yield from super().pieces(first, last, size)
            first = last

    def add(self, tally: Tally, count: int, sums: Sums, single: bool) -> None:
        tally.add(count, sums, single)
        if tally.count >= _FIRST_DOUBLING and tally.count.bit_count() == 1:
            tally.note_doubling()

    def peak_allowance(self, top_octaves: list[int], scrambles: int) -> float:
        # The scatter already covers the bins that every scramble reaches, and a tuned density
        # has lighter tails than the paper's: in full, the allowance would triple small runs'
        # errors. The division is calibrated on pulls (docs/sampling.md).
        rare = peaks.count_uncertainty(top_octaves, scrambles)
        return (rare + peaks.unseen_peaks(top_octaves)) / scrambles

    def estimate(self, tally: Tally) -> Estimate:
        scrambles, total = tally.width, fsum(tally.sums)
        scatter = fsum((each - total / scrambles) ** 2 for each in tally.sums)
        allowance = self.peak_allowance(tally.top_octaves, scrambles)
        if scrambles > _FEWEST_SCRAMBLES:
            # Student's factor is then at most 1.07, and the sums of these few rows keep it.
            return tally.estimate(scatter / (scrambles - 3) * scrambles / tally.mass**2, allowance)
        variance = scatter / (scrambles - 1) * scrambles / tally.mass**2
        return tally.estimate(variance, allowance, freedom=scrambles - 1)

    def calm_variance(self, tally: Tally) -> float:
        """A lone peak lies in one scramble, which the median passes over."""
        middle = median(tally.sums)
        deviation = _SIGMA_PER_MEDIAN_DEVIATION * median(abs(each - middle) for each in tally.sums)
        return deviation**2 * tally.width / tally.mass**2
