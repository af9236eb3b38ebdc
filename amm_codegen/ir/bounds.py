"""Round-off bounds, worked out once when a kernel is generated (EIA).

Every operation, constants included, returns its exact result times (1 + δ), |δ| ≤ ROUNDING. A
fused multiply-add is the case δ = 0 for its product. All coefficients are rounded up.

What a bound needs of the DAG's structure is asserted as it is built. What it needs of the values
is recorded, as Ceilings and Floors: docs/roundoff.md proves those, and the tests evaluate them.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

import gmpy2
from gmpy2 import mpfr, mpq

from amm_codegen.ir.dag import ZERO, Dag, Op, Rational, Ref, sign_of
from amm_codegen.ir.majorants import Majorant

Upper: TypeAlias = mpfr

_UP = gmpy2.context(precision=53, round=gmpy2.RoundUp)
# The excess over 2^-53 absorbs underflow, as long as no magnitude is below 2^-900.
ROUNDING = mpfr(2.0**-53 + 2.0**-73)
_EXACT = mpfr(0)
_MARGIN = 1 + 2.0**-20


def upper(value: Rational | int) -> Upper:
    return mpfr(abs(value), 53, _UP)


def times(error: Upper, factor: Rational | int) -> Upper:
    return _UP.mul(error, upper(factor))


def _compound(a: Upper, b: Upper) -> Upper:
    """(1 + a)(1 + b) − 1."""
    return _UP.fma(a, b, _UP.add(a, b))


def _rounded(error: Upper) -> Upper:
    return _compound(error, ROUNDING)


def _inverted(error: Upper) -> Upper:
    """1/(1 − error) − 1."""
    return _UP.div(error, -_UP.sub(error, 1))


class RelativeErrors:
    """A node's error, relative to its sign-free value: that with every sign made positive.

    It also knows the nodes in which nothing cancels. Only for them is that the value itself.
    """

    def __init__(self, dag: Dag) -> None:
        self._dag = dag
        # By node, never by a negated Ref: the error, and the sign, or 0 if terms may cancel.
        self._known: dict[int, tuple[Upper, int]] = {ZERO: (_EXACT, 1)}
        self.cancellations: dict[int, int] = {}

    def declare_cancellation(self, ref: Ref, factor: int) -> None:
        """From now on the positive `ref` is its own sign-free value, this factor below the old."""
        self._known[abs(ref)] = times(self[ref], factor), sign_of(ref)
        self.cancellations[abs(ref)] = factor

    def __getitem__(self, ref: Ref) -> Upper:
        return self._analysed(abs(ref))[0]

    def sign(self, ref: Ref) -> int:
        return sign_of(ref) * self._analysed(abs(ref))[1]

    def nodes(self) -> list[int]:
        """All whose error has been asked for, operands first."""
        return sorted(self._known.keys() - {ZERO})

    def _analysed(self, node: int) -> tuple[Upper, int]:
        if node not in self._known:
            # Operands first, since a long sum would be too deep to recurse into.
            for each in self._dag.reachable([node], without=self._known):
                self._analyse(each)
        return self._known[node]

    def _analyse(self, node: int) -> None:
        op, left, right = self._dag.nodes[node]
        error, sign, other_sign = (
            max(self[left], self[right]),
            self.sign(left),
            self.sign(right),
        )
        if op == Op.MUL:
            error, sign = _compound(self[left], self[right]), sign * other_sign
        elif op == Op.ADD:
            sign *= sign == other_sign
        elif not sign == other_sign == 1 and not (op == Op.INVERSE and sign):
            raise AssertionError(f"{op.name} of node {left} or {right}, whose terms may cancel")
        elif op == Op.INVERSE:
            error = _inverted(error)
        self._known[node] = error if op in (Op.MIN, Op.MAX) else _rounded(error), sign


class Bounded(NamedTuple):
    """|value| ≤ size, and the computed value is within error × size of the exact one."""

    value: Ref
    size: Ref
    error: Upper


NOTHING = Bounded(ZERO, ZERO, _EXACT)


class Ceiling(NamedTuple):
    """A premise: |ref|, or its sign-free value, is at most factor × each of `units`."""

    claim: str
    ref: Ref
    sign_free: bool
    factor: int
    units: Sequence[Ref]


class Floor(NamedTuple):
    """A premise: ref is at least 1/divisor wherever no variable exceeds 1."""

    claim: str
    ref: Ref
    divisor: int


class BoundedDag:
    """Builds a value and its magnitude side by side. For positive values they are one node."""

    def __init__(self) -> None:
        self.dag = Dag()
        self.relative = RelativeErrors(self.dag)
        self.one = Bounded(self.dag.one, self.dag.one, _EXACT)
        self.ceilings: list[Ceiling] = []
        self.floors: list[Floor] = []
        self.parameters: dict[Ref, int] = {}

    def parameter(self, index: int, limit: int) -> Ref:
        """An input that is no variable. It lies between 1/limit and limit."""
        ref = self.dag.input(index)
        self.parameters[ref] = limit
        return ref

    def assume_positive(self, claim: str, ref: Ref, cancellation: int) -> None:
        """Dropping the signs would raise this positive value by that factor at most."""
        if self.relative.sign(ref) != 1:
            self.ceilings.append(Ceiling(claim, ref, True, cancellation, [ref]))
            self.relative.declare_cancellation(ref, cancellation)

    def assume_within(
        self, claim: str, ref: Ref, units: Sequence[Ref], size: int, sign_free: int
    ) -> Upper:
        """|ref| is at most `size` times the least of `units`, and its sign-free value at most
        `sign_free` times. Returns its error as a share of the first bound."""
        self.ceilings.append(Ceiling(claim, ref, False, size, units))
        self.ceilings.append(Ceiling(claim, ref, True, sign_free, units))
        return times(self.relative[ref], mpq(sign_free, size))

    def assume_floor(self, claim: str, ref: Ref, divisor: int) -> None:
        self.floors.append(Floor(claim, ref, divisor))

    def positive(self, ref: Ref) -> Bounded:
        if self.relative.sign(ref) != 1:
            raise AssertionError(f"node {ref} is not known to be positive")
        return Bounded(ref, ref, self.relative[ref])

    def constant(self, value: Rational | int) -> Bounded:
        ref = self.dag.constant(value)
        return Bounded(ref, abs(ref), ROUNDING)

    def polynomial(
        self,
        factor: Rational,
        ref: Ref,
        parts: Iterable[tuple[Majorant, Ref]],
        errors: Sequence[float],
    ) -> Bounded:
        """factor × ref, given ref's majorants, each with a bound on its inputs' units' product, and
        each input's error as a share of its bound."""
        size, error = ZERO, 0.0
        for majorant, unit in parts:
            if majorant.size < 2.0**-60:
                raise AssertionError("a coefficient is too small for the underflow argument")
            # The errors are so small that a part in a million covers their higher orders.
            first_order = float(majorant.exponents[: len(errors)] @ errors)
            first_order += (majorant.roundings + 2) * float(ROUNDING)
            if first_order > 2.0**-30:
                raise AssertionError("an input's error is too large for a first-order bound")
            error = max(error, first_order * _MARGIN)
            rounded_up = mpq(times(mpfr(majorant.size * _MARGIN), factor))
            size = self.dag.add(size, self.dag.scale(rounded_up, unit))
        return Bounded(self.dag.scale(factor, ref), size, mpfr(error)) if ref else NOTHING

    def add(self, a: Bounded, b: Bounded) -> Bounded:
        if not a.size or not b.size:
            return a if a.size else b
        value, size = self.dag.add(a.value, b.value), self.dag.add(a.size, b.size)
        return Bounded(value, size, _rounded(max(a.error, b.error)))

    def mul(self, a: Bounded, b: Bounded) -> Bounded:
        value, size = self.dag.mul(a.value, b.value), self.dag.mul(a.size, b.size)
        return Bounded(value, size, _rounded(_compound(a.error, b.error))) if size else NOTHING

    def negated(self, a: Bounded) -> Bounded:
        return a._replace(value=-a.value)

    def sum(self, terms: Iterable[Bounded]) -> Bounded:
        return reduce(self.add, terms, NOTHING)

    def inline(
        self, other: Dag, roots: Sequence[Ref], arguments: Sequence[Bounded]
    ) -> list[Bounded]:
        """Copies polynomials from another DAG, and each operation once more for the magnitudes."""
        return other.replay(roots, self, arguments, NOTHING)

    def radius(self, bounded: Bounded) -> Ref:
        """A node whose computed value bounds the error, despite its own round-off."""
        shortfall = _inverted(_rounded(_rounded(self.positive(bounded.size).error)))
        return self.dag.scale(mpq(_UP.fma(bounded.error, shortfall, bounded.error)), bounded.size)
