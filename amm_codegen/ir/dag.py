"""One interned DAG over the rationals.

A `Ref` is a node's index, negated for the node's negative; 0 is the number zero. Signs are
therefore free, and a − b and b − a are one node. Operands always precede their users.
"""

from collections.abc import Container, Iterable, Sequence
from enum import IntEnum
from functools import reduce
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

from gmpy2 import mpq

Ref: TypeAlias = int
Rational: TypeAlias = mpq
ZERO: Ref = 0
Value = TypeVar("Value")


class Op(IntEnum):
    INPUT = 0
    CONSTANT = 1
    ADD = 2
    MUL = 3
    INVERSE = 4
    MIN = 5
    MAX = 6


class Node(NamedTuple):
    op: Op
    left: Ref = ZERO
    right: Ref = ZERO


class Algebra(Protocol[Value]):
    def constant(self, value: Rational, /) -> Value: ...
    def negated(self, a: Value, /) -> Value: ...
    def add(self, a: Value, b: Value, /) -> Value: ...
    def mul(self, a: Value, b: Value, /) -> Value: ...


def sign_of(ref: Ref) -> int:
    return -1 if ref < 0 else 1


class Dag:
    def __init__(self) -> None:
        self.nodes: list[Node] = [Node(Op.CONSTANT)]
        self.constants: dict[Ref, Rational] = {ZERO: mpq(0)}
        self.inputs: dict[Ref, int] = {}
        self._interned: dict[tuple[Op, object, Ref], Ref] = {}
        self.one = self.constant(1)

    def _intern(self, key: tuple[Op, object, Ref], node: Node) -> Ref:
        ref = self._interned.setdefault(key, len(self.nodes))
        if ref == len(self.nodes):
            self.nodes.append(node)
        return ref

    def _operation(self, op: Op, left: Ref, right: Ref = ZERO) -> Ref:
        node = Node(op, left, right)
        return self._intern(node, node)

    def input(self, index: int) -> Ref:
        ref = self._intern((Op.INPUT, index, ZERO), Node(Op.INPUT))
        self.inputs[ref] = index
        return ref

    def constant(self, value: Rational | int) -> Ref:
        if not value:
            return ZERO
        size = abs(mpq(value))
        ref = self._intern((Op.CONSTANT, size, ZERO), Node(Op.CONSTANT))
        self.constants[ref] = size
        return ref if value > 0 else -ref

    def _constant_value(self, ref: Ref) -> Rational:
        return sign_of(ref) * self.constants[abs(ref)]

    def negated(self, a: Ref) -> Ref:
        return -a

    def add(self, a: Ref, b: Ref) -> Ref:
        if not a or not b or a == -b:
            return a + b
        if abs(a) in self.constants and abs(b) in self.constants:
            return self.constant(self._constant_value(a) + self._constant_value(b))
        if abs(a) > abs(b):
            a, b = b, a
        return sign_of(a) * self._operation(Op.ADD, abs(a), sign_of(a) * b)

    def mul(self, a: Ref, b: Ref) -> Ref:
        if not a or not b:
            return ZERO
        sign = sign_of(a * b)
        a, b = sorted((abs(a), abs(b)))
        if a == self.one:
            return sign * b
        if a in self.constants and b in self.constants:
            return sign * self.constant(self.constants[a] * self.constants[b])
        return sign * self._operation(Op.MUL, a, b)

    def scale(self, factor: Rational | int, a: Ref) -> Ref:
        return self.mul(self.constant(factor), a)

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

    def reachable(self, roots: Iterable[Ref], without: Container[Ref] = ()) -> list[Ref]:
        """The nodes that the roots need, operands first."""
        seen: set[Ref] = set()
        stack = [abs(root) for root in roots]
        while stack:
            ref = stack.pop()
            if ref and ref not in seen and ref not in without:
                seen.add(ref)
                _, left, right = self.nodes[ref]
                stack += (abs(left), abs(right))
        return sorted(seen)

    def validate(self) -> None:
        for ref, (op, left, right) in enumerate(self.nodes):
            arity = 0 if op in (Op.INPUT, Op.CONSTANT) else 1 if op == Op.INVERSE else 2
            operands = [abs(operand) for operand in (left, right) if operand]
            if len(operands) != arity or any(operand >= ref for operand in operands):
                raise AssertionError(f"node {ref} is malformed: {self.nodes[ref]}")

    def replay(
        self,
        roots: Sequence[Ref],
        algebra: Algebra[Value],
        arguments: Sequence[Value],
        zero: Value,
    ) -> list[Value]:
        """Forms these polynomials again in another algebra, with `arguments` for the inputs."""
        copies = {ZERO: zero}
        for ref in self.reachable(roots):
            op, left, right = self.nodes[ref]
            if op == Op.INPUT:
                copy = arguments[self.inputs[ref]]
            elif op == Op.CONSTANT:
                copy = algebra.constant(self.constants[ref])
            else:
                copy = {Op.ADD: algebra.add, Op.MUL: algebra.mul}[op](copies[left], copies[right])
            copies[ref], copies[-ref] = copy, algebra.negated(copy)
        return [copies[root] for root in roots]

    def inline(self, other: "Dag", roots: Sequence[Ref], arguments: Sequence[Ref]) -> list[Ref]:
        return other.replay(roots, self, arguments, ZERO)
