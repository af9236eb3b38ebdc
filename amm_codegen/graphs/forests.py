"""Divergent subgraphs, their forests, and the graphs left when children shrink to points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from amm_codegen.graphs.graph import Graph, Photon


@dataclass(frozen=True, order=True)
class Subgraph:
    """The vertices first…last. `outer` is where its outer photon ends; None in a self-energy."""

    first: int
    last: int
    outer: int | None

    @property
    def is_self_energy(self) -> bool:
        return self.outer is None

    def holds(self, vertex: int) -> bool:
        return self.first <= vertex <= self.last

    def contains(self, other: Subgraph) -> bool:
        return self != other and self.holds(other.first) and self.holds(other.last)

    def overlaps(self, other: Subgraph) -> bool:
        apart = self.last <= other.first or other.last <= self.first
        return not (apart or self.contains(other) or other.contains(self))

    def __str__(self) -> str:
        return f"[{self.first}..{self.last}]"


# Larger subgraphs come first, so a forest starts with the whole graph.
Forest = tuple[Subgraph, ...]


def divergent_subgraphs(graph: Graph) -> list[Subgraph]:
    found = []
    for first, last in combinations(range(1, graph.last_vertex + 1), 2):
        inner = [(s, f) for s, f in graph.photons if first <= s and f <= last]
        loose = set(range(first, last + 1)).difference(*inner)
        covered = all(any(s <= line < f for s, f in inner) for line in range(first, last))
        if covered and len(loose) <= 1:
            found.append(Subgraph(first, last, min(loose, default=None)))
    return sorted(found, key=lambda sub: (sub.first - sub.last, sub.first))


def forests(graph: Graph) -> list[Forest]:
    whole, *others = divergent_subgraphs(graph)
    found: list[Forest] = [(whole,)]
    for sub in others:
        found += [(*f, sub) for f in found if not any(sub.overlaps(member) for member in f)]
    return found


def maximal_forests(graph: Graph) -> list[Forest]:
    every = forests(graph)
    return [f for f in every if not any(set(f) < set(other) for other in every)]


def self_energy_chains(graph: Graph) -> list[tuple[int, ...]]:
    """The maximal runs of electron lines that self-energies join."""
    after = {s.first - 1: s.last for s in divergent_subgraphs(graph)[1:] if s.is_self_energy}
    chains = []
    for start in sorted(after.keys() - after.values()):
        chain = [start]
        while chain[-1] in after:
            chain.append(after[chain[-1]])
        chains.append(tuple(chain))
    return chains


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

    def _keeps(self, start: int, end: int) -> bool:
        spans = [sub.holds(start) and sub.holds(end) for sub in (self.subgraph, *self.children)]
        return spans[0] and not any(spans[1:])

    @cached_property
    def lines(self) -> tuple[int, ...]:
        return tuple(line for line in self.graph.lines if self._keeps(line, line + 1))

    @cached_property
    def photons(self) -> tuple[Photon, ...]:
        return tuple(photon for photon in self.graph.photons if self._keeps(*photon))

    def loop_vector(self, line: int) -> tuple[int, ...]:
        """η: which of this graph's photons cover the line."""
        return tuple(int(s <= line < f) for s, f in self.photons)

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The distinct η, in path order. Lines of one group carry the same momentum."""
        return tuple(dict.fromkeys(self.loop_vector(line) for line in self.lines))

    def group_of(self, line: int) -> int:
        return self.groups.index(self.loop_vector(line))

    def __str__(self) -> str:
        shrunk = "".join(map(str, self.children))
        return f"{self.subgraph}/{shrunk}" if shrunk else str(self.subgraph)
