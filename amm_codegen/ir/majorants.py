"""Bounds a factorised polynomial and its round-off, from bounds on its inputs.

With every sign made positive the DAG gives Σ |term|. So its error is at most that sum, with each
term weighted by the errors of its own inputs and by the roundings on its way to the root.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amm_codegen.ir.dag import Dag, Op
from amm_codegen.ir.factor import Scaled
from amm_codegen.ir.polynomials import NO_FACTOR, Integers, Polynomials


@dataclass(frozen=True)
class Majorant:
    """Of a polynomial's terms of one kind, in units of the root node."""

    kind: int
    size: float  # Σ |term|, with the inputs' sizes in their place
    exponents: NDArray[np.float64]  # each input's mean exponent, weighted likewise
    roundings: int  # the most that any term meets


def _roundings(dag: Dag) -> list[int]:
    counts = [0]
    for op, left, right in dag.nodes[1:]:
        a, b = counts[abs(left)], counts[abs(right)]
        counts.append(0 if op == Op.INPUT else 1 + (a + b if op == Op.MUL else max(a, b)))
    return counts


def majorants(
    polynomials: Polynomials,
    kinds: Integers,
    input_sizes: Sequence[int],
    dag: Dag,
    values: Sequence[Scaled],
) -> list[list[Majorant]]:
    """For each polynomial, one for each kind of term that it has. They are sums of positive
    doubles, within 2^-25 of exact, which `BoundedDag.polynomial` allows for."""
    most = int(kinds.max(initial=0)) + 1
    keys, table = polynomials.owners * most + kinds, np.ones(NO_FACTOR + 1)
    table[: len(input_sizes)] = input_sizes
    weights = np.abs(polynomials.coefficients) * table[polynomials.factors].prod(axis=1)
    cells = polynomials.count * most * (NO_FACTOR + 1)
    uses = np.zeros(cells)
    for column in polynomials.factors.T:
        uses += np.bincount(keys * (NO_FACTOR + 1) + column, weights, cells)
    uses, sizes = uses.reshape(-1, NO_FACTOR + 1)[:, :NO_FACTOR], np.bincount(keys, weights)
    roundings = _roundings(dag)
    found: list[list[Majorant]] = [[] for _ in values]
    for key in np.flatnonzero(sizes).tolist():
        owner, kind = divmod(key, most)
        factor, ref = values[owner]
        size = float(sizes[key]) / float(factor)
        found[owner].append(Majorant(kind, size, uses[key] / sizes[key], roundings[abs(ref)]))
    return found
