"""What the analyses may ask about an integral's physics, in terms that need no graph."""

from amm_codegen.amplitude.subtraction import forest_terms
from amm_codegen.graphs.forests import divergent_subgraphs, forests
from amm_codegen.graphs.integrals import subject_of
from amm_runtime.integral import Integral


def subgraph_kinds(integral: Integral) -> dict[str, str]:
    graph = subject_of(integral).graph
    return {
        str(sub): "self-energy"
        if sub.is_self_energy
        else "vertexlike" + ", holds the external vertex" * sub.holds(graph.external)
        for sub in divergent_subgraphs(graph)
    }


def written_terms(integral: Integral) -> list[list[str]]:
    """Forest by forest."""
    graph = subject_of(integral).graph
    return [list(map(str, forest_terms(graph, forest))) for forest in forests(graph)]


def infrared_variables(integral: Integral) -> int:
    """The bit mask of those that go to zero in every infrared limit: the electron lines."""
    return (1 << len(subject_of(integral).graph.line_groups)) - 1
