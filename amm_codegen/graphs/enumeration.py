"""All graphs of one order, and all families."""

from collections.abc import Iterator
from functools import cache
from math import prod

from amm_codegen.graphs.graph import Graph, Photon
from amm_codegen.graphs.skeletons import with_a_bubble


def pairings(vertices: tuple[int, ...]) -> Iterator[tuple[Photon, ...]]:
    if not vertices:
        yield ()
    for index in range(1, len(vertices)):
        for rest in pairings(vertices[1:index] + vertices[index + 1 :]):
            yield ((vertices[0], vertices[index]), *rest)


def _loop_sizes(part: Graph, is_family: bool, most: int) -> list[int]:
    """With 0 for no new loop. A family may have one odd loop, and gets its bubbles afterwards."""
    if not is_family:
        return list(range(0, most + 1, 2))
    has_odd_loop = any(len(loop) % 2 for loop in part.lepton_loops)
    return [0, *(size for size in range(3, most + 1) if size % 2 == 0 or not has_odd_loop)]


def _completions(part: Graph, free: tuple[int, ...], unused: range) -> Iterator[Graph]:
    """Each connected graph in the standard numbering, once. The first free vertex gets a photon,
    to another or to a new loop of `unused` vertices, or else it is the external one."""
    if not free:
        yield from () if unused else (part,)
        return
    vertex, *others = free
    lacks_external = (len(free) + len(unused)) % 2 == 1
    if lacks_external:
        yield from _completions(Graph(vertex, part.photons, part.lepton_loops), free[1:], unused)
    for size in _loop_sizes(part, not (part.external or lacks_external), len(unused)):
        loop = tuple(unused[:size])
        loops = (*part.lepton_loops, loop) if loop else part.lepton_loops
        for other in loop[:1] or others:
            more = Graph(part.external, (*part.photons, (vertex, other)), loops)
            rest = tuple(each for each in (*others, *loop) if each != other)
            yield from _completions(more, rest, unused[size:])


def irreducible(vertices: int, on_path: int) -> list[Graph]:
    """The canonical ones. With an even number of vertices they are families without bubbles."""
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
def graphs_with_lepton_loops(loops: int) -> tuple[Graph, ...]:
    return tuple(g for size in range(3, 2 * loops, 2) for g in irreducible(2 * loops + 1, size))


@cache
def all_families(loops: int) -> tuple[Graph, ...]:
    """Those without lepton loops."""
    return tuple(sorted(irreducible(2 * loops, 2 * loops)))


@cache
def families_with(loops: int, bubbles: int) -> frozenset[Graph]:
    """Those with so many bubbles, whatever other lepton loops they have."""
    if bubbles >= loops:
        return frozenset()
    if bubbles:
        smaller = families_with(loops - 1, bubbles - 1)
        return frozenset(with_a_bubble(f, photon) for f in smaller for photon in f.photons)
    with_loops = (f for size in range(2, 2 * loops) for f in irreducible(2 * loops, size))
    return frozenset([*all_families(loops), *with_loops])


@cache
def count_of_self_energies(loops: int) -> int:
    """Without lepton loops, and with mirror images apart: all pairings, less the reducible ones."""

    def all_pairings(photons: int) -> int:
        return prod(range(1, 2 * photons, 2))

    by_first_part = (count_of_self_energies(k) * all_pairings(loops - k) for k in range(1, loops))
    return all_pairings(loops) - sum(by_first_part)


def ladder(loops: int) -> Graph:
    return Graph(loops + 1, tuple((s, 2 * loops + 2 - s) for s in range(1, loops + 1)))
