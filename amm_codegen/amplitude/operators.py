"""Applies the operators to a Dirac string, which gives expanded polynomials in the blocks.

docs/method.md has the formulas. A line's mean momentum is A p + C q. The polynomials use
Q = C + A/2 in place of C, the current from the first vertex to the outer one: they factorise about
a tenth better in it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from amm_codegen.amplitude.dirac import Block, DiracString, Vertex
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.amplitude.traces import P_SLASH, Q_SLASH, UNIT, X_SLASH
from amm_codegen.amplitude.wick import Rows, averages, with_lines
from amm_codegen.ir.polynomials import NO_FACTOR, Integers, Polynomials

_XQ = (X_SLASH, Q_SLASH)


class Coefficient(NamedTuple):
    """Of τ^power, for one choice of u (False) or v (True) in each self-energy child."""

    operator: Operator
    choice: tuple[bool, ...]
    power: int


class _Terms(NamedTuple):
    """One for each row: its value times the row's own A's and B's, τ^shift and `blocks`."""

    rows: Rows
    values: Integers
    blocks: tuple[Block, ...] = ()
    shift: int = 0


def _a_pairs(rows: Rows) -> Integers:
    """Each two A's make a p²."""
    pairs: Integers = (rows == P_SLASH).sum(axis=1) // 2
    return pairs


class Expansion:
    """The polynomials are `scale` times too large, which makes their coefficients whole."""

    def __init__(self, string: DiracString, operators: Sequence[Operator], point: Fraction) -> None:
        self._string, self._point = string, point
        self._rows = averages(len(string.lines))
        self.blocks: dict[Block, int] = {}  # each one's number as an input
        self._most_pairs = len(string.lines) // 2
        self._powers = self._most_pairs + 2
        self.scale = 2 << self._most_pairs
        insertions = range(len(string.insertions))
        self.coefficients = [
            Coefficient(operator, tuple(bool(bits >> i & 1) for i in insertions), power)
            for operator in operators
            for bits in range(1 << len(insertions))
            for power in range(self._powers)
        ]
        self._factors = self._factor_table()
        each = len(self.coefficients) // len(operators)
        self.polynomials = Polynomials.joined(
            [
                self._polynomials(terms, index * each)
                for index, operator in enumerate(operators)
                for terms in self._terms(operator)
            ]
        )

    def _on_shell(self, rows: Rows, prefix: tuple[int, ...] = (), **more: Any) -> Integers:
        """¼ tr (1+p̂) prefix · string."""
        traces = self._string.traces
        return traces(rows, prefix, **more) + traces(rows, (P_SLASH, *prefix), **more)

    def _terms(self, operator: Operator) -> Iterator[_Terms]:
        """Twice the operator's."""
        string, rows = self._string, self._rows
        if operator == Operator.A:
            yield from self._moment() if Vertex(None) in string.items else self._response()
        elif operator == Operator.MASS_PART:
            yield _Terms(rows, 2 * string.traces(rows, ()))
        elif operator == Operator.SHELL_VALUE:
            yield _Terms(rows, 2 * self._on_shell(rows))
        elif operator == Operator.SLASH_PART:
            yield from self._off_shell(2 * string.traces(rows, (P_SLASH,)))
        elif operator == Operator.U:
            yield from self._off_shell(-2 * string.traces(rows, (X_SLASH,), X_SLASH))
        elif operator == Operator.L:
            yield _Terms(rows, 2 * self._on_shell(rows, outer=P_SLASH))
        else:
            yield _Terms(rows, 2 * self._l_minus_u())

    def _l_minus_u(self) -> Integers:
        """With U on shell."""
        rows = self._rows
        return self._on_shell(rows, outer=P_SLASH) + self._string.traces(rows, (X_SLASH,), X_SLASH)

    def _off_shell(self, values: Integers) -> Iterator[_Terms]:
        if self._point == 1:
            yield _Terms(self._rows, values)
            return
        pairs = _a_pairs(self._rows)
        for count in range(1 + self._most_pairs * (self._point != 0)):
            yield _Terms(self._rows, values * (pairs == count), (Block("P"),) * count)

    def _moment(self) -> Iterator[_Terms]:
        """A of a vertex."""
        lines = self._string.lines
        yield _Terms(self._rows, -2 * self._l_minus_u())
        for number, (group, offset, _) in enumerate(lines):
            rows = with_lines(averages(len(lines) - 1), [number], [Q_SLASH])
            values = 2 * self._on_shell(rows, _XQ, outer=X_SLASH)
            yield _Terms(rows, 2 * values, (Block("Q", group),))
            yield _Terms(rows, -values, (Block("A", group),))
            yield _Terms(rows, 2 * offset * values)

    def _response(self) -> Iterator[_Terms]:
        """τ times A of a self-energy: its response to a constant magnetic field."""
        lines, rows = self._string.lines, self._rows
        on_shell = -4 * self._on_shell(rows)
        yield _Terms(rows, on_shell, (Block("R"),))
        yield _Terms(rows, on_shell * _a_pairs(rows), shift=1)
        for number in (n for n, line in enumerate(lines) if not line.is_insertion):
            spin = 2 * self._on_shell(rows, _XQ, extra=_XQ, beside=(number, False))
            # x̂ q̂ commutes with 1 and with p̂, so only a paired line needs the other order.
            paired = rows[:, number] >= 0
            after = self._on_shell(rows[paired], _XQ, extra=_XQ, beside=(number, True))
            spin[paired] = spin[paired] // 2 + after
            yield _Terms(rows, -2 * spin, (Block("z", number),))
        for pair in combinations(range(len(lines)), 2):
            orbits = with_lines(averages(len(lines) - 2), pair, _XQ)
            yield _Terms(orbits, -4 * self._on_shell(orbits, _XQ), (Block("C", *pair),), shift=1)

    def _input(self, block: Block) -> int:
        return self.blocks.setdefault(block, len(self.blocks))

    def _factor_table(self) -> NDArray[np.uint8]:
        """The factor that each line gives, by what it holds. A pair's B goes with its first."""
        lines = self._string.lines
        table = np.full((len(lines), len(lines) + 4), NO_FACTOR, np.uint8)
        for number, line in enumerate(lines):
            table[number, P_SLASH] = self._input(Block("A", line.group))
            for other in range(number + 1, len(lines)):
                table[number, other] = self._input(
                    Block("B", *sorted((line.group, lines[other].group)))
                )
        return table

    def _polynomials(self, terms: _Terms, first_owner: int) -> Polynomials:
        kept = np.flatnonzero(terms.values)
        rows = terms.rows[kept]
        own = self._factors[np.arange(rows.shape[1]), rows]
        more = np.tile(np.array(list(map(self._input, terms.blocks)), np.uint8), (len(rows), 1))
        pairs = (rows >= 0).sum(axis=1) // 2
        insertions = self._string.insertions
        choices = (rows[:, insertions] != UNIT) @ (1 << np.arange(len(insertions)))
        owners = first_owner + choices * self._powers + pairs + terms.shift
        # Each pair brings −½.
        values = terms.values[kept] * (-1) ** pairs << (self._most_pairs - pairs)
        return Polynomials(len(self.coefficients), owners, np.hstack([own, more]), values)
