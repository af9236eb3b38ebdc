"""All graphs of one order, numbered as in the paper."""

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
def _numbers(loops: int) -> dict[Graph, int]:
    return {graph: number for number, graph in enumerate(all_graphs(loops), start=1)}


def paper_number(graph: Graph) -> int:
    return _numbers(graph.loops)[graph]


def ladder(loops: int) -> Graph:
    return Graph(loops + 1, tuple((s, 2 * loops + 2 - s) for s in range(1, loops + 1)))
