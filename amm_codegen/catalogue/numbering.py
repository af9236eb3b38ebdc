"""The number of each graph and family within its order."""

from functools import cache

from amm_codegen.catalogue.sets import set_names, set_of
from amm_codegen.graphs.enumeration import (
    all_families,
    all_graphs,
    families_with,
    graphs_with_lepton_loops,
)
from amm_codegen.graphs.graph import Graph
from amm_codegen.inputs.codes import LEAST_BUBBLES_BEYOND, MAX_WITH_LEPTON_LOOPS


@cache
def all_with_lepton_loops(loops: int, as_families: bool = False) -> tuple[Graph, ...]:
    """Set by set."""
    if as_families:
        least = LEAST_BUBBLES_BEYOND if loops > MAX_WITH_LEPTON_LOOPS else 0
        every = (f for bubbles in range(least, loops) for f in families_with(loops, bubbles))
        graphs = tuple(family for family in every if family.lepton_loops)
    else:
        graphs = graphs_with_lepton_loops(loops)
    return tuple(sorted(graphs, key=lambda g: (set_names(loops).index(set_of(g)), g)))


@cache
def _numbers(loops: int, of_families: bool, with_lepton_loops: bool) -> dict[Graph, int]:
    graphs = all_families(loops) if of_families else all_graphs(loops)
    graphs += all_with_lepton_loops(loops, of_families) if with_lepton_loops else ()
    return {graph: number for number, graph in enumerate(graphs, start=1)}


def number_of(graph: Graph) -> int:
    """Graphs with lepton loops follow those without, and so do families."""
    return _numbers(graph.loops, graph.is_family, bool(graph.lepton_loops))[graph]
