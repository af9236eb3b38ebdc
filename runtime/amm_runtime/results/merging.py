"""Makes one row of an integral's samples, from one run or from several independent ones."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from statistics import fmean

from amm_runtime.integrals.integral import Integral
from amm_runtime.native import abi
from amm_runtime.planning.doubts import doubts_about
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.results.rows import IntegralRow, TierUse, tiers_added
from amm_runtime.statistics.estimates import added
from amm_runtime.statistics.tally import Tally
from amm_runtime.support.errors import AmmError

TIER_KEYS = (*abi.TIERS, "unresolved")
_OCTAVES_SHOWN = 20
_MOST_MISJUDGED = 5


def parts_of(runs: Sequence[RunState]) -> dict[Integral, dict[str, IntegralState]]:
    """Each integral's states that have samples, by the name of their run."""
    parts: dict[Integral, dict[str, IntegralState]] = defaultdict(dict)
    for run in runs:
        name = run.name or f"{run.sampler} with seed {run.seed}"
        for state in run.states:
            parts[state.integral] |= {name: state} if state.tally.count else {}
    return parts


def check_independent(runs: Mapping[str, RunState]) -> None:
    holders = defaultdict(list)
    for name, run in runs.items():
        for state in (state for state in run.states if state.tally.count):
            holders[state.integral].append((name, run, state))
    for own in holders.values():
        for (name, run, first), (other_name, other, state) in combinations(own, 2):
            refusal, code = f"{name} and {other_name} cannot be merged", state.integral.code
            if first.compiled.integrand_hash != state.compiled.integrand_hash:
                raise AmmError(f"{refusal}: their integrands for {code} differ")
            if run.seed == other.seed and first.rule.numbers == state.rule.numbers:
                raise AmmError(
                    f"{refusal}: both sample {code} with seed {run.seed}, so they share "
                    "random streams. Give each run its own --seed"
                )


def _by_pooled_models(parts: Sequence[IntegralState]) -> list[float]:
    """The variances of one rule's parts, whose weights scatter alike if their fits are alike."""
    # The best fit's pilot knows best how much the even points gain.
    power = max(parts, key=lambda part: part.rule.level).model.power
    counts = [part.tally.count - part.tally.discounted for part in parts]
    scatters = defaultdict(list)
    for part, count in zip(parts, counts, strict=True):
        of_one_sample = part.model.variance * part.tally.width * count**part.model.power
        scatters[part.sequence.planned_level].append(of_one_sample)

    def scatter_at(level: int) -> float:
        """A poorer fit that seems to scatter less has not yet met its tail."""
        return max(fmean(own) for other, own in scatters.items() if other >= level)

    return [
        scatter_at(part.sequence.planned_level) / part.tally.width / count**power
        for part, count in zip(parts, counts, strict=True)
    ]


def _by_its_doublings(part: IntegralState) -> float:
    """Its scatter has a say only where they are far off, or where there are none."""
    measured = part.estimate.variance
    gauged = part.trend.variance if part.trend else measured
    return min(max(gauged, measured / _MOST_MISJUDGED), measured * _MOST_MISJUDGED)


def weights_of(parts: Sequence[IntegralState]) -> list[float]:
    """By variances that are measured, but not by the parts' own errors.

    A part's error is noisy, and smallest when it has missed a peak. Weighing by it would favour
    the lucky parts, and make the merged error too small.
    """
    if len(parts) == 1:
        return [1.0]
    if len({part.rule.numbers for part in parts}) == 1 and parts[0].rule.joins_earlier_samples:
        variances = _by_pooled_models(parts)
    else:
        variances = list(map(_by_its_doublings, parts))
    weights = [1 / (variance + 1e-300) for variance in variances]
    return [weight / sum(weights) for weight in weights]


def _tiers(tally: Tally, weight: float) -> dict[str, TierUse]:
    columns = TIER_KEYS, tally.tier_counts, tally.tier_sums, [*tally.tier_seconds, 0.0]
    return {
        name: TierUse(count, weight * total / tally.mass, seconds)
        for name, count, total, seconds in zip(*columns, strict=True)
    }


def merged_row(parts: Sequence[IntegralState], scale: float = 1.0) -> IntegralRow:
    """`scale` widens its error, where the parts disagree."""
    weighted = list(zip(parts, weights_of(parts), strict=True))
    estimate = added(part.estimate.times(weight) for part, weight in weighted)
    floors = [weight * part.rule.floor(part.tally) for part, weight in weighted]
    in_common = sum(floors) ** 2 - sum(floor**2 for floor in floors)
    estimate = replace(estimate, variance=estimate.variance + in_common)
    factor = parts[0].integral.factor
    tiers = [_tiers(part.tally, weight * factor) for part, weight in weighted]
    histogram: Counter[int] = Counter()
    for part in parts:
        histogram.update(part.tally.histogram)
    return IntegralRow(
        estimate.widened(scale).times(factor),
        samples=sum(part.tally.samples + part.pilot_samples for part in parts),
        known=parts[0].integral.published,
        integral=parts[0].integral,
        operations=parts[0].compiled.operations,
        pilot_samples=sum(part.pilot_samples for part in parts),
        sampler_seconds=sum(part.tally.sampler_seconds for part in parts),
        rechecked=sum(part.tally.rechecked for part in parts),
        tiers={name: tiers_added(tiers, name) for name in TIER_KEYS},
        histogram=sorted(histogram.items())[-_OCTAVES_SHOWN:],
        doubts=[doubt.value for doubt in doubts_about(parts, estimate)],
        slopes={lepton: slope for part in parts for lepton, slope in part.slopes.items()},
    )
