"""Bounds a factorised polynomial and its round-off, from bounds on its inputs.

With every sign made positive the DAG gives Σ |term|. So its error is at most that sum, with each
term weighted by the errors of its own inputs and by the roundings on its way to the root.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amm_codegen.ir.branching import Factorised
from amm_codegen.ir.loops import Integers, call
from amm_codegen.ir.polynomials import NO_FACTOR, Polynomials


@dataclass(frozen=True)
class Majorant:
    """Of a polynomial's terms of one kind, in units of the root node."""

    kind: int
    size: float  # Σ |term|, with the inputs' sizes in their place
    exponents: NDArray[np.float64]  # each input's mean exponent, weighted likewise
    roundings: int  # the most that any term meets


def _roundings(factorised: Factorised) -> list[int]:
    """Errors as small as these just add up."""
    dag, unit = factorised.dag, 2.0**-80
    errors, signs = np.zeros(len(dag)), np.ones(len(dag), np.int8)
    is_exact = np.zeros(len(dag), bool)
    is_exact[list(dag.inputs)] = True
    nodes = dag.reachable(factorised.refs, is_exact)
    call("sweep_errors", dag.handle, len(nodes), nodes, unit, errors, signs)
    return [round(errors[abs(ref)] / unit) for ref in factorised.refs]


def majorants(
    polynomials: Polynomials, kinds: Integers, input_sizes: Sequence[int], factorised: Factorised
) -> list[list[Majorant]]:
    """For each polynomial, one for each kind of term that it has. They are sums of positive
    doubles, within 2^-25 of exact, which `BoundedDag.polynomial` allows for."""
    most, terms = int(kinds.max(initial=0)) + 1, polynomials.terms
    keys = terms["owner"].astype(np.int64) * most + kinds
    sums = np.zeros((polynomials.count * most, NO_FACTOR + 1))
    call("terms_weigh", len(terms), terms, keys, np.array(input_sizes, float), sums)
    uses, sizes, roundings = sums[:, :NO_FACTOR], sums[:, NO_FACTOR], _roundings(factorised)
    found: list[list[Majorant]] = [[] for _ in range(polynomials.count)]
    for key in np.flatnonzero(sizes).tolist():
        owner, kind = divmod(key, most)
        size = float(sizes[key]) / factorised.factors[owner]
        found[owner].append(Majorant(kind, size, uses[key] / sizes[key], roundings[owner]))
    return found
