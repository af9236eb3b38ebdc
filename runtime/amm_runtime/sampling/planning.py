"""Decides how many samples each integral gets next.

Plans depend on the sums alone, never on who finished first. Only a time limit brings in a clock.
"""

import heapq
from collections.abc import Sequence
from math import hypot, inf, sqrt

from amm_runtime.errors import AmmError
from amm_runtime.sampling.fit_planning import has_lone_peak, refit_samples
from amm_runtime.sampling.state import IntegralState, Limits, RunState
from amm_runtime.sampling.tally import SINGLE_PRECISION_ROUNDOFF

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


def _next_count(state: IntegralState) -> int:
    """Quasi-random points are most even in runs of 2^k, and nearly so in runs of 3·2^k."""
    start = state.tally.count if state.refit else state.start
    count = state.target - start
    # A new sequence starts with a fair share of what came before.
    step = 1 << max(0, count.bit_length() - 2, start.bit_length() - 3)
    return start + (count // step + 1) * step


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
    for loops in errors:
        _set_precision([s for s in states if s.integral.loops == loops], limits.error)
    work = growth * sum(state.tally.samples * state.cost for state in unfinished)
    for state in filter(has_lone_peak, unfinished):
        state.refit = 8 * refit_samples(state) <= spare
        spare -= state.refit * refit_samples(state)
    _share_out(unfinished, work, spare)
    return any(state.target > state.tally.count for state in states)


def _set_precision(states: Sequence[IntegralState], wanted: float | None) -> None:
    """Aims the round-off of one order at about a seventh of its final error.

    An integral's mean radius is nearly half its tolerance times its share of slow samples. The
    radii add up linearly, which costs least with tolerances in proportion to the variances.
    """
    total = hypot(*(state.tally.estimate.error for state in states))
    final = min(total, wanted or total / 2)
    variances = [_Rate(state).variance(state.tally.count) for state in states]
    whole = sum(variances)
    slow = sum(s.tally.slow_share * v for s, v in zip(states, variances, strict=True)) / whole
    for state, variance in zip(states, variances, strict=True):
        share = variance / whole
        state.tolerance = final * min(2 * sqrt(share), 0.3 * share / max(slow, 1e-300))
        state.single = SINGLE_PRECISION_ROUNDOFF * state.tally.mean_size < final * share / 8
        state.large = 2.0 ** (state.tally.maxlog + 0.5)


class _Rate:
    """How an integral's variance should fall with its count, and what a sample costs.

    The scatter of a few scrambles is noisy, and following it would starve the integrals whose
    error happens to look small. The variance of single weights is known far better, and the pilot
    has told how much of it the even points remove.
    """

    def __init__(self, state: IntegralState) -> None:
        tally, self._state, self.cost = state.tally, state, state.cost
        has_scrambles = state.scrambles > 1
        self._single = (
            tally.weight_variance if has_scrambles else tally.estimate.error**2 * tally.samples
        )

    def variance(self, count: float) -> float:
        state = self._state
        counted = count - state.tally.discounted
        return float(self._single / (state.scrambles * counted ** (1 + state.evenness)))

    def next_gain(self) -> float:
        """The variance that the next step beyond the target removes, for each unit of cost."""
        now, then = self._state.target, _next_count(self._state)
        work = (then - now) * self._state.scrambles * self.cost
        return (self.variance(now) - self.variance(then)) / work


def _share_out(states: list[IntegralState], work: float, spare: float) -> None:
    """Raises, again and again, the target that buys the most variance for its cost."""
    rates = [_Rate(state) for state in states]

    def entry(index: int) -> tuple[float, int]:
        return -rates[index].next_gain(), index

    queue = sorted(map(entry, range(len(states))))
    while work > 0:
        index = queue[0][1]
        state = states[index]
        step = int(min(_next_count(state) - state.target, spare / state.scrambles))
        if step <= 0:
            return
        state.target += step
        spare -= step * state.scrambles
        work -= step * state.scrambles * rates[index].cost
        heapq.heapreplace(queue, entry(index))
