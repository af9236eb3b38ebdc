"""The optimised numerators of one Dirac string, shared by all reduced graphs of its shape."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from operator import add, or_
from threading import Lock
from typing import NamedTuple

from cachetools import LRUCache, cached
from gmpy2 import mpq

from amm_codegen.amplitude.dirac import BLOCKS, DiracString
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.ir.dag import Dag, Op, Rational, Ref
from amm_codegen.ir.factor import Polynomial, factorise, inputs_of, monomial_of
from amm_codegen.ir.schedule import fuse

# More orders of the groups are tried while the monomials handled so far stay below this.
_SEARCH_BUDGET = 6000
# About 300 MB. A limit on entries would not do: one at 5 loops takes 15 MB.
_CACHED_NODES = 1_000_000

Stages = tuple[tuple[int, ...], ...]


class Coefficient(NamedTuple):
    """The coefficient of τ^pairs, for one choice of u or v in each self-energy child."""

    operator: Operator
    choice: tuple[bool, ...]
    pairs: int


@dataclass(frozen=True)
class Numerators:
    dag: Dag
    coefficients: dict[Coefficient, tuple[Rational, Ref]]

    @property
    def roots(self) -> list[Ref]:
        return [ref for _, ref in self.coefficients.values()]


@cached(LRUCache(_CACHED_NODES, getsizeof=lambda found: len(found.dag.nodes)), lock=Lock())
def numerators(string: DiracString, operators: tuple[Operator, ...]) -> Numerators:
    polynomials = {
        Coefficient(operator, choice, pairs): chosen.expand(operator, pairs)
        for operator in operators
        for choice, chosen in string.choices()
        for pairs in range(len(chosen.lines) // 2 + 1)
    }
    size = sum(map(len, polynomials.values()))
    family = _classifier()
    plans = _plans(string)[: 1 + _SEARCH_BUDGET // max(size, 1)]
    attempts = [_factorised(polynomials, stages, family) for stages in plans]
    if len(attempts) > 1:
        attempts.sort(key=lambda attempt: len(fuse(attempt.dag, attempt.roots)))
    check_usage(attempts[0], string)
    return attempts[0]


def check_usage(found: Numerators, string: DiracString) -> None:
    """The premise of `Blocks.pair_magnitudes`: each monomial of the coefficient of τ^k, cancelled
    ones included, has k B's, and they use no more lines of a group than it has."""
    lines = Counter(line.group for line in string.lines.values())
    nothing = (0,) * len(lines)

    @cache
    def combined(op: Op, left: tuple[int, ...], right: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(map(add if op == Op.MUL else max, left, right))

    pairs, usage = {0: 0}, {0: nothing}
    for ref in found.dag.reachable(found.roots):
        op, left, right = found.dag.nodes[ref]
        left, right = abs(left), abs(right)
        if op == Op.INPUT and (block := BLOCKS[found.dag.inputs[ref]]).kind == "B":
            pairs[ref], usage[ref] = 1, tuple(block[1:].count(g) for g in range(len(lines)))
            continue
        if op == Op.ADD and pairs[left] != pairs[right]:
            raise AssertionError("a sum mixes different numbers of B's")
        pairs[ref] = pairs[left] + pairs[right] * (op == Op.MUL)
        usage[ref] = combined(op, usage[left], usage[right])
    for key, (_, ref) in found.coefficients.items():
        overused = any(count > lines[group] for group, count in enumerate(usage[abs(ref)]))
        if ref and (pairs[abs(ref)] != key.pairs or overused):
            raise AssertionError(f"the B's of {key} are not bounded by its magnitude")


def _plans(string: DiracString) -> list[Stages]:
    """Orders in which to take the blocks out, group by group, the usually best first."""
    sizes = Counter(line.group for line in string.lines.values())
    forward = list(sizes)
    backward = forward[::-1]
    by_size = [sorted(order, key=sizes.__getitem__) for order in (backward, forward)]
    plans = [_stages(order) for order in (backward, *by_size, forward)]
    if max(sizes.values()) > 2:
        # A large group has many monomials of its own, which Horner's rule avoids forming.
        plans[0] = tuple((index,) for stage in plans[0] for index in stage)
    return list(dict.fromkeys(plans))


def _stages(order: list[int]) -> Stages:
    stages: list[list[int]] = [[] for _ in order]
    for index, block in enumerate(BLOCKS):
        if block.second < len(order):
            stages[min(order.index(block.first), order.index(block.second))].append(index)
    return tuple(map(tuple, stages))


# One byte counts the B's, and one byte for each group counts its lines.
_COUNTS_OF_BLOCK = [
    (256 << 8 * block.first) + (block.kind == "B") * ((256 << 8 * block.second) + 1)
    for block in BLOCKS
]


_HALF_OF_THE_BLOCKS = monomial_of(33)  # of those at 5 loops


@lru_cache(maxsize=1 << 16)
def _counts(monomial: int) -> int:
    return sum(map(_COUNTS_OF_BLOCK.__getitem__, inputs_of(monomial)))


def _classifier() -> Callable[[Polynomial], int]:
    """Names a polynomial by its number of B's and the most lines that it takes from each group.

    Combining only like with like keeps what the round-off bound relies on: each node has one
    number of B's, and none of its monomials uses a line twice, cancelled ones included.
    """

    @cache
    def in_unary(counts: int) -> int:
        digits = counts.to_bytes(counts.bit_length() // 8 + 1, "little")
        return sum(((1 << digit) - 1) << (32 * place) for place, digit in enumerate(digits))

    @cache
    def usage(monomial: int) -> int:
        # Far fewer halves occur than whole monomials.
        low = monomial % _HALF_OF_THE_BLOCKS
        return in_unary(_counts(low) + _counts(monomial - low))

    return lambda terms: reduce(or_, map(usage, terms))


def _factorised(
    polynomials: dict[Coefficient, Polynomial],
    stages: Stages,
    family: Callable[[Polynomial], int],
) -> Numerators:
    dag = Dag()
    factored = factorise(dag, list(polynomials.values()), stages, family)
    coefficients = {
        key: (factor * mpq(-1, 2) ** key.pairs / 2, ref)
        for key, (factor, ref) in zip(polynomials, factored, strict=True)
    }
    return Numerators(dag, coefficients)
