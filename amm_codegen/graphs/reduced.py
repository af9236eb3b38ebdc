"""The graph that is left of a subgraph when its children shrink to points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import networkx as nx

from amm_codegen.graphs.cotrees import LoopVector
from amm_codegen.graphs.graph import Graph, Line, Photon
from amm_codegen.graphs.subgraphs import Forest, Kind, Subgraph

# A path or a cycle: each of its lines with 1, or −1 if it runs against that line.
Route = dict[Line, int]


class Slot(NamedTuple):
    """A place in a family's numerator that holds a momentum."""

    line: Line  # whose momentum it is
    is_own: bool  # to that line, and not to a shrunk child beside it
    is_charged: bool


@dataclass(frozen=True)
class ReducedGraph:
    """H/F: the subgraph H with its children in the forest F shrunk to points."""

    graph: Graph
    subgraph: Subgraph
    children: tuple[Subgraph, ...]

    @classmethod
    def of(cls, graph: Graph, forest: Forest, subgraph: Subgraph) -> ReducedGraph:
        inside = [sub for sub in forest if subgraph.contains(sub)]
        children = [sub for sub in inside if not any(other.contains(sub) for other in inside)]
        return cls(graph, subgraph, tuple(sorted(children)))

    def child_at(self, vertex: int) -> Subgraph | None:
        return next((child for child in self.children if child.holds(vertex)), None)

    def _point(self, vertex: int) -> int:
        return child.vertices[0] if (child := self.child_at(vertex)) else vertex

    def _keeps(self, line: Line) -> bool:
        tail, head = self.graph.ends(line)
        inside = self.subgraph.holds(tail) and self.subgraph.holds(head)
        return inside and self._point(tail) != self._point(head)

    @cached_property
    def open_line(self) -> tuple[int, ...]:
        """The lepton lines from its one lepton leg to the other."""
        vertex, last = self.subgraph.lepton_legs or (0, 0)
        lines = []
        while vertex != last:
            lines.append(vertex)
            vertex = self.graph.successors[vertex]
        return tuple(filter(self._keeps, lines))

    @cached_property
    def closed_loops(self) -> tuple[tuple[int, ...], ...]:
        loops = (tuple(filter(self._keeps, loop)) for loop in self.graph.lepton_loops)
        return tuple(loop for loop in loops if loop and loop[0] not in self.open_line)

    @cached_property
    def lines(self) -> tuple[int, ...]:
        """The lepton lines."""
        return (*self.open_line, *(line for loop in self.closed_loops for line in loop))

    @cached_property
    def photons(self) -> tuple[Photon, ...]:
        return tuple(filter(self._keeps, self.graph.photons))

    @cached_property
    def all_lines(self) -> tuple[Line, ...]:
        return (*self.lines, *self.photons)

    @cached_property
    def _tree(self) -> nx.Graph[int]:
        """Spans it with as many lepton lines as it can, and so with the whole open line."""
        tree: nx.Graph[int] = nx.Graph()
        joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        for line in self.all_lines:
            tail, head = map(self._point, self.graph.ends(line))
            if joined[tail] != joined[head]:
                joined.union(tail, head)
                tree.add_edge(tail, head, line=line, tail=tail)
        return tree

    def _tree_path(self, start: int, end: int) -> Route:
        points = nx.shortest_path(self._tree, self._point(start), self._point(end))
        edges = ((a, self._tree.edges[a, b]) for a, b in nx.utils.pairwise(points))
        return {edge["line"]: 1 if edge["tail"] == point else -1 for point, edge in edges}

    @cached_property
    def _cycles(self) -> list[Route]:
        """A basis. Without lepton loops, each is a photon and the lines that it covers."""
        in_tree = {edge["line"] for edge in self._tree.edges.values()}
        chords = (line for line in self.all_lines if line not in in_tree)
        return [{line: 1} | self._tree_path(*self.graph.ends(line)[::-1]) for line in chords]

    @property
    def loops(self) -> int:
        return len(self._cycles)

    def _direction(self, line: Line) -> int:
        """Photons may be turned round, and are, so that those of one chain run the same way."""
        return 1 if isinstance(line, int) else next(c[line] for c in self._cycles if line in c)

    def loop_vector(self, line: Line) -> LoopVector:
        """η: how the line lies in each cycle."""
        return tuple(self._direction(line) * cycle.get(line, 0) for cycle in self._cycles)

    def route(self, start: int, end: int) -> Route:
        path = self._tree_path(start, end)
        return {line: sign * self._direction(line) for line, sign in path.items()}

    @cached_property
    def route_of_p(self) -> Route:
        """Between its lepton legs, or the legs of a polarisation. Light by light has no p."""
        legs = self.subgraph.lepton_legs or self.subgraph.photon_legs
        return self.route(*legs) if len(legs) == 2 else {}

    @cached_property
    def route_of_q(self) -> Route:
        """From the incoming lepton to the external vertex, if it has both."""
        subgraph, external = self.subgraph, self.graph.external
        has_both = subgraph.lepton_legs and subgraph.holds(external)
        return self.route(subgraph.lepton_legs[0], external) if has_both else {}

    def photon_beside(self, child: Subgraph) -> Photon:
        """One that carries the momentum of this polarisation."""
        return next(photon for photon in self.photons if set(photon) & set(child.photon_legs))

    @cached_property
    def slots(self) -> list[Slot]:
        """Every momentum in the numerator, in the order of the string's lines."""
        found = []
        charged = {*self.graph.charged_loop} or {*self.open_line}
        for line in self.lines:
            found.append(Slot(line, True, line in charged))
            child = self.child_at(self.graph.successors[line])
            if child and child.is_self_energy:
                found.append(Slot(line, False, line in charged))
        for child in self.children:
            if child.kind == Kind.POLARISATION:
                found += [Slot(self.photon_beside(child), False, False)] * 2
        return found

    def _grouped(self, lines: list[Line]) -> list[tuple[Line, ...]]:
        """Each of these with all the lines of its kind that have the same blocks."""

        def key(line: Line) -> tuple[type, LoopVector, int]:
            return type(line), self.loop_vector(line), self.route_of_p.get(line, 0)

        keys = {line: key(line) for line in self.all_lines}
        wanted = dict.fromkeys(keys[line] for line in lines)
        return [tuple(line for line in keys if keys[line] == each) for each in wanted]

    @cached_property
    def groups(self) -> list[tuple[Line, ...]]:
        """The lines that need blocks: first those with a momentum in the numerator."""
        polarisations = (child for child in self.children if child.kind == Kind.POLARISATION)
        beside = map(self.photon_beside, polarisations)
        return self._grouped([*self.lines, *beside, *self.route_of_p, *self.route_of_q])

    @cached_property
    def other_photons(self) -> list[tuple[Line, ...]]:
        return [group for group in self._grouped([*self.photons]) if group not in self.groups]

    def group_of(self, line: Line) -> int:
        return next(index for index, group in enumerate(self.groups) if line in group)

    def __str__(self) -> str:
        shrunk = "".join(map(str, self.children))
        return f"{self.subgraph}/{shrunk}" if shrunk else str(self.subgraph)
