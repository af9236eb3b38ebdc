"""Makes one row of an integral's samples, from one run or from several independent ones."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import fmean

from amm_runtime.native import abi
from amm_runtime.planning.doubts import doubts_about
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.results.rows import IntegralRow, TierUse, tiers_added
from amm_runtime.statistics.estimates import added
from amm_runtime.statistics.tally import Tally
from amm_runtime.support.errors import AmmError

TIER_KEYS = (*abi.TIERS, "unresolved")
_OCTAVES_SHOWN = 20


def _begun(run: RunState) -> list[IntegralState]:
    return [state for state in run.states if state.tally.count]


def check_independent(runs: Mapping[str, RunState]) -> None:
    for (name, run), (other_name, other) in combinations(runs.items(), 2):
        firsts = {state.integral: state for state in _begun(run)}
        for state in (state for state in _begun(other) if state.integral in firsts):
            refusal, code = f"{name} and {other_name} cannot be merged", state.integral.code
            first = firsts[state.integral]
            if first.compiled.integrand_hash != state.compiled.integrand_hash:
                raise AmmError(f"{refusal}: their integrands for {code} differ")
            if run.seed == other.seed and first.rule.numbers == state.rule.numbers:
                raise AmmError(
                    f"{refusal}: both sample {code} with seed {run.seed}, so they share "
                    "random streams. Give each run its own --seed"
                )


def _kind(part: IntegralState) -> tuple[str, int, int]:
    return part.rule.name, part.sequence.planned_level, part.tally.width


def weights_of(parts: Sequence[IntegralState]) -> list[float]:
    """By the variances that the rules' models expect, which alike parts pool.

    A part's own error is noisy, and smallest when it has missed a peak. Weighing by it would favour
    the lucky parts, and make the merged error too small.
    """
    if len(parts) == 1:
        return [1.0]
    units, evenness = defaultdict(list), {}
    for part in sorted(parts, key=lambda part: part.rule.level):
        units[_kind(part)].append(part.rule.unit_variance(part.tally))
        evenness[part.rule.name] = part.rule.evenness  # the best fit's pilot knows it best

    def variance(part: IntegralState) -> float:
        counted = part.tally.count - part.tally.discounted
        pooled: float = fmean(units[_kind(part)]) / counted ** (1 + evenness[part.rule.name])
        return part.rule.foreseen_variance(part.tally) or pooled

    weights = [1 / variance(part) for part in parts]
    return [weight / sum(weights) for weight in weights]


def _tiers(tally: Tally, weight: float) -> dict[str, TierUse]:
    columns = TIER_KEYS, tally.tier_counts, tally.tier_sums, [*tally.tier_seconds, 0.0]
    return {
        name: TierUse(count, weight * total / tally.mass, seconds)
        for name, count, total, seconds in zip(*columns, strict=True)
    }


def merged_row(parts: Sequence[IntegralState]) -> IntegralRow:
    weighted = list(zip(parts, weights_of(parts), strict=True))
    estimate = added(part.estimate.times(weight) for part, weight in weighted)
    tiers = [_tiers(part.tally, weight) for part, weight in weighted]
    histogram: Counter[int] = Counter()
    for part in parts:
        histogram.update(part.tally.histogram)
    return IntegralRow(
        estimate,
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
