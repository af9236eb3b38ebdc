"""What the analyses may ask about an integral's physics, in terms that need no graph."""

from amm_codegen.amplitude.subtraction import forest_terms
from amm_codegen.catalogue.integrals import subject_of
from amm_codegen.graphs.subgraphs import Subgraph, divergent_subgraphs, forests
from amm_runtime.integrals.integral import Integral


def subgraph_kinds(integral: Integral) -> dict[str, str]:
    graph = subject_of(integral).graph

    def described(sub: Subgraph) -> str:
        on_a_loop = any(leg not in graph.path for leg in sub.lepton_legs)
        text = f"{sub.kind} on a lepton loop" if on_a_loop else str(sub.kind)
        if not sub.holds(graph.external):
            return text
        off_the_open_line = on_a_loop or not sub.lepton_legs
        text += ", holds the external vertex"
        return f"{text} but takes only U" if off_the_open_line else text

    return {str(sub): described(sub) for sub in divergent_subgraphs(graph)}


def written_terms(integral: Integral) -> list[list[str]]:
    """Forest by forest."""
    graph = subject_of(integral).graph
    return [list(map(str, forest_terms(graph, forest))) for forest in forests(graph)]


def infrared_variables(integral: Integral) -> int:
    """The bit mask of those that go to zero in every infrared limit: the lepton lines."""
    variables = subject_of(integral).graph.variable_lines
    return sum(1 << index for index, lines in enumerate(variables) if isinstance(lines[0], int))
