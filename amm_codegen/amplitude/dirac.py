"""The Dirac string of a reduced graph, and the blocks that its numerators are polynomials in."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amm_codegen.amplitude.traces import UNIT, quarter_traces
from amm_codegen.amplitude.wick import Rows
from amm_codegen.graphs.forests import ReducedGraph, Subgraph


class Block(NamedTuple):
    """A, Q or B of groups of lines; z or C of the string's own lines; or just R or P."""

    kind: str
    first: int = 0
    second: int = 0

    @property
    def indices(self) -> tuple[int, ...]:
        return (self.first, self.second)[: {"B": 2, "C": 2, "R": 0, "P": 0}.get(self.kind, 1)]

    def __str__(self) -> str:
        return self.kind + "_".join(map(str, self.indices))


class Vertex(NamedTuple):
    """An end of an inner photon; None stands for the outer photon."""

    photon: int | None


class Line(NamedTuple):
    """k̂ + 1, or the u + v k̂ of a shrunk self-energy. Its Q is its group's Q plus `q_offset`."""

    group: int
    q_offset: int
    is_insertion: bool


@dataclass(frozen=True)
class DiracString:
    """Reduced graphs of one shape have equal strings, whatever graph they come from."""

    items: tuple[Vertex | Line, ...]

    @classmethod
    def of(cls, reduced: ReducedGraph, as_vertex: Subgraph | None = None) -> DiracString:
        """`as_vertex` is a self-energy child that stands for the outer photon's vertex."""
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
            child = children.get(vertex)
            if child and child.is_self_energy and child != as_vertex:
                items.append(line_item(vertex - 1, True))
            else:
                items.append(Vertex(photon_at.get(child.outer or 0 if child else vertex)))
        return cls(tuple(items))

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        return tuple(item for item in self.items if isinstance(item, Line))

    @property
    def loops(self) -> int:
        return len({item for item in self.items if isinstance(item, Vertex)} - {Vertex(None)})

    @cached_property
    def insertions(self) -> list[int]:
        return [number for number, line in enumerate(self.lines) if line.is_insertion]

    def traces(
        self,
        rows: Rows,
        prefix: tuple[int, ...],
        outer: int = UNIT,
        extra: tuple[int, ...] = (),
        beside: tuple[int, bool] = (0, False),
    ) -> NDArray[np.int64]:
        """¼ tr(prefix · string), for each row of what the lines hold.

        `outer` stands at the outer vertex, and `extra` just before (False) or after (True) the
        line that `beside` names.
        """
        slots = np.flatnonzero([isinstance(item, Line) for item in self.items])
        places = np.arange(len(self.items))
        gap = slots[beside[0]] + beside[1]
        places[gap:] += len(extra)
        # The trace is cyclic, so the prefix can go at the end.
        skeleton = np.array([outer] * (len(places) + len(extra)) + list(prefix), np.int8)
        skeleton[gap : gap + len(extra)] = extra
        ends = defaultdict(list)
        for place, item in zip(places.tolist(), self.items, strict=True):
            if isinstance(item, Vertex) and item.photon is not None:
                ends[item.photon].append(place)
        for first, second in ends.values():
            skeleton[[first, second]] = second, first
        strings = np.tile(skeleton, (len(rows), 1))
        # Negative contents index from the end, where they find themselves.
        strings[:, places[slots]] = np.append(places[slots], range(-4, 0)).astype(np.int8)[rows]
        return quarter_traces(strings)
