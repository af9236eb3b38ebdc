"""Takes polynomials apart in stages: P = Σ m·P_m, with m a monomial of the stage's inputs.

Before the next stage the cofactors P_m of all polynomials are pooled, and those that are equal up
to a factor become one. The result is a branching program, whose edges are multiply-adds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amm_codegen.ir.polynomials import (
    INPUT_HASHES,
    NO_FACTOR,
    Hashes,
    Integers,
    Polynomials,
    monomial_hashes,
    runs_of,
    scrambled,
    values_at_a_point,
)


@dataclass(frozen=True)
class Layer:
    """Edges, sorted by parent: parent = Σ coefficient · monomial · child of the next layer."""

    parents: Integers
    coefficients: Integers
    monomials: Integers  # rows of `factors`
    children: Integers
    factors: NDArray[np.uint8]

    @property
    def cost(self) -> float:
        """About the operations: the monomials and the edges, less one bare child a parent."""
        degrees = (self.factors != NO_FACTOR).sum(axis=1)
        free = len(np.unique(self.parents[degrees[self.monomials] == 0]))
        return float(len(self.parents) - free + 1.5 * (degrees > 1).sum())


def split(pool: Polynomials, stage: Sequence[int]) -> tuple[Layer, Polynomials]:
    """The edges that take out these inputs, and the distinct cofactors that they lead to."""
    if not len(pool.owners):
        return Layer(pool.owners, pool.owners, pool.owners, pool.owners, pool.factors), pool
    is_inside = np.zeros(NO_FACTOR + 1, bool)
    is_inside[list(stage)] = True
    inside = monomial_hashes(pool.factors, INPUT_HASHES * is_inside)
    order, starts = runs_of(inside + scrambled(pool.owners.astype(np.uint64)))
    factors, coefficients = pool.factors[order], pool.coefficients[order]
    lengths = np.diff(starts, append=len(order))
    rest = scrambled(monomial_hashes(factors) - inside[order])

    # Each piece is made primitive, with a plus sign on its term of least hash.
    leads = rest == np.minimum.reduceat(rest, starts).repeat(lengths)
    contents = np.abs(np.gcd.reduceat(coefficients, starts)) * np.sign(coefficients[leads])
    coefficients //= contents.repeat(lengths)
    pieces = np.add.reduceat(scrambled(rest + coefficients.astype(np.uint64)), starts)
    _, models, children = np.unique(pieces, return_index=True, return_inverse=True)
    is_model = np.zeros(len(starts), bool)
    is_model[models] = True
    kept = is_model.repeat(lengths)
    remaining = factors[kept]
    remaining[is_inside[remaining]] = NO_FACTOR
    cofactors = Polynomials(
        len(models), children.repeat(lengths)[kept], remaining, coefficients[kept]
    )

    _, examples, monomials = np.unique(
        inside[order[starts]], return_index=True, return_inverse=True
    )
    taken = factors[starts[examples]]
    taken[~is_inside[taken]] = NO_FACTOR
    parents = pool.owners[order[starts]]
    edges = np.lexsort((monomials, parents))
    layer = Layer(parents[edges], contents[edges], monomials[edges], children[edges], taken)
    return layer, cofactors


def _sums(owners: Integers, coefficients: Integers, values: Hashes) -> Hashes:
    sums = np.zeros(owners.max(initial=0) + 1, np.uint64)
    np.add.at(sums, owners, coefficients.astype(np.uint64) * values)
    return sums


def layers(polynomials: Polynomials, stages: Sequence[Sequence[int]]) -> list[Layer]:
    """From the last, whose only child is the number one, up to the first."""
    found: list[Layer] = []
    pool = polynomials
    for stage in stages:
        layer, pool = split(pool, stage)
        found.insert(0, layer)
    # Cofactors were compared by hash, so the result is checked.
    values = np.ones(1, np.uint64)
    for layer in found:
        products = values_at_a_point(layer.factors)[layer.monomials] * values[layer.children]
        values = _sums(layer.parents, layer.coefficients, products)
    terms = values_at_a_point(polynomials.factors)
    if (values != _sums(polynomials.owners, polynomials.coefficients, terms)).any():
        raise AssertionError("the branching program differs from its polynomials")
    return found
