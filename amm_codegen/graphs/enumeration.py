"""All graphs of one order, and all families."""

from collections.abc import Iterator
from functools import cache
from math import prod

from amm_codegen.graphs.graph import Graph, Photon


def pairings(vertices: tuple[int, ...]) -> Iterator[tuple[Photon, ...]]:
    if not vertices:
        yield ()
    for index in range(1, len(vertices)):
        for rest in pairings(vertices[1:index] + vertices[index + 1 :]):
            yield ((vertices[0], vertices[index]), *rest)


def _completions(part: Graph, free: tuple[int, ...], unused: range) -> Iterator[Graph]:
    """Each connected graph in the standard numbering, once. The first free vertex gets a photon,
    to another or to a new loop of `unused` vertices, or else it is the external one."""
    if not free:
        yield from () if unused else (part,)
        return
    vertex, *others = free
    if not part.external and (len(free) + len(unused)) % 2:
        yield from _completions(Graph(vertex, part.photons, part.lepton_loops), free[1:], unused)
    for size in range(0, len(unused) + 1, 2):
        loop = tuple(unused[:size])
        loops = (*part.lepton_loops, loop) if loop else part.lepton_loops
        for other in loop[:1] or others:
            more = Graph(part.external, (*part.photons, (vertex, other)), loops)
            rest = tuple(each for each in (*others, *loop) if each != other)
            yield from _completions(more, rest, unused[size:])


def irreducible(vertices: int, on_path: int) -> list[Graph]:
    """The canonical ones. With an even number of vertices they are families."""
    path, rest = tuple(range(1, on_path + 1)), range(on_path + 1, vertices + 1)
    graphs = _completions(Graph(0, ()), path, rest)
    return [graph for graph in graphs if graph == graph.canonical() and not graph.bridges()]


def _paper_order(graph: Graph) -> tuple[int, int, Graph]:
    _, larger, smaller = graph.gauge_class
    return -larger, smaller, graph


@cache
def all_graphs(loops: int) -> tuple[Graph, ...]:
    """Those without lepton loops, in the paper's order."""
    return tuple(sorted(irreducible(2 * loops + 1, 2 * loops + 1), key=_paper_order))


@cache
def all_families(loops: int) -> tuple[Graph, ...]:
    return tuple(sorted(irreducible(2 * loops, 2 * loops)))


@cache
def count_of_self_energies(loops: int) -> int:
    """Without lepton loops, and with mirror images apart: all pairings, less the reducible ones."""

    def all_pairings(photons: int) -> int:
        return prod(range(1, 2 * photons, 2))

    by_first_part = (count_of_self_energies(k) * all_pairings(loops - k) for k in range(1, loops))
    return all_pairings(loops) - sum(by_first_part)


def ladder(loops: int) -> Graph:
    return Graph(loops + 1, tuple((s, 2 * loops + 2 - s) for s in range(1, loops + 1)))
