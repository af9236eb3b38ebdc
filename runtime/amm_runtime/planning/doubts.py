"""Why an integral's error may not be trusted, and whether that matters to its total."""

from collections.abc import Sequence
from enum import StrEnum

from amm_runtime.planning.state import IntegralState
from amm_runtime.statistics.estimates import Estimate

FEW_SAMPLES = 4096
# Doubtful rows matter from this share of a total's variance on. Below it, errors that are three
# times as large as stated would raise the total's by less than a fifth.
SHARE_THAT_MATTERS = 0.05


class Doubt(StrEnum):
    FEW_SAMPLES = "few samples"
    PEAKS = "its error rests on a few peaks"
    SHORT_FIT = "its density was not fitted as far as its masses need"
    UNRESOLVED = "samples that no tier resolved were taken as 0"
    ROUNDOFF = "the round-off bound exceeds the error"


def doubts_about(parts: Sequence[IntegralState], estimate: Estimate) -> list[Doubt]:
    """Of one integral, from one run or several."""
    ratio = max(part.rule.suspect_ratio for part in parts)
    checks = {
        Doubt.FEW_SAMPLES: sum(part.tally.samples for part in parts) < FEW_SAMPLES,
        Doubt.PEAKS: estimate.error > ratio * estimate.sigma_down,
        Doubt.SHORT_FIT: all(part.is_underfitted for part in parts),
        Doubt.UNRESOLVED: any(part.tally.tier_counts[-1] for part in parts),
        Doubt.ROUNDOFF: estimate.roundoff > estimate.error,
    }
    return [doubt for doubt, applies in checks.items() if applies]


def rests_on_peaks(state: IntegralState) -> bool:
    return Doubt.PEAKS in doubts_about([state], state.estimate)
