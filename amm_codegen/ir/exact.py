"""Evaluates a DAG without round-off, over rationals or any other field such as SymPy's."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from amm_codegen.ir.dag import ZERO, Dag, Op, Rational, Ref

_BINARY: Mapping[Op, Callable[[Any, Any], Any]] = {
    Op.ADD: operator.add,
    Op.MUL: operator.mul,
    Op.MIN: min,
    Op.MAX: max,
}


def apply(op: Op, left: Any, right: Any) -> Any:
    return 1 / left if op == Op.INVERSE else _BINARY[op](left, right)


def evaluate(
    dag: Dag,
    roots: Sequence[Ref],
    inputs: Sequence[Any],
    number: Callable[[Rational], Any] = lambda constant: constant,
    known: Mapping[Ref, Any] | None = None,
) -> list[Any]:
    """`number` converts the constants. Nodes that are `known` are not looked into."""
    values = {ZERO: number(dag.constants[ZERO]), **(known or {})}

    def read(ref: Ref) -> Any:
        return -values[-ref] if ref < 0 else values[ref]

    for ref in dag.reachable(roots, without=values):
        op, left, right = dag.nodes[ref]
        if op == Op.INPUT:
            values[ref] = inputs[dag.inputs[ref]]
        elif op == Op.CONSTANT:
            values[ref] = number(dag.constants[ref])
        else:
            values[ref] = apply(op, read(left), read(right))
    return [read(root) for root in roots]
