"""The number of each graph and family within its order."""

from functools import cache

from amm_codegen.catalogue.indexes import indexed
from amm_codegen.catalogue.sets import set_names, set_of
from amm_codegen.graphs.enumeration import (
    all_families,
    all_graphs,
    families_with_lepton_loops,
    graphs_with_lepton_loops,
)
from amm_codegen.graphs.graph import Graph


@cache
def all_with_lepton_loops(loops: int, as_families: bool = False) -> tuple[Graph, ...]:
    """Set by set."""
    graphs = families_with_lepton_loops(loops) if as_families else graphs_with_lepton_loops(loops)
    return tuple(sorted(graphs, key=lambda g: (set_names(loops).index(set_of(g)), g)))


@indexed
def _numbers(loops: int, of_families: bool, with_lepton_loops: bool) -> dict[str, int]:
    graphs = all_families(loops) if of_families else all_graphs(loops)
    graphs += all_with_lepton_loops(loops, of_families) if with_lepton_loops else ()
    return {graph.code: number for number, graph in enumerate(graphs, start=1)}


def number_of(graph: Graph) -> int:
    """Graphs with lepton loops follow those without, and so do families."""
    return _numbers(graph.loops, graph.is_family, bool(graph.lepton_loops))[graph.code]
