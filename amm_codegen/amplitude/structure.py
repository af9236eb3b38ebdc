"""What the analyses may ask about an integral's physics, in terms that need no graph."""

from dataclasses import replace

from amm_codegen.amplitude.subtraction import forest_terms
from amm_codegen.catalogue.integrals import subject_of
from amm_codegen.catalogue.pictures import GraphPicture
from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.skeletons import skeleton_of
from amm_codegen.graphs.subgraphs import Subgraph, divergent_subgraphs, forests, holds_odd_loop
from amm_runtime.integrals.integral import Integral, Picture


def _compiled_graph(integral: Integral) -> Graph:
    return skeleton_of(subject_of(integral).graph).graph


def bare_skeleton(integral: Integral) -> Graph:
    """It is the same whichever photons are dressed."""
    return replace(_compiled_graph(integral), dressed=())


def skeleton_drawn(integral: Integral) -> tuple[str, Picture] | None:
    """With its code. None without dressed photons."""
    graph = _compiled_graph(integral)
    return (graph.code, GraphPicture(graph)) if graph.dressed else None


def subgraph_kinds(integral: Integral) -> dict[str, str]:
    graph = _compiled_graph(integral)

    def described(sub: Subgraph) -> str:
        on_a_loop = any(leg not in graph.path for leg in sub.lepton_legs)
        text = f"{sub.kind} on a lepton loop" if on_a_loop else str(sub.kind)
        if holds_odd_loop(graph, sub):
            return f"{text}, holds the odd loop, on which the field acts"
        if not sub.holds(graph.external):
            return text
        off_the_open_line = on_a_loop or not sub.lepton_legs
        text += ", holds the external vertex"
        return f"{text} but takes only U" if off_the_open_line else text

    return {str(sub): described(sub) for sub in divergent_subgraphs(graph)}


def written_terms(integral: Integral) -> list[list[str]]:
    """Forest by forest."""
    graph = _compiled_graph(integral)
    return [list(map(str, forest_terms(graph, forest))) for forest in forests(graph)]


def infrared_variables(integral: Integral) -> int:
    """The bit mask of those that go to zero in every infrared limit: the lepton lines."""
    variables = _compiled_graph(integral).variable_lines
    return sum(1 << index for index, lines in enumerate(variables) if isinstance(lines[0], int))
