"""The Dirac string of a reduced graph under an operator, as polynomials in A, Q and B.

A line's mean momentum is A p + C q. The polynomials use Q = C + A/2 in place of C, the current
from the first vertex to the outer one: they factorise about a tenth better in it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.amplitude.traces import P_SLASH, Q_SLASH, UNIT, X_SLASH, quarter_traces
from amm_codegen.graphs.codes import MAX_LOOPS
from amm_codegen.graphs.enumeration import pairings
from amm_codegen.graphs.forests import ReducedGraph
from amm_codegen.ir.factor import Polynomial, monomial_of


class Block(NamedTuple):
    """A, Q or B of one or two groups of lines."""

    kind: str
    first: int
    second: int

    def __str__(self) -> str:
        return f"B{self.first}_{self.second}" if self.kind == "B" else f"{self.kind}{self.first}"


class Vertex(NamedTuple):
    """An end of an inner photon; None stands for the outer photon."""

    photon: int | None


class Line(NamedTuple):
    """k̂ + 1, or the k̂ of a shrunk self-energy. Its Q is its group's Q plus `q_offset`."""

    group: int
    q_offset: int
    is_insertion: bool


# Block i is input i of every numerator's DAG.
BLOCKS = [
    block
    for j in range(2 * MAX_LOOPS)
    for block in (Block("A", j, j), Block("Q", j, j), *(Block("B", i, j) for i in range(j + 1)))
]
_MONOMIAL = {block: monomial_of(index) for index, block in enumerate(BLOCKS)}
Terms = tuple[tuple[int, int], ...]


class Trace(NamedTuple):
    """factor · ¼ tr(prefix · string), with `outer` at the outer vertex."""

    factor: int
    prefix: tuple[int, ...]
    outer: int = UNIT


_U = (Trace(-1, (X_SLASH,), X_SLASH),)
_L = (Trace(1, (), P_SLASH), Trace(1, (P_SLASH,), P_SLASH))
_L_MINUS_U = (*_L, Trace(1, (X_SLASH,), X_SLASH))
_PROJECTORS = {
    Operator.MASS_PART: (Trace(1, ()),),
    Operator.SLASH_PART: (Trace(1, (P_SLASH,)),),
    Operator.U: _U,
    Operator.L: _L,
    Operator.L_MINUS_U: _L_MINUS_U,
    Operator.A: (
        Trace(2, (X_SLASH, Q_SLASH), X_SLASH),
        Trace(2, (P_SLASH, X_SLASH, Q_SLASH), X_SLASH),
        *(trace._replace(factor=-trace.factor) for trace in _L_MINUS_U),
    ),
}


