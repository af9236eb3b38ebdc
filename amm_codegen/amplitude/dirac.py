"""The Dirac strings of a reduced graph, and the blocks that its numerators are polynomials in.

Each lepton line is divided by its mass here, so that it is k̂ + 1 whatever the lepton.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import product
from typing import NamedTuple

from amm_codegen.graphs.graph import Line as GraphLine
from amm_codegen.graphs.reduced import ReducedGraph
from amm_codegen.graphs.subgraphs import Kind, Subgraph


class BlockKind(StrEnum):
    # Of groups of lines:
    A = "A"
    Q = "Q"
    I = "I"  # a unit current, which is 1 but for the line's mass  # noqa: E741
    B = "B"
    # Of the string's own lines:
    Z = "z"
    C = "C"
    # Of the whole reduced graph:
    R = "R"
    P = "P"


_INDEX_COUNTS = {BlockKind.B: 2, BlockKind.C: 2, BlockKind.R: 0, BlockKind.P: 0}


class Block(NamedTuple):
    kind: BlockKind
    first: int = 0
    second: int = 0

    @property
    def indices(self) -> tuple[int, ...]:
        return (self.first, self.second)[: _INDEX_COUNTS.get(self.kind, 1)]

    def __str__(self) -> str:
        return self.kind + "_".join(map(str, self.indices))


class Vertex(NamedTuple):
    """An end of a photon. The outer photons are −1, −2 and so on."""

    photon: int


class Line(NamedTuple):
    """A place that holds a momentum or 1. Its Q is its group's Q plus `q_offset`."""

    group: int
    q_offset: int
    insertion: int | None = None  # for the u + v k̂ of a self-energy, its place in a Choice


Trace = tuple[Vertex | Line, ...]
# Which of its parts stands for each child that has several.
Choice = tuple[int, ...]


class Tensor(NamedTuple):
    """A shrunk polarisation, with its momentum, or a shrunk light-by-light subgraph."""

    place: int  # in a Choice
    ends: tuple[Vertex, ...]
    momentum: Line | None

    def as_traces(self, part: int, spare: Vertex) -> list[Trace]:
        """Written with ¼ tr â b̂ = a·b, so that one routine can do every contraction."""
        if (k := self.momentum) is None:
            first, *others = self.ends
            return [(first, others.pop(part)), tuple(others)]
        # Alone in a trace k can only be 1, and beside a γ only a momentum.
        g: list[Trace] = [self.ends, (k,), (k,)]
        k_squared_g: list[Trace] = [self.ends, (k, spare), (k, spare)]
        k_k: list[Trace] = [(k, end) for end in self.ends]
        return (g, k_squared_g, k_k)[part]


@dataclass(frozen=True)
class DiracString:
    """Reduced graphs of one shape have equal strings, whatever graph they come from."""

    items: Trace  # the open string, which a polarisation or light by light lacks
    closed: tuple[Trace, ...] = ()
    tensors: tuple[Tensor, ...] = ()

    @classmethod
    def of(cls, reduced: ReducedGraph, as_vertex: Subgraph | None = None) -> DiracString:
        """`as_vertex` is a self-energy child that stands for the outer photon's vertex."""
        photon_at = {end: i for i, photon in enumerate(reduced.photons) for end in photon}
        photon_at |= {end: -i for i, end in enumerate(reduced.subgraph.photon_legs, start=1)}
        with_parts = [c for c in reduced.children if c.kind != Kind.VERTEX and c != as_vertex]

        def slot(line: GraphLine, insertion: int | None = None) -> Line:
            group, route = reduced.group_of(line), reduced.route_of_q
            offset = route.get(line, 0) - route.get(reduced.groups[group][0], 0)
            return Line(group, offset, insertion)

        def point(vertex: int, beside: int) -> Vertex | Line:
            child = reduced.child_at(vertex)
            if not child:
                return Vertex(photon_at[vertex])
            if child in with_parts:
                return slot(beside, with_parts.index(child))
            return Vertex(photon_at[child.photon_legs[0]] if child.photon_legs else -1)

        def along(lines: tuple[int, ...]) -> Trace:
            heads = reduced.graph.successors
            return tuple(item for j in lines for item in (slot(j), point(heads[j], j)))

        def tensor(child: Subgraph) -> Tensor:
            ends = tuple(Vertex(photon_at[end]) for end in child.photon_legs)
            momentum = slot(reduced.photon_beside(child)) if len(ends) == 2 else None
            return Tensor(with_parts.index(child), ends, momentum)

        start = tuple(point(line, line) for line in reduced.open_line[:1])
        return cls(
            start + along(reduced.open_line),
            tuple(map(along, reduced.closed_loops)),
            tuple(tensor(child) for child in with_parts if not child.lepton_legs),
        )

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """In the order in which they come in the traces."""
        leptons = (item for trace in (self.items, *self.closed) for item in trace)
        photons = (tensor.momentum for tensor in self.tensors for _ in range(2))
        return tuple(item for item in (*leptons, *photons) if isinstance(item, Line))

    @property
    def open_lines(self) -> int:
        return sum(isinstance(item, Line) for item in self.items)

    @cached_property
    def odd_loop(self) -> int | None:
        """Its place in `closed`."""
        photons = (sum(isinstance(item, Vertex) for item in trace) for trace in self.closed)
        return next((index for index, count in enumerate(photons) if count % 2), None)

    @property
    def track(self) -> range:
        """Of a self-energy, the numbers of the lines that the field acts on."""
        if self.odd_loop is None:
            return range(self.open_lines)
        traces = (self.items, *self.closed[: self.odd_loop + 1])
        *before, own = (sum(isinstance(item, Line) for item in trace) for trace in traces)
        return range(sum(before), sum(before) + own)

    @property
    def is_single(self) -> bool:
        return not (self.closed or self.tensors)

    @property
    def has_outer_photon(self) -> bool:
        traces = (self.items, *self.closed, *(tensor.ends for tensor in self.tensors))
        return any(Vertex(-1) in trace for trace in traces)

    @cached_property
    def choices(self) -> list[Choice]:
        """With the first place changing fastest."""
        parts = {line.insertion: 2 for line in self.lines if line.insertion is not None}
        parts |= {tensor.place: 3 for tensor in self.tensors}
        sizes = (range(parts[place]) for place in reversed(range(len(parts))))
        return [choice[::-1] for choice in product(*sizes)]

    def wirings(self) -> Iterator[tuple[dict[int, int], list[Trace]]]:
        """For each choice of the tensors' parts, by place, the traces that they then are."""
        for parts in product(range(3), repeat=len(self.tensors)):
            chosen = list(zip(self.tensors, parts, strict=True))
            spare = 100  # above every real photon's number
            traces = [
                t for each, i in chosen for t in each.as_traces(i, Vertex(spare + each.place))
            ]
            yield {tensor.place: part for tensor, part in chosen}, traces
