"""All graphs of one order, numbered as in the paper, and all families, in code order."""

from collections.abc import Iterator
from functools import cache

from amm_codegen.graphs.graph import Graph, Photon


def pairings(vertices: tuple[int, ...]) -> Iterator[tuple[Photon, ...]]:
    if not vertices:
        yield ()
    for index in range(1, len(vertices)):
        for rest in pairings(vertices[1:index] + vertices[index + 1 :]):
            yield ((vertices[0], vertices[index]), *rest)


def _paper_order(graph: Graph) -> tuple[int, int, Graph]:
    _, larger, smaller = graph.gauge_class
    return -larger, smaller, graph


@cache
def all_graphs(loops: int) -> tuple[Graph, ...]:
    vertices = range(1, 2 * loops + 2)
    candidates = (
        Graph(external, photons)
        for external in range(2, loops + 2)
        for photons in pairings(tuple(v for v in vertices if v != external))
    )
    graphs = (g for g in candidates if g == g.canonical() and not g.uncovered_lines())
    return tuple(sorted(graphs, key=_paper_order))


@cache
def all_families(loops: int) -> tuple[Graph, ...]:
    candidates = (Graph(0, photons) for photons in pairings(tuple(range(1, 2 * loops + 1))))
    return tuple(sorted(g for g in candidates if g == g.canonical() and not g.uncovered_lines()))


@cache
def _numbers(loops: int, of_families: bool) -> dict[Graph, int]:
    graphs = all_families(loops) if of_families else all_graphs(loops)
    return {graph: number for number, graph in enumerate(graphs, start=1)}


def number_of(graph: Graph) -> int:
    return _numbers(graph.loops, graph.is_family)[graph]


def ladder(loops: int) -> Graph:
    return Graph(loops + 1, tuple((s, 2 * loops + 2 - s) for s in range(1, loops + 1)))
