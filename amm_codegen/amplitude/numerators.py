"""The optimised numerators of one Dirac string, shared by all reduced graphs of its shape."""

from collections import Counter
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from operator import or_
from typing import NamedTuple

from gmpy2 import mpq

from amm_codegen.amplitude.dirac import Block, DiracString, Operator
from amm_codegen.ir.dag import Dag, Rational, Ref
from amm_codegen.ir.factor import Polynomial, factorise, inputs_of, monomial_of
from amm_codegen.ir.schedule import fuse

# More orders of the groups are tried while the monomials handled so far stay below this.
_SEARCH_BUDGET = 8000


class Coefficient(NamedTuple):
    """The coefficient of τ^pairs, for one choice of u or v in each self-energy child."""

    operator: Operator
    choice: tuple[bool, ...]
    pairs: int


@dataclass(frozen=True)
class Numerators:
    dag: Dag
    blocks: list[Block]
    coefficients: dict[Coefficient, tuple[Rational, Ref]]

    @property
    def roots(self) -> list[Ref]:
        return [ref for _, ref in self.coefficients.values()]


@lru_cache(maxsize=512)
def numerators(string: DiracString, operators: tuple[Operator, ...]) -> Numerators:
    blocks: list[Block] = []

    @cache
    def packed(block: Block) -> int:
        blocks.append(block)
        return monomial_of(len(blocks) - 1)

    polynomials = {
        Coefficient(operator, choice, pairs): {
            sum(map(packed, monomial)): value
            for monomial, value in chosen.expand(operator, pairs).items()
        }
        for operator in operators
        for choice, chosen in string.choices()
        for pairs in range(len(chosen.lines) // 2 + 1)
    }
    size = sum(map(len, polynomials.values()))
    orders = _group_orders(string)[: 1 + _SEARCH_BUDGET // max(size, 1)]
    attempts = (_factorised(polynomials, blocks, order) for order in orders)
    return min(attempts, key=lambda attempt: len(fuse(attempt.dag, attempt.roots)))


def _group_orders(string: DiracString) -> list[tuple[int, ...]]:
    """Orders in which to take the groups out, the usually best first."""
    sizes = Counter(line.group for line in string.lines.values())
    forward = list(sizes)
    backward = forward[::-1]
    by_size = [sorted(order, key=sizes.__getitem__) for order in (backward, forward)]
    orders = [backward, *by_size, forward] if max(sizes.values()) <= 2 else [*by_size, backward]
    return list(dict.fromkeys(map(tuple, orders)))


def _factorised(
    polynomials: dict[Coefficient, Polynomial], blocks: list[Block], order: tuple[int, ...]
) -> Numerators:
    stages: list[list[int]] = [[] for _ in order]
    for index, block in enumerate(blocks):
        stages[min(order.index(block.first), order.index(block.second))].append(index)

    @cache
    def lines_used(monomial: int) -> int:
        """Per group, as many bits as the monomial has factors from it."""
        factors = [blocks[index] for index in inputs_of(monomial)]
        groups = Counter(block.first for block in factors)
        groups.update(block.second for block in factors if block.kind == "B")
        return sum(((1 << count) - 1) << (32 * group) for group, count in groups.items())

    def family(terms: Polynomial) -> tuple[int, int]:
        # Combining only like with like keeps what the round-off bound relies on: each node has
        # one number of B's, and none of its monomials uses a line twice, cancelled ones included.
        pairs = sum(blocks[index].kind == "B" for index in inputs_of(next(iter(terms))))
        return pairs, reduce(or_, map(lines_used, terms))

    dag = Dag()
    factored = factorise(dag, list(polynomials.values()), stages, family)
    coefficients = {
        key: (factor * mpq(-1, 2) ** key.pairs / 2, ref)
        for key, (factor, ref) in zip(polynomials, factored, strict=True)
    }
    return Numerators(dag, blocks, coefficients)
