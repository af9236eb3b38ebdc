"""Proves that the EIA bound meets no underflow that matters, and no overflow that it would miss."""

from math import log2

from amm_codegen.ir.bounds import BoundedDag
from amm_codegen.ir.dag import ZERO, Op, Ref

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
    dag, relative = builder.dag, builder.relative
    floors = {abs(floor.ref): -log2(floor.divisor) for floor in builder.floors}
    bounds: dict[Ref, tuple[float, float]] = {ZERO: (0, 0)}
    for ref in relative.nodes():
        op, left, right = dag.nodes[ref]
        (low_a, high_a), (low_b, high_b) = bounds[abs(left)], bounds[abs(right)]
        if ref in builder.parameters:
            low, high = -log2(builder.parameters[ref]), log2(builder.parameters[ref])
        elif op == Op.INPUT:
            low, high = -float(depth), 0.0
        elif op == Op.CONSTANT:
            low = high = log2(dag.constants[ref])
        elif op == Op.MUL:
            low, high = low_a + low_b, high_a + high_b
        elif op == Op.INVERSE:
            low, high = -high_a, -low_a
        else:
            low = (min if op == Op.MIN else max)(low_a, low_b)
            high = max(high_a, high_b) + (op == Op.ADD)
        low = max(low - log2(relative.cancellations.get(ref, 1)), floors.get(ref, low - 1000))
        if low < _SMALLEST:
            return f"node {ref} may be as small as 2^{low:.0f}"
        bounds[ref] = low, high
    # Any other overflow reaches the value or the radius, but 1/∞ would hide it.
    divisors = [dag.nodes[ref].left for ref in bounds if ref and dag.nodes[ref].op == Op.INVERSE]
    if any(bounds[ref][1] > _LARGEST for ref in dag.reachable(divisors)):
        return "a divisor may overflow"
    return None
