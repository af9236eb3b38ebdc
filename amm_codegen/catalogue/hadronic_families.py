"""The integrals of the hadronic vacuum polarisation.

Each is a family in which one or two photons hold one hadronic bubble each. Those photons are
massive, and all else that they may hold is folded in afterwards. So the same family serves higher
orders too, with `more_bubbles`.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product

from amm_codegen.catalogue.codata import mass_over
from amm_codegen.catalogue.fillings import Filling
from amm_codegen.catalogue.integrals import integral_of, subject_of
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.catalogue.numbering import all_with_lepton_loops
from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.skeletons import skeleton_of
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import HADRONS
from amm_runtime.integrals.integral import Integral

LOWEST_ORDER = 2
# The masses of the windows that a hadronic photon needs, if it has more bubbles or if not.
Windows = Callable[[bool], Sequence[Fraction]]


def _shapes(order: int) -> Iterator[tuple[Graph, tuple[int, ...]]]:
    """Each family through this order, with each choice of its hadronic bubbles."""
    for loops in range(LOWEST_ORDER, order + 1):
        for family in all_with_lepton_loops(loops, as_families=True):
            alone = [run[0] for run in skeleton_of(family).runs if len(run) == 1]
            for count in range(1, len(alone) + 1):
                yield from ((family, bubbles) for bubbles in combinations(alone, count))


def hadronic_integrals(
    lepton: Lepton, order: int, windows: Windows, constants: Constants
) -> list[Integral]:
    """Of one order."""
    leptons, found = [(each.value, mass_over(constants, each, lepton)) for each in Lepton], []
    for family, bubbles in _shapes(order):
        more = order - family.loops
        hadrons = [(HADRONS, mass) for mass in windows(more > 0)]
        loops = (hadrons if i in bubbles else leptons for i in range(len(family.lepton_loops)))
        for contents in product(*loops):
            held, masses = zip(*contents, strict=True)
            filling = Filling(masses, lepton, held, more_bubbles=more)
            found.append(integral_of(family, Fraction(0), filling))
    return found


def massive_photons(integral: Integral) -> tuple[tuple[int, int], ...]:
    """The variables x and y of each, in the order of their bubbles."""
    graph, _, bubbles, _ = subject_of(integral)
    variables = {run[0]: (x, y) for x, y, run in skeleton_of(graph).dressings()}
    return tuple(variables[bubble] for bubble in bubbles)


def lepton_in_the_field(integral: Integral) -> str:
    """That of the line on which the external field acts."""
    graph, identity = subject_of(integral).graph, integral.identity
    if not graph.charged_loop:
        return identity.lepton
    return identity.in_loops[graph.lepton_loops.index(graph.charged_loop)]
