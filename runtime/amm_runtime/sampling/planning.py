"""Decides how many samples each integral gets next.

Plans depend on the sums alone, never on who finished first. Only a time limit brings in a clock.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from math import inf, sqrt

from amm_runtime.errors import AmmError
from amm_runtime.sampling.state import Compiled, IntegralState, Limits, RunState
from amm_runtime.sampling.tuning import TOP_LEVEL, pilot_total

_FIRST_ROUND = 1 << 13
FEWEST_SAMPLES = 256  # for each integral
# A rough speed of one core, in Compiled.cost a second. It sizes batches and pilots.
CORE_SPEED = 1e10


def check_limits(integrals: int, limits: Limits) -> None:
    if limits.samples is not None and limits.samples < FEWEST_SAMPLES * integrals:
        raise AmmError(
            f"{limits.samples} samples are too few for an error estimate: {integrals} "
            f"integral{'s need' if integrals > 1 else ' needs'} {FEWEST_SAMPLES * integrals}"
        )


def expected_samples(
    compiled: Sequence[Compiled], deviations: Sequence[float], limits: Limits, speed: float
) -> list[float]:
    """What each integral will get in the end, if its σ√N stays as given."""
    shares = [d / sqrt(each.cost) for each, d in zip(compiled, deviations, strict=True)]
    work: dict[int, float] = defaultdict(float)  # by order
    for each, share in zip(compiled, shares, strict=True):
        work[each.integral.loops] += share * each.cost
    scale = min(
        limits.samples / sum(shares) if limits.samples else inf,
        limits.seconds * speed / sum(work.values()) if limits.seconds else inf,
    )
    return [
        share * min(scale, work[each.integral.loops] / limits.error**2 if limits.error else inf)
        for each, share in zip(compiled, shares, strict=True)
    ]


def worth_training(level: int, expected: float) -> bool:
    """The first levels cut the variance many times over, and the later ones by a few per cent."""
    return level <= TOP_LEVEL and pilot_total(level) <= expected / (5 if level <= 4 else 32)


def _next_count(count: int) -> int:
    """Sobol points are most even in runs of 2^k, and nearly so in runs of 3·2^k."""
    step = 1 << max(0, count.bit_length() - 2)
    return (count // step + 1) * step


def plan_round(run: RunState, limits: Limits) -> bool:
    """Sets each integral's target. Returns False if a limit is met instead."""
    states = run.states
    spare = limits.samples - run.samples if limits.samples else inf
    if any(not state.tally.count for state in states):
        each = min(_FIRST_ROUND, max(FEWEST_SAMPLES, spare / len(states) / 2))
        for state in states:
            state.target = max(state.tally.count, 1 << int(each / state.scrambles).bit_length() - 1)
        return True

    errors = run.errors_by_order()
    unfinished = [state for state in states if errors[state.integral.loops] > (limits.error or 0)]
    if not unfinished:
        return False
    growth = 1.0
    if limits.error:
        # Aiming past the limit keeps the stop from hinging on a lucky error estimate.
        growth = min(growth, 1.1 * (max(errors.values()) / limits.error) ** 2 - 1)
    if limits.seconds:
        sampling = max(run.seconds - run.training_seconds, 1e-3)
        growth = min(growth, max(0.02, (limits.seconds - run.seconds) / sampling))
    for state in states:
        state.target = state.tally.count
        # Round-off bounds add up linearly over the integrals, and errors in quadrature.
        state.tolerance = state.tally.estimate.error * min(2.0, 16 / sqrt(len(states)))
        state.large = 2.0 ** (state.tally.maxlog + 0.5)
    work = growth * sum(state.tally.samples * state.compiled.cost for state in unfinished)
    _share_out(unfinished, work, spare)
    return any(state.target > state.tally.count for state in states)


def _share_out(states: list[IntegralState], work: float, spare: float) -> None:
    """Raises, again and again, the target that buys the most variance for its cost."""
    # The scatter of a few scrambles is noisy, and following it would starve the integrals whose
    # error happens to look small. The variance of single weights is known far better.
    variances = [
        tally.weight_variance if len(tally.sums) > 1 else tally.estimate.error**2 * tally.samples
        for tally in (state.tally for state in states)
    ]

    def entry(index: int) -> tuple[float, int]:
        state = states[index]
        squared = state.target * _next_count(state.target) * state.scrambles**2
        return -variances[index] / (squared * state.compiled.cost), index

    queue = sorted(map(entry, range(len(states))))
    while work > 0:
        index = queue[0][1]
        state = states[index]
        step = int(min(_next_count(state.target) - state.target, spare / state.scrambles))
        if step <= 0:
            return
        state.target += step
        spare -= step * state.scrambles
        work -= step * state.scrambles * state.compiled.cost
        heapq.heapreplace(queue, entry(index))
