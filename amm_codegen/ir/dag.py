"""One interned DAG over the rationals.

A `Ref` is a node's index, negated for the node's negative; 0 is the number zero. Signs are
therefore free, and a − b and b − a are one node. Operands always precede their users.

The nodes lie in a native array, so that whole polynomials are added without a Python object.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import reduce
from typing import TypeAlias

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from amm_codegen.ir.loops import Refs, call, native, viewed

Ref: TypeAlias = int
Rational: TypeAlias = mpq
ZERO: Ref = 0


class Op(IntEnum):
    INPUT = 0
    CONSTANT = 1
    ADD = 2
    MUL = 3
    INVERSE = 4
    MIN = 5
    MAX = 6


def sign_of(ref: Ref) -> int:
    return -1 if ref < 0 else 1


def as_refs(refs: Iterable[Ref]) -> Refs:
    return np.fromiter(refs, np.int32)


class Dag:
    one: Ref = 1

    def __init__(self) -> None:
        self._ffi, self._loops = native()
        self.handle = self._ffi.gc(self._loops.dag_new(), self._loops.dag_free)
        self.constants: dict[Ref, Rational] = {ZERO: mpq(0), self.one: mpq(1)}
        self.inputs: dict[Ref, int] = {}
        self._by_value = {value: ref for ref, value in self.constants.items()}

    def __len__(self) -> int:
        return int(self._loops.dag_size(self.handle))

    def nodes(self, refs: Ref | Refs) -> Refs:
        """The operation and the two operands of each."""
        table = viewed(self._loops.dag_nodes(self.handle), len(self), "4i4")
        return table.take(refs, axis=0)[..., :3]

    def note_constants(self) -> None:
        """Those that a native loop has made."""
        count = self._ffi.new("size_t *")
        ratios = self._loops.dag_ratios(self.handle, count)
        for numerator, denominator, ref in viewed(ratios, count[0], "3i8").tolist():
            if ref not in self.constants:
                self.constants[ref] = mpq(numerator, denominator)
                self._by_value[self.constants[ref]] = ref

    def input(self, index: int) -> Ref:
        ref: Ref = self._loops.dag_input(self.handle, index)
        self.inputs[ref] = index
        return ref

    def constant(self, value: Rational | int) -> Ref:
        if (size := abs(mpq(value))) not in self._by_value:
            if max(parts := size.as_integer_ratio()) < 2**62:
                ref = self._loops.dag_ratio(self.handle, *map(int, parts))
            else:
                ref = self._loops.dag_long_constant(self.handle)
            self.constants[ref], self._by_value[size] = size, ref
        return self._by_value[size] if value > 0 else -self._by_value[size]

    def _value_of(self, constant: Ref) -> Rational:
        return sign_of(constant) * self.constants[abs(constant)]

    def add(self, a: Ref, b: Ref) -> Ref:
        if abs(a) in self.constants and abs(b) in self.constants:
            return self.constant(self._value_of(a) + self._value_of(b))
        total: Ref = self._loops.dag_add(self.handle, a, b)
        return total

    def mul(self, a: Ref, b: Ref) -> Ref:
        if abs(a) in self.constants and abs(b) in self.constants:
            return self.constant(self._value_of(a) * self._value_of(b))
        product: Ref = self._loops.dag_mul(self.handle, a, b)
        return product

    def scale(self, factor: Rational | int, a: Ref) -> Ref:
        return self.mul(self.constant(factor), a)

    def _operation(self, op: Op, left: Ref, right: Ref = ZERO) -> Ref:
        return int(self._loops.dag_operation(self.handle, op, left, right))

    def inverse(self, a: Ref) -> Ref:
        return sign_of(a) * self._operation(Op.INVERSE, abs(a))

    def minimum(self, a: Ref, b: Ref) -> Ref:
        return a if a == b else self._operation(Op.MIN, min(a, b), max(a, b))

    def maximum(self, a: Ref, b: Ref) -> Ref:
        return a if a == b else self._operation(Op.MAX, min(a, b), max(a, b))

    def sum(self, terms: Iterable[Ref]) -> Ref:
        return reduce(self.add, terms, ZERO)

    def product(self, factors: Iterable[Ref]) -> Ref:
        return reduce(self.mul, factors, self.one)

    def reachable(self, roots: Iterable[Ref], seen: NDArray[np.bool_] | None = None) -> Refs:
        """The nodes that the roots need, operands first. It passes over those that are `seen`, and
        marks the others so."""
        starts, found = as_refs(roots), np.empty(len(self), np.int32)
        seen = np.zeros(len(self), bool) if seen is None else seen
        return np.sort(
            found[: call("dag_reachable", self.handle, len(starts), starts, seen, found)]
        )

    def inline(
        self, other: Dag, roots: Sequence[Ref], arguments: Sequence[Ref], sign_free: bool = False
    ) -> list[Ref]:
        """Copies polynomials from another DAG, with `arguments` for its inputs."""
        nodes, copies = other.reachable(roots), np.zeros(len(other), np.int32)
        for ref, value in other.constants.items():
            copies[ref] = self.constant(value)
        for ref, index in other.inputs.items():
            copies[ref] = arguments[index]
        call("dag_inline", self.handle, other.handle, len(nodes), nodes, sign_free, copies)
        self.note_constants()
        return [(1 if sign_free else sign_of(root)) * int(copies[abs(root)]) for root in roots]
