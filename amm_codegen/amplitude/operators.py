"""What each operator makes of a Dirac string, term by term.

docs/method.md has the formulas. A line's mean momentum is A p + C q. The terms use Q = C + A/2 in
place of C, the current from the first vertex to the outer one: they factorise about a tenth better
in it.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from typing import Any, NamedTuple

from amm_codegen.amplitude.dirac import Block, BlockKind, DiracString
from amm_codegen.amplitude.numerator_traces import NumeratorTraces
from amm_codegen.amplitude.subtraction import PARTS_OF_U, Operator
from amm_codegen.amplitude.traces import P_SLASH, Q_SLASH, X_SLASH, Rows
from amm_codegen.amplitude.wick import averages, with_lines
from amm_codegen.graphs.subgraphs import Kind
from amm_codegen.ir.loops import Integers

_P, _X, _XQ = (P_SLASH,), (X_SLASH,), (X_SLASH, Q_SLASH)


class Terms(NamedTuple):
    """One for each row: its value times the row's own A's and B's, τ^shift and `blocks`."""

    rows: Rows
    values: Integers
    blocks: tuple[Block, ...] = ()
    shift: int = 0


def _a_count(rows: Rows) -> Integers:
    """Each two A's make a p²."""
    count: Integers = (rows == P_SLASH).sum(axis=1)
    return count


class Projections:
    def __init__(self, string: DiracString, traces: NumeratorTraces, point: Fraction) -> None:
        self._string, self._traces, self._point = string, traces, point
        self._rows = averages(len(string.lines))

    def terms(self, operator: Operator) -> Iterator[Terms]:
        """Twice the operator's."""
        traces, rows = self._traces, self._rows
        if operator == Operator.A:
            yield from self._moment() if self._string.has_outer_photon else self._response()
        elif operator == Operator.MASS_PART:
            yield Terms(rows, 2 * traces(rows))
        elif operator == Operator.SHELL_VALUE:
            yield Terms(rows, 2 * self._on_shell(rows))
        elif operator == Operator.SLASH_PART:
            yield from self._off_shell(2 * traces(rows, _P))
        elif operator == Operator.U:
            yield from self._off_shell(-2 * traces(rows, _X, _X))
        elif operator == Operator.L:
            yield Terms(rows, 2 * self._on_shell(rows, outer=_P))
        elif operator == Operator.L_MINUS_U:
            yield Terms(rows, 2 * self._l_minus_u())
        elif operator in PARTS_OF_U[Kind.POLARISATION]:
            yield from self._polarisation(operator)
        else:
            yield self._light_by_light(PARTS_OF_U[Kind.LIGHT_BY_LIGHT].index(operator))

    def _on_shell(self, rows: Rows, prefix: tuple[int, ...] = (), **more: Any) -> Integers:
        """¼ tr (1+p̂) prefix · string."""
        return self._traces(rows, prefix, **more) + self._traces(rows, _P + prefix, **more)

    def _l_minus_u(self) -> Integers:
        """With U on shell."""
        return self._on_shell(self._rows, outer=_P) + self._traces(self._rows, _X, _X)

    def _off_shell(self, values: Integers) -> Iterator[Terms]:
        if self._point == 1:
            yield Terms(self._rows, values)
            return
        pairs = _a_count(self._rows) // 2
        for count in range(1 + len(self._string.lines) // 2 * (self._point != 0)):
            yield Terms(self._rows, values * (pairs == count), (Block(BlockKind.P),) * count)

    def _moment(self) -> Iterator[Terms]:
        """A of a vertex."""
        lines = self._string.lines
        yield Terms(self._rows, -2 * self._l_minus_u())
        for number, (group, offset, _) in enumerate(lines):
            rows = with_lines(averages(len(lines) - 1), [number], [Q_SLASH])
            values = 2 * self._on_shell(rows, _XQ, outer=_X)
            yield Terms(rows, 2 * values, (Block(BlockKind.Q, group),))
            yield Terms(rows, -values, (Block(BlockKind.A, group),))
            may_be_scaled = offset != 0 and number >= self._string.open_lines
            unit = (Block(BlockKind.I, group),) if may_be_scaled else ()
            yield Terms(rows, 2 * offset * values, unit)

    def _response(self) -> Iterator[Terms]:
        """τ times A of a self-energy: its response to a constant magnetic field."""
        lines, rows = self._string.lines, self._rows
        if self._string.odd_loop is None:
            on_shell = -4 * self._on_shell(rows)
            yield Terms(rows, on_shell, (Block(BlockKind.R),))
            yield Terms(rows, on_shell * (_a_count(rows) // 2), shift=1)
        for number in (n for n in self._string.track if lines[n].insertion is None):
            spin = 2 * self._on_shell(rows, _XQ, extra=_XQ, beside=(number, False))
            # x̂ q̂ commutes with 1 and with p̂, so only a paired line needs the other order.
            paired = rows[:, number] >= 0
            after = self._on_shell(rows[paired], _XQ, extra=_XQ, beside=(number, True))
            spin[paired] = spin[paired] // 2 + after
            yield Terms(rows, -2 * spin, (Block(BlockKind.Z, number),))
        for pair in combinations(range(len(lines)), 2):
            orbits = with_lines(averages(len(lines) - 2), pair, _XQ)
            yield Terms(
                orbits, -4 * self._on_shell(orbits, _XQ), (Block(BlockKind.C, *pair),), shift=1
            )

    def _polarisation(self, part: Operator) -> Iterator[Terms]:
        """τ times a part of its Taylor polynomial, which keeps R/τ a polynomial."""
        traces = self._traces
        constant, quadratic = (self._rows[_a_count(self._rows) == count] for count in (0, 2))
        if part == Operator.PI_CONSTANT:
            yield Terms(constant, -2 * traces(constant, outer=_X * 2), shift=1)
        elif part == Operator.PI_K_SQUARED:
            yield Terms(quadratic, -2 * traces(quadratic, outer=_X * 2), shift=1)
            yield Terms(constant, -2 * traces(constant, outer=_X * 2), (Block(BlockKind.R),))
        else:
            values = traces(quadratic, outer=_P * 2) + traces(quadratic, outer=_X * 2)
            yield Terms(quadratic, 2 * values, shift=1)

    def _light_by_light(self, part: int) -> Terms:
        """At zero momenta. The first leg and its partner get p̂, and the other two x̂."""
        rows = self._rows[_a_count(self._rows) == 0]
        legs = tuple(P_SLASH if leg in (0, part + 1) else X_SLASH for leg in range(4))
        return Terms(rows, -2 * self._traces(rows, outer=legs))
