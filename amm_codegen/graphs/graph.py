"""A QED graph, and its integration variables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from string import ascii_lowercase
from typing import NamedTuple

import networkx as nx

from amm_runtime.support.wording import plural

Photon = tuple[int, int]
# A lepton line goes by the vertex that it leaves.
Line = int | Photon
GaugeClass = tuple[int, int, int]


def line_name(line: Line) -> str:
    return str(line) if isinstance(line, int) else "{}-{}".format(*line)


def loop_name(loop: Sequence[int]) -> str:
    return f"({' '.join(map(str, loop))})"


@dataclass(frozen=True, order=True)
class Graph:
    """The vertices that are in no lepton loop lie along the open line, in rising order.

    Without an external vertex it is a self-energy graph. That stands for its family: the vertex
    graphs that come from putting the external vertex anywhere on its charged line.
    """

    external: int  # 0 for none
    photons: tuple[Photon, ...]
    lepton_loops: tuple[tuple[int, ...], ...] = ()
    dressed: tuple[Photon, ...] = ()  # only a skeleton has any

    @property
    def loops(self) -> int:
        """Its order."""
        return len(self.photons)

    @property
    def is_family(self) -> bool:
        return not self.external

    @property
    def last_vertex(self) -> int:
        return 2 * self.loops + (not self.is_family)

    @cached_property
    def path(self) -> tuple[int, ...]:
        """The vertices of the open line."""
        in_loops = {vertex for loop in self.lepton_loops for vertex in loop}
        return tuple(v for v in range(1, self.last_vertex + 1) if v not in in_loops)

    @cached_property
    def charged_loop(self) -> tuple[int, ...]:
        """The one that the external photon ends on, which in a family is the odd one.

        Without one, the charged line is the open line.
        """
        loops = self.lepton_loops
        return next((loop for loop in loops if len(loop) % 2 or self.external in loop), ())

    @property
    def members(self) -> int:
        """The vertex graphs that it stands for, apart from its weight."""
        return (len(self.charged_loop) or len(self.path) - 1) if self.is_family else 1

    @cached_property
    def bubbles(self) -> tuple[int, ...]:
        """The indices of its loops of two vertices."""
        return tuple(index for index, loop in enumerate(self.lepton_loops) if len(loop) == 2)

    @cached_property
    def successors(self) -> dict[int, int]:
        """Where each lepton line ends."""
        found = dict(pairwise(self.path))
        for loop in self.lepton_loops:
            found |= zip(loop, (*loop[1:], loop[0]), strict=True)
        return found

    @property
    def lines(self) -> tuple[int, ...]:
        """The lepton lines."""
        return tuple(self.successors)

    def ends(self, line: Line) -> tuple[int, int]:
        """Its tail and its head. A photon runs back, against the lepton lines that it covers."""
        return (line, self.successors[line]) if isinstance(line, int) else line[::-1]

    def loop_of(self, vertex: int) -> int | None:
        """The index of its lepton loop; None on the open line."""
        return next((i for i, loop in enumerate(self.lepton_loops) if vertex in loop), None)

    @cached_property
    def network(self) -> nx.MultiGraph[int]:
        """Each edge has its line as its key."""
        lines: list[Line] = [*self.lines, *self.photons]
        network: nx.MultiGraph[int] = nx.MultiGraph()
        network.add_nodes_from(self.path)
        for line in lines:
            network.add_edge(*self.ends(line), key=line)
        return network

    @property
    def code(self) -> str:
        photons = ", ".join(map(line_name, self.photons))
        loops = " ".join(map(loop_name, self.lepton_loops))
        return "; ".join(map(str, filter(None, [self.external, photons, loops])))

    @property
    def letters(self) -> str:
        """A family as the literature writes it, with a letter at both ends of each photon.

        It is empty for a graph, and with lepton loops.
        """
        if not self.is_family or self.lepton_loops:
            return ""
        at = {end: ascii_lowercase[i] for i, photon in enumerate(self.photons) for end in photon}
        return "".join(at[vertex] for vertex in self.path)

    @property
    def name(self) -> str:
        """The code as part of a file name or a C identifier. Loops go by their sizes."""
        parts = [f"{s}t{f}" for s, f in self.photons]
        parts += [f"l{len(loop)}" for loop in self.lepton_loops]
        return ("f" if self.is_family else f"g{self.external}_") + "_".join(parts)

    def images(self) -> Iterator[Numbered]:
        """In the standard numbering, with its lepton lines run each way. See `numbered`."""
        strands = [self.path, *self.lepton_loops]
        for path, *loops in product(*((strand, strand[::-1]) for strand in strands)):
            yield numbered(self.external, self.photons, path, loops)

    def canonical(self) -> Graph:
        return min(image.graph for image in self.images())

    @cached_property
    def weight(self) -> int:
        return len({image.graph for image in self.images()})

    def family(self) -> Graph:
        """The canonical self-energy graph that is left without the external vertex."""
        strands = (self.path, *self.lepton_loops)
        path, *loops = ([v for v in strand if v != self.external] for strand in strands)
        return numbered(0, self.photons, path, loops).graph.canonical()

    def vertex_graphs(self) -> list[Graph]:
        """The canonical ones that a family stands for."""
        external, found = self.last_vertex + 1, set()
        for before in self.charged_loop or self.path[:-1]:
            path, *loops = (
                [v for own in strand for v in ((own, external) if own == before else (own,))]
                for strand in (self.path, *self.lepton_loops)
            )
            found.add(numbered(external, self.photons, path, loops).graph.canonical())
        return sorted(found)

    @property
    def gauge_class(self) -> GaugeClass:
        """(k, m, m′): photons across the external vertex, then on either side, m ≥ m′."""
        left = sum(f < self.external for _, f in self.photons)
        right = sum(s > self.external for s, _ in self.photons)
        return self.loops - left - right, max(left, right), min(left, right)

    @cached_property
    def cycles_through(self) -> dict[Line, int]:
        """As bits, for a basis of the cycles. A line on none is a bridge.

        It needs the standard numbering, which holds a spanning tree. That makes it one pass, as
        enumerating needs.
        """
        tree: dict[int, Line] = {end: line for line, end in self.successors.items() if line < end}
        tree |= {photon[1]: photon for photon in self.photons if photon[1] not in tree}
        found: dict[Line, int] = dict.fromkeys([*self.successors, *self.photons], 0)
        below, in_tree = [0] * (self.last_vertex + 1), set(tree.values())
        for bit, line in enumerate(found):
            if line not in in_tree:
                found[line] = 1 << bit
                for end in self.ends(line):
                    below[end] ^= 1 << bit
        for vertex in range(self.last_vertex, 1, -1):
            found[tree[vertex]] = below[vertex]
            below[min(self.ends(tree[vertex]))] ^= below[vertex]
        return found

    def bridges(self) -> list[Line]:
        return [line for line, cycles in self.cycles_through.items() if not cycles]

    @cached_property
    def variable_lines(self) -> tuple[tuple[Line, ...], ...]:
        """Lines of one kind on the same cycles are one variable, but for dressed photons. The
        leptons' come first."""
        groups: dict[object, list[Line]] = {}
        for line, cycles in self.cycles_through.items():
            groups.setdefault(line if line in self.dressed else (type(line), cycles), []).append(
                line
            )
        return tuple(map(tuple, groups.values()))

    @property
    def variables(self) -> int:
        return len(self.variable_lines)

    @property
    def insertions(self) -> int:
        """The self-energies and polarisations, if the external vertex is taken out."""
        return len(self.cycles_through) - self.variables - (not self.is_family)

    def describe_variables(self) -> list[str]:
        def described(lines: tuple[Line, ...]) -> str:
            lepton = "lepton line" if self.lepton_loops else "electron line"
            noun = lepton if isinstance(lines[0], int) else "photon"
            return f"{plural(len(lines), noun)} {', '.join(map(line_name, lines))}"

        return list(map(described, self.variable_lines))

    def describe_masses(self) -> list[str]:
        return [f"mass of the loop {loop_name(loop)}" for loop in self.lepton_loops]


