"""Turns a branching program into a DAG of multiply-adds."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from math import gcd
from operator import itemgetter

import numpy as np
from gmpy2 import mpq

from amm_codegen.ir.branching import Layer
from amm_codegen.ir.dag import ZERO, Dag, Rational, Ref
from amm_codegen.ir.polynomials import NO_FACTOR, Polynomials

# A value as factor × node. The factor is left to the node's users, where it is often free.
Scaled = tuple[Rational, Ref]
_Term = tuple[Rational, Ref, Ref]  # coefficient × inputs × child


def factorise(dag: Dag, polynomials: Polynomials, program: Sequence[Layer]) -> list[Scaled]:
    """`program` is one that `layers` made of these polynomials.

    No monomial cancels on the way, so with all signs made positive the DAG gives Σ |term|.
    """
    values: dict[int, Scaled] = {0: (mpq(1), dag.one)}
    for layer in program:
        values = {parent: _summed(dag, terms) for parent, terms in _terms(dag, layer, values)}
    return [values.get(owner, (mpq(0), ZERO)) for owner in range(polynomials.count)]


def _terms(dag: Dag, layer: Layer, below: dict[int, Scaled]) -> Iterator[tuple[int, list[_Term]]]:
    """Each parent's. Edges to one child become one, through a sum that other parents may share."""
    inputs = np.sort(layer.factors, axis=1).tolist()
    monomials = [dag.product(dag.input(i) for i in row if i != NO_FACTOR) for row in inputs]

    @cache
    def combination(parts: tuple[tuple[int, int], ...]) -> Scaled:
        return _summed(dag, [(mpq(value), dag.one, monomials[index]) for value, index in parts])

    columns = (layer.parents, layer.children, layer.coefficients, layer.monomials)
    edges = zip(*(column.tolist() for column in columns), strict=True)
    for parent, own in groupby(edges, itemgetter(0)):
        by_child: dict[int, list[tuple[int, int]]] = {}
        for _, child, coefficient, monomial in own:
            by_child.setdefault(child, []).append((coefficient, monomial))
        terms = []
        for child, parts in by_child.items():
            factor, ref = parts[0][0], monomials[parts[0][1]]
            if len(parts) > 1:
                content = gcd(*(value for value, _ in parts)) * (1 if factor > 0 else -1)
                factor, ref = combination(tuple((v // content, index) for v, index in parts))
                factor *= content
            terms.append((factor * below[child][0], ref, below[child][1]))
        yield parent, terms


def _summed(dag: Dag, terms: list[_Term]) -> Scaled:
    """Its factor is chosen so that the sum needs the fewest multiplies."""
    # A bare node starts the sum for free, if its coefficient is the one that is taken out.
    bare = [term for term in terms if (term[1] == dag.one) != (term[2] == dag.one)]
    sizes = [abs(coefficient) for coefficient, _, _ in bare[:1] or terms]
    common, total = max(sizes, key=sizes.count), ZERO
    for coefficient, inputs, child in sorted(terms, key=lambda term: term not in bare[:1]):
        # A leftover coefficient goes on the inputs, where many sums can share it.
        if abs(coefficient) == common:
            scaled = inputs if coefficient > 0 else -inputs
        else:
            scaled = dag.scale(coefficient / common, inputs)
        total = dag.add(total, dag.mul(scaled, child))
    return common, total
