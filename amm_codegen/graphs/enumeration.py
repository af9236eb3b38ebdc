"""All graphs of one order, and all families, each with its number."""

from collections.abc import Iterator
from functools import cache

from amm_codegen.graphs.graph import Graph, Photon
from amm_codegen.graphs.sets import set_names, set_of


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


def _irreducible(vertices: int, on_path: int) -> list[Graph]:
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
    return tuple(sorted(_irreducible(2 * loops + 1, 2 * loops + 1), key=_paper_order))


@cache
def all_with_lepton_loops(loops: int) -> tuple[Graph, ...]:
    """Set by set."""
    graphs = (g for size in range(3, 2 * loops, 2) for g in _irreducible(2 * loops + 1, size))
    return tuple(sorted(graphs, key=lambda g: (set_names(loops).index(set_of(g)), g)))


@cache
def all_families(loops: int) -> tuple[Graph, ...]:
    return tuple(sorted(_irreducible(2 * loops, 2 * loops)))


@cache
def _numbers(loops: int, of_families: bool, with_lepton_loops: bool) -> dict[Graph, int]:
    graphs = all_families(loops) if of_families else all_graphs(loops)
    graphs += all_with_lepton_loops(loops) if with_lepton_loops else ()
    return {graph: number for number, graph in enumerate(graphs, start=1)}


def number_of(graph: Graph) -> int:
    """Graphs with lepton loops follow those without."""
    return _numbers(graph.loops, graph.is_family, bool(graph.lepton_loops))[graph]


def ladder(loops: int) -> Graph:
    return Graph(loops + 1, tuple((s, 2 * loops + 2 - s) for s in range(1, loops + 1)))
