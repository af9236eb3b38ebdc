"""Proves that the EIA bound meets no underflow that matters, and no overflow that it would miss."""

from math import log2

import numpy as np

from amm_codegen.ir.bounds import BoundedDag
from amm_codegen.ir.dag import Op
from amm_codegen.ir.loops import call

_SMALLEST, _LARGEST = -900, 1000  # powers of two
_LEAST_DEPTH = 12


def widest_range(builder: BoundedDag, depth: int) -> int:
    """The bound holds for variables between 2^-this and 1. It is `depth`, unless that is unsafe."""
    while fault := _fault(builder, depth):
        depth -= 1 + depth // 10
        if depth < _LEAST_DEPTH:
            raise AssertionError(fault)
    return depth


def _fault(builder: BoundedDag, depth: int) -> str | None:
    """Bounds log2 of each node's sign-free value."""
    dag, nodes = builder.dag, builder.relative.nodes()
    lows, highs, losses = np.zeros((3, len(dag)))
    floors = np.full(len(dag), -np.inf)
    lows[list(dag.inputs)] = -depth
    for ref, limit in builder.parameters.items():
        lows[ref], highs[ref] = -log2(limit), log2(limit)
    for ref, value in dag.constants.items():
        lows[ref] = highs[ref] = log2(value or 1)
    for ref, factor in builder.relative.cancellations.items():
        losses[ref] = log2(factor)
    for floor in builder.floors:
        floors[abs(floor.ref)] = -log2(floor.divisor)
    call("sweep_ranges", dag.handle, len(nodes), nodes, losses, floors, lows, highs)
    if (lowest := lows[nodes].min()) < _SMALLEST:
        return f"a node may be as small as 2^{lowest:.0f}"
    # Any other overflow reaches the value or the radius, but 1/∞ would hide it.
    ops, lefts, _ = dag.nodes(nodes).T
    if (highs[dag.reachable(lefts[ops == Op.INVERSE])] > _LARGEST).any():
        return "a divisor may overflow"
    return None
