"""Decides how many samples each graph gets next.

Plans depend on the sums alone, never on who finished first. Only a time limit brings in a clock.
"""

import heapq
from collections.abc import Sequence
from math import hypot, inf, sqrt

from amm_runtime.errors import AmmError
from amm_runtime.state import GraphInfo, GraphState, Limits, RunState
from amm_runtime.tuning import TOP_LEVEL, pilot_total

_FIRST_ROUND = 1 << 13
FEWEST_SAMPLES = 256  # for each graph
# A rough speed of one core, in GraphInfo.cost a second. It sizes batches and pilots.
CORE_SPEED = 1e10


def check_limits(graphs: int, limits: Limits) -> None:
    if limits.samples is not None and limits.samples < FEWEST_SAMPLES * graphs:
        raise AmmError(
            f"{limits.samples} samples are too few for an error estimate: "
            f"{graphs} graph{'s need' if graphs > 1 else ' needs'} {FEWEST_SAMPLES * graphs}"
        )


def expected_samples(
    graphs: Sequence[GraphInfo], deviations: Sequence[float], limits: Limits, speed: float
) -> list[float]:
    """What each graph will get in the end, if its σ√N stays as given."""
    shares = [d / sqrt(graph.cost) for graph, d in zip(graphs, deviations, strict=True)]
    work = sum(share * graph.cost for graph, share in zip(graphs, shares, strict=True))
    scale = min(
        work / limits.error**2 if limits.error else inf,
        limits.samples / sum(shares) if limits.samples else inf,
        limits.seconds * speed / work if limits.seconds else inf,
    )
    return [scale * share for share in shares]


def worth_training(level: int, expected: float) -> bool:
    """The first levels cut the variance many times over, and the later ones by a few per cent."""
    return level <= TOP_LEVEL and pilot_total(level) <= expected / (5 if level <= 4 else 32)


def _next_count(count: int) -> int:
    """Sobol points are most even in runs of 2^k, and nearly so in runs of 3·2^k."""
    step = 1 << max(0, count.bit_length() - 2)
    return (count // step + 1) * step


def plan_round(run: RunState, limits: Limits) -> bool:
    """Sets each graph's target. Returns False if a limit is met instead."""
    graphs = run.graphs
    spare = limits.samples - run.samples if limits.samples else inf
    if any(not graph.tally.count for graph in graphs):
        each = min(_FIRST_ROUND, max(FEWEST_SAMPLES, spare / len(graphs) / 2))
        for graph in graphs:
            graph.target = max(graph.tally.count, 1 << int(each / graph.scrambles).bit_length() - 1)
        return True

    errors = [graph.tally.estimate().error for graph in graphs]
    growth = 1.0
    if limits.error:
        if hypot(*errors) <= limits.error:
            return False
        # Aiming past the limit keeps the stop from hinging on a lucky error estimate.
        growth = min(growth, 1.1 * (hypot(*errors) / limits.error) ** 2 - 1)
    if limits.seconds:
        sampling = max(run.seconds - run.training_seconds, 1e-3)
        growth = min(growth, max(0.02, (limits.seconds - run.seconds) / sampling))
    work = growth * sum(graph.tally.samples * graph.info.cost for graph in graphs)
    _share_out(graphs, errors, work, spare)
    for graph, error in zip(graphs, errors, strict=True):
        # Round-off bounds add up linearly over the graphs, and errors in quadrature.
        graph.tolerance = error * min(2.0, 16 / sqrt(len(graphs)))
        graph.large = 2.0 ** (graph.tally.maxlog + 0.5)
    return any(graph.target > graph.tally.count for graph in graphs)


def _share_out(graphs: list[GraphState], errors: list[float], work: float, spare: float) -> None:
    """Raises, again and again, the target that buys the most variance for its cost."""
    # The scatter of a few scrambles is noisy, and following it would starve the graphs whose
    # error happens to look small. The variance of single weights is known far better.
    variances = [
        graph.tally.weight_variance if graph.scrambles > 1 else error**2 * graph.tally.samples
        for graph, error in zip(graphs, errors, strict=True)
    ]

    def entry(index: int) -> tuple[float, int]:
        graph = graphs[index]
        squared = graph.target * _next_count(graph.target) * graph.scrambles**2
        return -variances[index] / (squared * graph.info.cost), index

    for graph in graphs:
        graph.target = graph.tally.count
    queue = sorted(map(entry, range(len(graphs))))
    while work > 0:
        index = queue[0][1]
        graph = graphs[index]
        step = int(min(_next_count(graph.target) - graph.target, spare / graph.scrambles))
        if step <= 0:
            return
        graph.target += step
        spare -= step * graph.scrambles
        work -= step * graph.scrambles * graph.info.cost
        heapq.heapreplace(queue, entry(index))