@dataclass(frozen=True)
class DiracString:
    """Reduced graphs of one shape have equal strings, whatever graph they come from."""

    items: tuple[Vertex | Line, ...]

    @classmethod
    def of(cls, reduced: ReducedGraph) -> DiracString:
        photon_at = {end: i for i, photon in enumerate(reduced.photons) for end in photon}
        children = {child.first: child for child in reduced.children}
        outer = reduced.subgraph.outer or 0
        groups_before = {reduced.group_of(line) for line in reduced.lines if line < outer}

        def line_item(line: int, is_insertion: bool) -> Line:
            group = reduced.group_of(line)
            return Line(group, -int(line >= outer and group in groups_before), is_insertion)

        items: list[Vertex | Line] = []
        for vertex in (reduced.subgraph.first, *(line + 1 for line in reduced.lines)):
            if items:
                items.append(line_item(vertex - 1, False))
            end = children[vertex].outer if vertex in children else vertex
            items.append(line_item(vertex - 1, True) if end is None else Vertex(photon_at.get(end)))
        return cls(tuple(items))

    @cached_property
    def lines(self) -> dict[int, Line]:
        return {slot: item for slot, item in enumerate(self.items) if isinstance(item, Line)}

    def choices(self) -> Iterator[tuple[tuple[bool, ...], DiracString]]:
        """For each self-energy child, its part v k̂ (True) or its part u (False)."""
        slots = [slot for slot, line in self.lines.items() if line.is_insertion]
        for choice in product((False, True), repeat=len(slots)):
            dropped = {slot for slot, kept in zip(slots, choice, strict=True) if not kept}
            items = (item for slot, item in enumerate(self.items) if slot not in dropped)
            yield choice, DiracString(tuple(items))

    def expand(self, operator: Operator, pairs: int) -> Polynomial:
        """Twice the terms with this many Wick pairs, without their factor (−½)^pairs."""
        total: Polynomial = defaultdict(int)
        for with_q in (False, True):
            traces = [t for t in _PROJECTORS[operator] if (Q_SLASH in t.prefix) == with_q]
            if not traces or 2 * pairs + with_q > len(self.lines):
                continue
            strings, b_parts, other_parts = self._wick_terms(pairs, with_q)
            values = np.sum([self._trace(trace, strings) for trace in traces], axis=0)
            kept = np.flatnonzero(values)
            for index, value in zip(kept.tolist(), values[kept].tolist(), strict=True):
                for factors, sign in other_parts[index]:
                    total[factors + b_parts[index]] += sign * value
        return {monomial: value for monomial, value in total.items() if value}

    def _wick_terms(
        self, pairs: int, with_q: bool
    ) -> tuple[NDArray[np.int8], list[int], list[Terms]]:
        """Every pairing and filling of the lines: its γ string, its B's, and its A's and Q."""
        lines = self.lines
        strings = []
        b_parts: list[int] = []
        other_parts: list[Terms] = []
        for paired in combinations(lines, 2 * pairs):
            free = {slot: line for slot, line in lines.items() if slot not in paired}
            fillings, factors = _fillings(tuple(free.values()), with_q)
            skeletons = []
            for matching in pairings(paired):
                b_parts += [sum(map(self._b_monomials.__getitem__, matching))] * len(fillings)
                other_parts += factors
                skeletons.append(self._skeleton(matching))
            filled = np.repeat(np.array(skeletons, np.int8)[:, None, :], len(fillings), axis=1)
            filled[:, :, list(free)] = fillings
            strings.append(filled.reshape(-1, len(self.items)))
        return np.concatenate(strings), b_parts, other_parts

    @cached_property
    def _b_monomials(self) -> dict[tuple[int, int], int]:
        return {
            (a, b): _MONOMIAL[Block("B", *sorted((first.group, second.group)))]
            for (a, first), (b, second) in combinations(self.lines.items(), 2)
        }

    @cached_property
    def _photon_slots(self) -> list[list[int]]:
        ends: dict[int, list[int]] = defaultdict(list)
        for slot, item in enumerate(self.items):
            if isinstance(item, Vertex) and item.photon is not None:
                ends[item.photon].append(slot)
        return list(ends.values())

    def _skeleton(self, pairs: tuple[tuple[int, int], ...]) -> list[int]:
        slots = [UNIT] * len(self.items)
        for a, b in (*pairs, *self._photon_slots):
            slots[a], slots[b] = b, a
        return slots

    def _trace(self, trace: Trace, strings: NDArray[np.int8]) -> NDArray[np.int64]:
        # The trace is cyclic: with the prefix at the end, the slots keep their numbers.
        prefix = np.tile(np.array(trace.prefix, np.int8), (len(strings), 1))
        rows = np.concatenate([strings, prefix], axis=1)
        if trace.outer != UNIT:
            rows[:, self.items.index(Vertex(None))] = trace.outer
        return trace.factor * quarter_traces(rows)


@cache
def _slot_patterns(insertions: tuple[bool, ...], with_q: bool) -> NDArray[np.int8]:
    options = [(P_SLASH,) if is_insertion else (UNIT, P_SLASH) for is_insertion in insertions]
    patterns = [
        slots
        for q_at in (range(len(options)) if with_q else (-1,))
        for slots in product(*((Q_SLASH,) if i == q_at else o for i, o in enumerate(options)))
    ]
    return np.array(patterns, np.int8)


@lru_cache(maxsize=1 << 12)
def _fillings(lines: tuple[Line, ...], with_q: bool) -> tuple[NDArray[np.int8], list[Terms]]:
    """Each way to put 1, A p̂ or (once) C q̂ on the unpaired lines, and twice its factor."""
    a_of = [_MONOMIAL[Block("A", line.group, line.group)] for line in lines]
    options = [(a,) if line.is_insertion else (0, a) for line, a in zip(lines, a_of, strict=True)]
    factors: list[Terms] = []
    for q_at in range(len(lines)) if with_q else (-1,):
        own = [(0, 2)]
        if with_q:
            group, offset, _ = lines[q_at]
            own = [(_MONOMIAL[Block("Q", group, group)], 2), (a_of[q_at], -1)]
            own += [(0, 2 * offset)] if offset else []
        others = list(map(sum, product(*(o for i, o in enumerate(options) if i != q_at))))
        factors += zip(
            *([(m + monomial, value) for m in others] for monomial, value in own), strict=True
        )
    return _slot_patterns(tuple(line.is_insertion for line in lines), with_q), factors
