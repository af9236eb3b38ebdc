"""Round-off bounds, worked out once when a kernel is generated (EIA).

Every operation, constants included, returns its exact result times (1 + δ), |δ| ≤ ROUNDING. A
fused multiply-add is the case δ = 0 for its product. All coefficients are rounded up.

What a bound needs of the DAG's structure is asserted as it is built. What it needs of the values
is recorded, as Ceilings and Floors: docs/roundoff.md proves those, and the tests evaluate them.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from math import isnan
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from amm_codegen.ir.branching import Envelope
from amm_codegen.ir.dag import ZERO, Dag, Rational, Ref, sign_of
from amm_codegen.ir.loops import Refs, call
from amm_codegen.ir.majorants import Majorant

# The excess over 2^-53 absorbs underflow, as long as no magnitude is below 2^-900.
ROUNDING = 2.0**-53 + 2.0**-73
_MARGIN = 1 + 2.0**-20


def _rounded_up(value: float) -> float:
    """This outweighs the few roundings of each formula here."""
    return value * (1 + 2.0**-50)


def _times(error: float, factor: Rational | int) -> float:
    return _rounded_up(error * abs(float(factor)))


def _compound(a: float, b: float) -> float:
    """(1 + a)(1 + b) − 1."""
    return _rounded_up(a + b + a * b)


def _rounded(error: float) -> float:
    return _compound(error, ROUNDING)


class RelativeErrors:
    """A node's error, relative to its sign-free value: that with every sign made positive.

    It also knows the nodes in which nothing cancels. Only for them is that the value itself.
    """

    def __init__(self, dag: Dag) -> None:
        self._dag = dag
        # By node, never by a negated Ref. The sign is 0 if terms may cancel.
        self._is_known, self._errors = np.zeros(1, bool), np.zeros(1)
        self._signs = np.ones(1, np.int8)
        self.cancellations: dict[int, int] = {}

    def declare(self, ref: Ref, error: float, sign: int) -> None:
        self._make_room()
        self._is_known[abs(ref)], self._errors[abs(ref)] = True, error
        self._signs[abs(ref)] = sign * sign_of(ref)

    def declare_cancellation(self, ref: Ref, factor: int) -> None:
        """From now on the positive `ref` is its own sign-free value, this factor below the old."""
        self.declare(ref, _times(self[ref], factor), 1)
        self.cancellations[abs(ref)] = factor

    def __getitem__(self, ref: Ref) -> float:
        self._analyse(abs(ref))
        return float(self._errors[abs(ref)])

    def sign(self, ref: Ref) -> int:
        self._analyse(abs(ref))
        return sign_of(ref) * int(self._signs[abs(ref)])

    def nodes(self) -> Refs:
        """All whose error has been asked for, operands first."""
        return np.flatnonzero(self._is_known).astype(np.int32)

    def _make_room(self) -> None:
        if len(self._signs) < (size := len(self._dag)):
            for array in (self._is_known, self._errors, self._signs):
                array.resize(2 * size, refcheck=False)

    def _analyse(self, node: int) -> None:
        self._make_room()
        if not self._is_known[node]:
            new, dag = self._dag.reachable([node], self._is_known), self._dag.handle
            call("sweep_errors", dag, len(new), new, ROUNDING, self._errors, self._signs)
        if isnan(self._errors[node]):
            raise AssertionError(f"node {node} divides by or compares terms that may cancel")


class Bounded(NamedTuple):
    """|value| ≤ size, and the computed value is within error × size of the exact one."""

    value: Ref
    size: Ref
    error: float


NOTHING = Bounded(ZERO, ZERO, 0.0)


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
        self.one = Bounded(self.dag.one, self.dag.one, 0.0)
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
    ) -> float:
        """|ref| is at most `size` times the least of `units`, and its sign-free value at most
        `sign_free` times. Returns its error as a share of the first bound."""
        self.ceilings.append(Ceiling(claim, ref, False, size, units))
        self.ceilings.append(Ceiling(claim, ref, True, sign_free, units))
        return _times(self.relative[ref], mpq(sign_free, size))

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
            rounded_up = mpq(_times(majorant.size * _MARGIN, factor))
            size = self.dag.add(size, self.dag.scale(rounded_up, unit))
        return Bounded(self.dag.scale(factor, ref), size, error) if ref else NOTHING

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
        self,
        other: Dag,
        roots: Sequence[Ref],
        arguments: Sequence[Bounded],
        envelope: Envelope | None,
    ) -> list[Bounded]:
        """Copies polynomials from another DAG. Their magnitudes come from an envelope, or else from
        each operation once more."""
        values = self.dag.inline(other, roots, [each.value for each in arguments])
        magnitudes = [each.size for each in arguments]
        sizes = self.dag.inline(other, roots, magnitudes, sign_free=True)
        if envelope:
            for size in filter(None, sizes):
                self.positive(size)  # they are not run, but the check for underflow needs them
            enveloping = self.dag.inline(envelope.dag, envelope.refs, magnitudes)
            sizes = list(map(self.dag.scale, envelope.factors, enveloping))
        errors = RelativeErrors(other)
        for ref, index in other.inputs.items():
            errors.declare(ref, arguments[index].error, 0)
        found = map(Bounded, values, sizes, map(errors.__getitem__, roots))
        return [each if each.size else NOTHING for each in found]

    def radius(self, bounded: Bounded) -> Ref:
        """A node whose computed value bounds the error, despite its own round-off."""
        own_error = _rounded(_rounded(self.positive(bounded.size).error))
        return self.dag.scale(mpq(_rounded_up(bounded.error / (1 - own_error))), bounded.size)
