"""All families of one order, and the graphs that they stand for."""

from collections.abc import Iterable, Iterator
from functools import cache
from math import prod

from amm_codegen.graphs.graph import Graph, numbered
from amm_codegen.graphs.skeletons import with_a_bubble


def _loop_sizes(part: Graph, most: int) -> list[int]:
    """With 0 for no new loop. A family may have one odd loop, and gets its bubbles afterwards."""
    has_odd_loop = any(len(loop) % 2 for loop in part.lepton_loops)
    return [0, *(size for size in range(3, most + 1) if size % 2 == 0 or not has_odd_loop)]


def _completions(part: Graph, free: tuple[int, ...], unused: range) -> Iterator[Graph]:
    """Each connected self-energy graph in the standard numbering, once. The first free vertex gets
    a photon, to another or to a new loop of `unused` vertices."""
    if not free:
        yield from () if unused else (part,)
        return
    vertex, *others = free
    for size in _loop_sizes(part, len(unused)):
        loop = tuple(unused[:size])
        loops = (*part.lepton_loops, loop) if loop else part.lepton_loops
        for other in loop[:1] or others:
            more = Graph(0, (*part.photons, (vertex, other)), loops)
            rest = tuple(each for each in (*others, *loop) if each != other)
            yield from _completions(more, rest, unused[size:])


def _irreducible(loops: int, on_path: int) -> list[Graph]:
    """The canonical families without bubbles that have so many vertices on their open line."""
    path, rest = tuple(range(1, on_path + 1)), range(on_path + 1, 2 * loops + 1)
    return [
        family
        for family in _completions(Graph(0, ()), path, rest)
        if all(family <= image.graph for image in family.images()) and not family.bridges()
    ]


@cache
def all_families(loops: int) -> tuple[Graph, ...]:
    """Those without lepton loops."""
    return tuple(sorted(_irreducible(loops, 2 * loops)))


@cache
def families_with(loops: int, bubbles: int) -> frozenset[Graph]:
    """Those with so many bubbles, whatever other lepton loops they have."""
    if bubbles >= loops:
        return frozenset()
    if bubbles:
        smaller = families_with(loops - 1, bubbles - 1)
        return frozenset(with_a_bubble(f, photon) for f in smaller for photon in f.photons)
    with_loops = (f for size in range(2, 2 * loops) for f in _irreducible(loops, size))
    return frozenset([*all_families(loops), *with_loops])


def families_with_lepton_loops(loops: int) -> list[Graph]:
    return [f for bubbles in range(loops) for f in families_with(loops, bubbles) if f.lepton_loops]


def _members(family: Graph) -> Iterator[Graph]:
    """With the external vertex on each of the charged lines."""
    external = family.last_vertex + 1
    for line in family.charged_loop or family.path[:-1]:
        path, *loops = (
            [
                vertex
                for each in strand
                for vertex in ((each, external) if each == line else (each,))
            ]
            for strand in (family.path, *family.lepton_loops)
        )
        yield numbered(external, family.photons, path, loops).graph.canonical()


def _graphs_of(families: Iterable[Graph]) -> set[Graph]:
    return {graph for family in families for graph in _members(family)}


def _paper_order(graph: Graph) -> tuple[int, int, Graph]:
    _, larger, smaller = graph.gauge_class
    return -larger, smaller, graph


@cache
def all_graphs(loops: int) -> tuple[Graph, ...]:
    """Those without lepton loops, in the paper's order."""
    return tuple(sorted(_graphs_of(all_families(loops)), key=_paper_order))


def graphs_with_lepton_loops(loops: int) -> list[Graph]:
    return sorted(_graphs_of(families_with_lepton_loops(loops)))


@cache
def count_of_self_energies(loops: int) -> int:
    """Without lepton loops, and with mirror images apart: all pairings, less the reducible ones."""

    def all_pairings(photons: int) -> int:
        return prod(range(1, 2 * photons, 2))

    by_first_part = (count_of_self_energies(k) * all_pairings(loops - k) for k in range(1, loops))
    return all_pairings(loops) - sum(by_first_part)


def ladder(loops: int) -> Graph:
    return Graph(loops + 1, tuple((s, 2 * loops + 2 - s) for s in range(1, loops + 1)))
