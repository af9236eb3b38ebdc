"""Turns expanded polynomials into a small DAG.

The variables are taken out in stages: P = Σ m·P_m, with m a monomial of the stage's variables.
Before the next stage the cofactors P_m of all polynomials are pooled. One that is a multiple or
a short linear combination of others costs a few multiply-adds and is never expanded. This is
the rank factorisation of the coefficient matrix across each cut, kept sparse.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from math import gcd
from operator import or_

from gmpy2 import mpq

from amm_codegen.ir.dag import ZERO, Dag, Rational, Ref
from amm_codegen.ir.relations import find_relations

_EXPONENT_BITS = 4

# A monomial packs its exponents into one integer, input 0 in the lowest bits.
Polynomial = dict[int, int]


def monomial_of(index: int) -> int:
    return 1 << (_EXPONENT_BITS * index)


@lru_cache(maxsize=1 << 14)
def inputs_of(monomial: int) -> tuple[int, ...]:
    """The inputs in a monomial, each as often as its exponent."""
    indices = []
    while monomial:
        indices.append(((monomial & -monomial).bit_length() - 1) // _EXPONENT_BITS)
        monomial -= monomial_of(indices[-1])
    return tuple(indices)


@dataclass(eq=False)
class _Cofactor:
    """A primitive polynomial, and once it is split, its parts: Σ coefficient·monomial·cofactor."""

    terms: Polynomial
    support: int  # nonzero in the exponent bits of each input that occurs
    parts: list[tuple[Rational, int, _Cofactor]] = field(default_factory=list)
    built: tuple[Rational, Ref] | None = None


class _Pool:
    """The cofactors that are still to be split, each stored once up to a factor."""

    def __init__(self) -> None:
        self.waiting: dict[frozenset[tuple[int, int]], _Cofactor] = {}

    def add(self, terms: Polynomial) -> tuple[int, _Cofactor]:
        content = gcd(*terms.values()) * (1 if terms[min(terms)] > 0 else -1)
        if content != 1:
            terms = {monomial: value // content for monomial, value in terms.items()}
        key = frozenset(terms.items())
        if key not in self.waiting:
            self.waiting[key] = _Cofactor(terms, reduce(or_, terms))
        return content, self.waiting[key]

    def take_using(self, mask: int) -> list[_Cofactor]:
        keys = [key for key, cofactor in self.waiting.items() if cofactor.support & mask]
        return [self.waiting.pop(key) for key in keys]


def factorise(
    dag: Dag,
    polynomials: Sequence[Polynomial],
    stages: Sequence[Sequence[int]],
    family: Callable[[Polynomial], Hashable] | None = None,
) -> list[tuple[Rational, Ref]]:
    """Each polynomial as factor × node. `stages` lists the inputs that are taken out together.

    Only cofactors of one `family` are combined. Without it the result is a pure Horner scheme,
    in which no monomial ever cancels.
    """
    pool = _Pool()
    roots = [pool.add(terms) if terms else None for terms in polynomials]
    for stage in stages:
        mask = sum(monomial_of(index + 1) - monomial_of(index) for index in stage)
        cofactors = pool.take_using(mask)
        if family:
            _relate(cofactors, family, mask)
        for cofactor in cofactors:
            if not cofactor.parts:
                _split(cofactor, mask, pool)
            cofactor.terms = {}
    results = []
    for root in roots:
        scale, ref = _build(dag, root[1]) if root else (mpq(0), ZERO)
        results.append((root[0] * scale if root else scale, ref))
    return results


def _split(cofactor: _Cofactor, mask: int, pool: _Pool) -> None:
    pieces: dict[int, Polynomial] = defaultdict(dict)
    others = cofactor.support & ~mask
    for monomial, value in cofactor.terms.items():
        pieces[monomial & mask][monomial & others] = value
    for monomial in sorted(pieces):
        content, piece = pool.add(pieces[monomial])
        cofactor.parts.append((mpq(content), monomial, piece))


def _relate(
    cofactors: list[_Cofactor], family: Callable[[Polynomial], Hashable], mask: int
) -> None:
    families: dict[Hashable, list[_Cofactor]] = defaultdict(list)
    for cofactor in cofactors:
        families[family(cofactor.terms)].append(cofactor)
    for members in families.values():
        members.sort(key=lambda member: len(member.terms))
        pieces = [len({monomial & mask for monomial in m.terms}) for m in members]
        relations = find_relations([member.terms for member in members], pieces)
        for index, relation in relations.items():
            members[index].parts = [(value, 0, members[other]) for other, value in relation]


def _build(dag: Dag, cofactor: _Cofactor) -> tuple[Rational, Ref]:
    if not cofactor.parts:
        return mpq(1), dag.one
    if cofactor.built is None:
        terms = []
        for coefficient, monomial, part in cofactor.parts:
            scale, ref = _build(dag, part)
            variables = dag.product(map(dag.input, inputs_of(monomial)))
            terms.append((coefficient * scale, variables, ref))
        common = _common_factor(dag, terms)
        # A leftover coefficient goes on the variable, where many cofactors can share it.
        total = dag.sum(dag.mul(dag.scale(c / common, v), ref) for c, v, ref in terms)
        cofactor.built = common, total
    return cofactor.built


def _common_factor(dag: Dag, terms: list[tuple[Rational, Ref, Ref]]) -> Rational:
    """The factor to leave to the users, chosen so that this sum needs the fewest multiplies."""
    for coefficient, variables, ref in terms:
        if (variables == dag.one) != (ref == dag.one):
            return abs(coefficient)
    sizes = [abs(coefficient) for coefficient, _, _ in terms]
    return max(sizes, key=sizes.count)
