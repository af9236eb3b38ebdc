"""Takes polynomials apart in stages: P = Σ m·P_m, with m a monomial of the stage's inputs.

Cofactors P_m that are equal up to a factor become one. The result is a branching program, whose
edges are multiply-adds. With one input in each stage it is Horner's rule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from amm_codegen.ir.dag import Dag, Rational, Ref
from amm_codegen.ir.loops import call, native
from amm_codegen.ir.polynomials import NO_FACTOR, Polynomials
from amm_codegen.ir.schedule import operation_count

Stages = Sequence[Sequence[int]]  # an input counts in the first that has it

# A program's cost only foretells its operations, so one that costs this much more is still tried.
_DOUBT = 1.25
_CHEAP = 20_000  # a cost up to which more is tried


class Factorised(NamedTuple):
    """Each polynomial is a positive factor times a node. Its users can often take that for free."""

    dag: Dag
    factors: list[int]
    refs: list[Ref]
    operations: int


class Envelope(NamedTuple):
    """For inputs that are not negative, each factor times its node is at least that polynomial's
    Σ |term|."""

    dag: Dag
    factors: list[Rational]
    refs: list[Ref]


class _Program:
    def __init__(self, polynomials: Polynomials, stages: Stages) -> None:
        stage_of = np.full(NO_FACTOR + 1, NO_FACTOR, np.uint8)
        for number, stage in reversed(list(enumerate(stages))):
            stage_of[list(stage)] = number
        ffi, loops = native()
        self._inputs = np.flatnonzero(stage_of != NO_FACTOR).tolist()
        self._count, terms = polynomials.count, polynomials.terms
        program = call("branching_new", len(terms), terms, self._count, stage_of)
        self._handle = ffi.gc(program, loops.branching_free)
        self.cost: float = loops.branching_cost(program)

    def _new_dag(self) -> Dag:
        dag = Dag()
        for index in self._inputs:
            dag.input(index)
        return dag

    def envelope(self, counted: Sequence[int]) -> Envelope:
        dag, sizes, refs = self._new_dag(), np.empty(self._count), np.empty(self._count, np.int32)
        is_counted = np.isin(range(NO_FACTOR + 1), counted)
        call("branching_envelope", self._handle, is_counted, dag.handle, sizes, refs)
        dag.note_constants()
        return Envelope(dag, list(map(mpq, sizes.tolist())), refs.tolist())

    def factorised(self, latest_first: bool) -> Factorised:
        """The order within a sum decides which partial sums are shared, a per cent either way."""
        dag = self._new_dag()
        factors, refs = np.empty(self._count, np.int64), np.empty(self._count, np.int32)
        call("branching_factorise", self._handle, latest_first, dag.handle, factors, refs)
        dag.note_constants()
        roots = (np.sign(factors) * refs).tolist()
        return Factorised(dag, np.abs(factors).tolist(), roots, operation_count(dag, roots))


def factorise(polynomials: Polynomials, *plans: Stages) -> Factorised:
    """By the best of these plans, which all have the inputs in the order of the terms.

    No monomial cancels on the way, so with all signs made positive the DAG gives Σ |term|.
    """
    programs = [_Program(polynomials, stages) for stages in plans]
    least = min(program.cost for program in programs)
    attempts = (
        program.factorised(latest_first)
        for program in programs
        if program.cost <= _DOUBT * least
        for latest_first in ((False, True) if least <= _CHEAP else (False,))
    )
    return min(attempts, key=lambda found: found.operations)


def envelope_of(polynomials: Polynomials, stages: Stages, counted: Sequence[int]) -> Envelope:
    """A program that is several times shorter than the polynomials' own.

    Cofactors with the same inputs, and the same degree in the `counted` ones, become one, in which
    each edge has its largest share in any of them.
    """
    return _Program(polynomials, stages).envelope(counted)
