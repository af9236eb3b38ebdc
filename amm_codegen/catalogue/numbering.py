"""The number of each graph and family within its order."""

from functools import cache

from amm_codegen.catalogue.sets import set_names, set_of
from amm_codegen.graphs.enumeration import all_families, all_graphs, irreducible
from amm_codegen.graphs.graph import Graph


@cache
def all_with_lepton_loops(loops: int) -> tuple[Graph, ...]:
    """Set by set."""
    graphs = (g for size in range(3, 2 * loops, 2) for g in irreducible(2 * loops + 1, size))
    return tuple(sorted(graphs, key=lambda g: (set_names(loops).index(set_of(g)), g)))


@cache
def _numbers(loops: int, of_families: bool, with_lepton_loops: bool) -> dict[Graph, int]:
    graphs = all_families(loops) if of_families else all_graphs(loops)
    graphs += all_with_lepton_loops(loops) if with_lepton_loops else ()
    return {graph: number for number, graph in enumerate(graphs, start=1)}


def number_of(graph: Graph) -> int:
    """Graphs with lepton loops follow those without."""
    return _numbers(graph.loops, graph.is_family, bool(graph.lepton_loops))[graph]
