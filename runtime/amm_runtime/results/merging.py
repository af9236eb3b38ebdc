"""Makes one row of an integral's samples, from one run or from several independent ones."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import fmean

from amm_runtime.errors import AmmError
from amm_runtime.native import abi
from amm_runtime.results.rows import IntegralRow, TierUse, added, tiers_added
from amm_runtime.sampling.state import IntegralState, RunState
from amm_runtime.sampling.tally import Estimate, Tally

TIER_KEYS = (*abi.TIERS, "unresolved")
# σ↑/σ↓ beyond which an error is flagged. Scrambled points get a smaller allowance for peaks.
_SUSPECT_RATIO, _SUSPECT_RATIO_SCRAMBLED = 2.0, 1.25
_FEW_SAMPLES = 4096
_OCTAVES_SHOWN = 20


def _begun(run: RunState) -> list[IntegralState]:
    return [state for state in run.states if state.tally.count]


def check_independent(runs: Mapping[str, RunState]) -> None:
    for (name, run), (other_name, other) in combinations(runs.items(), 2):
        hashes = {state.integral: state.compiled.integrand_hash for state in _begun(run)}
        for state in (state for state in _begun(other) if state.integral in hashes):
            refusal, code = f"{name} and {other_name} cannot be merged", state.integral.code
            if hashes[state.integral] != state.compiled.integrand_hash:
                raise AmmError(f"{refusal}: their integrands for {code} differ")
            if (run.seed, run.sampler) == (other.seed, other.sampler):
                raise AmmError(
                    f"{refusal}: both sample {code} with seed {run.seed}, so they share "
                    "random streams. Give each run its own --seed"
                )


def _weights(parts: Sequence[IntegralState]) -> list[float]:
    """By samples among parts of one kind: weighing by each part's own error would favour the
    parts that missed a peak."""
    if len(parts) == 1:
        return [1.0]
    kinds = [(p.scrambles, p.fit_level, p.tally.smooth, p.tally.count.bit_length()) for p in parts]
    variances = defaultdict(list)
    for kind, part in zip(kinds, parts, strict=True):
        variances[kind].append(part.tally.estimate.error**2 * part.tally.samples)
    weights = [p.tally.samples / fmean(variances[k]) for k, p in zip(kinds, parts, strict=True)]
    return [weight / sum(weights) for weight in weights]


def _tiers(tally: Tally, weight: float) -> dict[str, TierUse]:
    columns = TIER_KEYS, tally.tier_counts, tally.tier_sums, [*tally.tier_seconds, 0.0]
    return {
        name: TierUse(count, weight * total / tally.mass, seconds)
        for name, count, total, seconds in zip(*columns, strict=True)
    }


def _doubts(parts: Sequence[IntegralState], estimate: Estimate) -> list[str]:
    scrambled = all(part.scrambles > 1 for part in parts)
    ratio = _SUSPECT_RATIO_SCRAMBLED if scrambled else _SUSPECT_RATIO
    unresolved = any(part.tally.tier_counts[-1] for part in parts)
    checks = {
        "few samples": sum(part.tally.samples for part in parts) < _FEW_SAMPLES,
        "its error rests on a few peaks": estimate.error > ratio * estimate.sigma_down,
        "samples that no tier resolved were taken as 0": unresolved,
        "the round-off bound exceeds the error": estimate.roundoff > estimate.error,
    }
    return [doubt for doubt, applies in checks.items() if applies]


def merged_row(parts: Sequence[IntegralState]) -> IntegralRow:
    weighted = list(zip((part.tally for part in parts), _weights(parts), strict=True))
    estimate = added(Estimate(*(w * each for each in tally.estimate)) for tally, w in weighted)
    tiers = [_tiers(*pair) for pair in weighted]
    histogram: Counter[int] = Counter()
    for part in parts:
        histogram.update(part.tally.histogram)
    return IntegralRow(
        *estimate,
        samples=sum(part.tally.samples + part.pilot_samples for part in parts),
        known=parts[0].integral.published,
        integral=parts[0].integral,
        operations=parts[0].compiled.operations,
        pilot_samples=sum(part.pilot_samples for part in parts),
        sampler_seconds=sum(part.tally.sampler_seconds for part in parts),
        rechecked=sum(part.tally.rechecked for part in parts),
        tiers={name: tiers_added(tiers, name) for name in TIER_KEYS},
        histogram=sorted(histogram.items())[-_OCTAVES_SHOWN:],
        doubts=_doubts(parts, estimate),
    )