class Numbered(NamedTuple):
    graph: Graph
    loops: list[int]  # which given loop each of its own is
    vertices: dict[int, int]  # each given one's new number


def numbered(
    external: int, photons: Sequence[Photon], path: Sequence[int], loops: Sequence[Sequence[int]]
) -> Numbered:
    """A connected graph in the standard numbering.

    The vertices are visited in order. A photon to a new loop gives that loop the next numbers.
    """
    order, taken, new_loops = list(path), [], []
    if loops:
        partners = {end: other for s, f in photons for end, other in ((s, f), (f, s))}
        loop_of = {vertex: index for index, loop in enumerate(loops) for vertex in loop}
        for vertex in order:  # which grows
            index = loop_of.get(partners.get(vertex, 0))
            if index is not None and index not in taken:
                loop, start = loops[index], loops[index].index(partners[vertex])
                taken.append(index)
                new_loops.append(tuple(range(len(order) + 1, len(order) + len(loop) + 1)))
                order += [*loop[start:], *loop[:start]]
    new = {vertex: number for number, vertex in enumerate(order, start=1)}
    pairs = sorted((new[s], new[f]) if new[s] < new[f] else (new[f], new[s]) for s, f in photons)
    return Numbered(Graph(external and new[external], tuple(pairs), tuple(new_loops)), taken, new)
