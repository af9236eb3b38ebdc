"""Evaluates a DAG without round-off, over rationals or any other field such as SymPy's."""

import operator
from collections.abc import Callable, Mapping, Sequence
from math import lcm
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz

from amm_codegen.ir.dag import ZERO, Dag, Op, Rational, Ref, sign_of
from amm_codegen.ir.loops import call

_BINARY: Mapping[int, Callable[[Any, Any], Any]] = {
    Op.ADD: operator.add,
    Op.MUL: operator.mul,
    Op.MIN: min,
    Op.MAX: max,
}


def apply(op: int, left: Any, right: Any) -> Any:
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

    is_known = np.zeros(len(dag), bool)
    is_known[list(values)] = True
    nodes = dag.reachable(roots, is_known)
    for ref, (op, left, right) in zip(nodes.tolist(), dag.nodes(nodes).tolist(), strict=True):
        if op == Op.INPUT:
            values[ref] = inputs[dag.inputs[ref]]
        elif op == Op.CONSTANT:
            values[ref] = number(dag.constants[ref])
        else:
            values[ref] = apply(op, read(left), read(right))
    return [read(root) for root in roots]


def evaluate_polynomials(
    dag: Dag, roots: Sequence[Ref], inputs: Sequence[Rational], degree: int, size: int
) -> list[Rational]:
    """The same, much faster, for roots that `size` times over have whole coefficients, which add
    up to at most that in size. They are found modulo enough primes to leave no doubt."""
    below = lcm(*(int(each.denominator) for each in inputs))
    scale = size * mpz(below) ** degree
    largest = size * scale * max([1, *map(abs, inputs)]) ** degree
    leaves = dag.constants | {ref: inputs[index] for ref, index in dag.inputs.items()}
    nodes, residues = dag.reachable(roots), np.zeros(len(dag), np.uint64)
    wholes, modulus, prime = [mpz(0)] * len(roots), mpz(1), mpz(2) ** 62
    while modulus <= 2 * largest:
        prime = gmpy2.next_prime(prime)
        residues[list(leaves)] = [
            gmpy2.divm(*value.as_integer_ratio(), prime) for value in leaves.values()
        ]
        call("sweep_residues", dag.handle, len(nodes), nodes, int(prime), residues)
        # The Chinese remainder theorem, one prime at a time.
        found = (sign_of(root) * scale * int(residues[abs(root)]) for root in roots)
        wholes = [
            whole + modulus * gmpy2.divm((residue - whole) % prime, modulus, prime)
            for whole, residue in zip(wholes, found, strict=True)
        ]
        modulus *= prime
    return [mpq(whole - modulus if 2 * whole > modulus else whole, scale) for whole in wholes]
