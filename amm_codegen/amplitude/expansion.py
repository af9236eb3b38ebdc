"""Collects the operators' terms into expanded polynomials in the blocks."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amm_codegen.amplitude.dirac import Block, BlockKind, Choice, DiracString
from amm_codegen.amplitude.numerator_traces import NumeratorTraces
from amm_codegen.amplitude.operators import Projections, Terms
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.amplitude.traces import P_SLASH, UNIT
from amm_codegen.ir.polynomials import NO_FACTOR, Polynomials, TermArray, term_array


class Coefficient(NamedTuple):
    """Of τ^power."""

    operator: Operator
    choice: Choice
    power: int


class Expansion:
    """The polynomials are `scale` times too large, which makes their coefficients whole."""

    def __init__(self, string: DiracString, operators: Sequence[Operator], point: Fraction) -> None:
        self._string = string
        self.blocks: dict[Block, int] = {}  # each one's number as an input
        self._most_pairs = len(string.lines) // 2
        self._powers = self._most_pairs + 2
        self.scale = 2 << self._most_pairs
        self.coefficients = [
            Coefficient(operator, choice, power)
            for operator in operators
            for choice in string.choices
            for power in range(self._powers)
        ]
        self._factors = self._factor_table()
        self.parts = [
            self._as_array(terms, index, chosen)
            for chosen, tensors in string.wirings()
            for index, operator in enumerate(operators)
            for terms in Projections(string, NumeratorTraces(string, tensors), point).terms(
                operator
            )
        ]

    def model(self, power: int | None) -> Polynomials:
        """The coefficients of one power of τ, or of all."""
        is_kept = np.array([power in (None, each.power) for each in self.coefficients])
        parts = (part[is_kept[part["owner"]]] for part in self.parts)
        return Polynomials.joined(len(self.coefficients), parts)

    def _input(self, block: Block) -> int:
        return self.blocks.setdefault(block, len(self.blocks))

    def _factor_table(self) -> NDArray[np.uint8]:
        """The factor that each line gives, by what it holds. A pair's B goes with its first."""
        lines = self._string.lines
        table = np.full((len(lines), len(lines) + 4), NO_FACTOR, np.uint8)
        for number, line in enumerate(lines):
            table[number, P_SLASH] = self._input(Block(BlockKind.A, line.group))
            for other in range(number + 1, len(lines)):
                table[number, other] = self._input(
                    Block(BlockKind.B, *sorted((line.group, lines[other].group)))
                )
        return table

    def _as_array(self, terms: Terms, operator: int, chosen: Mapping[int, int]) -> TermArray:
        string, kept = self._string, np.flatnonzero(terms.values)
        rows = terms.rows.take(kept, axis=0)
        own = self._factors[np.arange(rows.shape[1]), rows]
        more = np.tile(np.array(list(map(self._input, terms.blocks)), np.uint8), (len(rows), 1))
        pairs = (rows >= 0).sum(axis=1) // 2
        parts = {
            line.insertion: rows[:, number] != UNIT
            for number, line in enumerate(string.lines)
            if line.insertion is not None
        }
        choices = operator
        for place, last in reversed(list(enumerate(string.choices[-1]))):
            choices = choices * (last + 1) + (parts[place] if place in parts else chosen[place])
        owners = choices * self._powers + pairs + terms.shift
        # Each pair brings −½.
        values = terms.values[kept] * (-1) ** pairs << (self._most_pairs - pairs)
        return term_array(owners, np.hstack([own, more]), values)
