"""Divergent subgraphs, and their forests."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from itertools import groupby

import networkx as nx
import numpy as np

from amm_codegen.graphs.graph import Graph


class Kind(StrEnum):
    SELF_ENERGY = "self-energy"
    VERTEX = "vertexlike"
    POLARISATION = "polarisation"
    LIGHT_BY_LIGHT = "light by light"


# By the numbers of lepton legs and of photon legs.
_KINDS = {
    (2, 0): Kind.SELF_ENERGY,
    (2, 1): Kind.VERTEX,
    (0, 2): Kind.POLARISATION,
    (0, 4): Kind.LIGHT_BY_LIGHT,
}


@dataclass(frozen=True, order=True)
class Subgraph:
    """Some vertices, with all the lines between them."""

    vertices: tuple[int, ...]
    lepton_legs: tuple[int, ...]  # where the lepton comes in and goes out, if one does
    photon_legs: tuple[int, ...]  # where outer photons end, the external one included

    @property
    def kind(self) -> Kind:
        return _KINDS[len(self.lepton_legs), len(self.photon_legs)]

    @property
    def is_self_energy(self) -> bool:
        return not self.photon_legs

    def holds(self, vertex: int) -> bool:
        return vertex in self.vertices

    def contains(self, other: Subgraph) -> bool:
        return set(self.vertices) > set(other.vertices)

    def overlaps(self, other: Subgraph) -> bool:
        apart = set(self.vertices).isdisjoint(other.vertices)
        return not (apart or self.contains(other) or other.contains(self))

    def __str__(self) -> str:
        runs = groupby(enumerate(self.vertices), lambda pair: pair[1] - pair[0])
        spans = ([vertex for _, vertex in run] for _, run in runs)
        return "[" + " ".join(f"{s[0]}..{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans) + "]"


# Larger subgraphs come first, so a forest starts with the whole graph.
Forest = tuple[Subgraph, ...]


def _with_few_legs(graph: Graph) -> list[tuple[int, ...]]:
    """The sets of vertices whose legs would make them divergent."""
    # Vertex 0 is never inside, and stands for the far end of the graph's own legs.
    sets = np.arange(1 << graph.last_vertex) << 1
    leptons = [(0, 1), (graph.path[-1], 0), *graph.successors.items()]
    lepton_legs, photon_legs = (
        np.sum([(sets >> a ^ sets >> b) & 1 for a, b in lines], axis=0)
        for lines in (leptons, [(0, graph.external), *graph.photons])
    )
    few = np.any([(lepton_legs == a) & (photon_legs == b) for a, b in _KINDS], axis=0)
    masks = sets[few & (np.bitwise_count(sets) > 1)].tolist()
    return [tuple(v for v in range(graph.last_vertex + 1) if mask >> v & 1) for mask in masks]


def holds_odd_loop(graph: Graph, subgraph: Subgraph) -> bool:
    loop = graph.charged_loop
    return len(loop) % 2 == 1 and all(map(subgraph.holds, loop))


def is_open_self_energy(graph: Graph, subgraph: Subgraph) -> bool:
    return subgraph.is_self_energy and subgraph.lepton_legs[0] in graph.path


@lru_cache(maxsize=16)
def divergent_subgraphs(graph: Graph) -> tuple[Subgraph, ...]:
    """One that holds a family's odd loop has the field for one more leg. Once its members are
    summed it then converges, unless it is a self-energy of the open line."""
    found = []
    for vertices in _with_few_legs(graph):
        part = graph.network.subgraph(vertices).copy()
        if nx.is_connected(part) and not nx.has_bridges(part):
            inner = {v: graph.successors[v] for v in vertices if graph.successors.get(v) in part}
            legs = (*(set(vertices) - set(inner.values())), *(set(vertices) - inner.keys()))
            paired = {
                end for photon in graph.photons if part.nodes >= set(photon) for end in photon
            }
            found.append(Subgraph(vertices, legs, tuple(v for v in vertices if v not in paired)))
    found = [
        sub for sub in found if is_open_self_energy(graph, sub) or not holds_odd_loop(graph, sub)
    ]
    return tuple(sorted(found, key=lambda sub: (-len(sub.vertices), sub)))


def forests(graph: Graph) -> list[Forest]:
    whole, *others = divergent_subgraphs(graph)
    found: list[Forest] = [(whole,)]
    for sub in others:
        found += [(*f, sub) for f in found if not any(sub.overlaps(member) for member in f)]
    return found


def maximal_forests(graph: Graph) -> list[Forest]:
    every = [(forest, set(forest)) for forest in forests(graph)]
    return [forest for forest, own in every if not any(own < other for _, other in every)]


def self_energy_chains(graph: Graph) -> list[tuple[int, ...]]:
    """The maximal runs of lepton lines that self-energies join."""
    line_into = {vertex: line for line, vertex in graph.successors.items()}
    self_energies = (sub for sub in divergent_subgraphs(graph)[1:] if sub.is_self_energy)
    after = {line_into[sub.lepton_legs[0]]: sub.lepton_legs[1] for sub in self_energies}
    chains = []
    for start in sorted(after.keys() - after.values()):
        chain = [start]
        while chain[-1] in after:
            chain.append(after[chain[-1]])
        chains.append(tuple(chain))
    return chains
