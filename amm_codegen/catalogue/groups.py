"""The sums that an integral takes part in, with their published values."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import permutations

from amm_codegen.catalogue import published
from amm_codegen.catalogue.codata import codata, mass_over
from amm_codegen.catalogue.leptons import Lepton, Term, rank_of
from amm_codegen.catalogue.numbering import number_of
from amm_codegen.catalogue.sets import WITHOUT_LEPTON_LOOPS, set_names, set_of, set_sizes
from amm_codegen.graphs.enumeration import all_graphs, count_of_self_energies
from amm_codegen.graphs.graph import GaugeClass, Graph
from amm_runtime.integrals.identity import HADRONS, SUMMED, Identity, Scope
from amm_runtime.integrals.integral import Group
from amm_runtime.support.wording import counted, masses_text

Others = tuple[str, ...]  # the leptons in the loops, beside the outer one
_SAME_MASS = 3e-4  # editions of the tau's mass differ by less than this share


@cache
def _order(loops: int) -> Group:
    return Group("order", loops, counted(loops, "loop"))


def _weights_without_lepton_loops(loops: int) -> int:
    return (2 * loops - 1) * count_of_self_energies(loops)


@cache
def _classes(loops: int) -> dict[GaugeClass, Group]:
    sizes: Counter[GaugeClass] = Counter()
    for graph in all_graphs(loops):
        sizes[graph.gauge_class] += graph.weight
    return {
        label: Group(
            "class", loops, "({},{},{})".format(*label), size, published.of_class(label),
            rank, {"class": list(label)},
        )
        for rank, (label, size) in enumerate(sizes.items())
    }  # fmt: skip


@cache
def _on_shell_sets(loops: int) -> dict[int, Group]:
    """By graph number. They are known only for the orders that the paper lists."""
    if loops not in published.ON_SHELL_SETS:
        return {}
    graphs, listed = all_graphs(loops), published.ON_SHELL_SETS[loops]
    grouped = {number for label in listed for number in published.members(label)}
    alone = [str(number) for number in range(1, len(graphs) + 1) if number not in grouped]
    sets: dict[int, Group] = {}
    for rank, label in enumerate([*listed, *alone]):
        numbers, known = published.members(label), published.of_on_shell_set(loops, label)
        size = sum(graphs[number - 1].weight for number in numbers)
        group = Group("set", loops, label, size, known, rank, {"numbers": label})
        sets |= dict.fromkeys(numbers, group)
    return sets


@cache
def _family_sum(family: Graph, masses: tuple[Fraction, ...], whose: tuple[object, ...]) -> Group:
    size = family.weight * family.members * len({*permutations(masses)})
    keys = {"code": family.code}
    return Group("family", family.loops, f"{family.code} {masses} {whose}", size, keys=keys)


def family_sum(graph: Graph, identity: Identity) -> Group:
    """That of a family, or of a graph's. Which loop has which mass is left open, since a symmetry
    of the family may exchange them."""
    family = graph if graph.is_family else graph.family()
    return _family_sum(
        family,
        tuple(sorted(identity.masses)),
        (identity.scope, identity.term) if identity.lepton else (),
    )


@cache
def _lepton_loop_set(loops: int, name: str) -> Group:
    rank = set_names(loops).index(name)
    return Group("lepton loop set", loops, name, rank=rank, keys={"set": name})


def size_of(loops: int, term: Term, name: str | None) -> int:
    """The shares of one set in a term, or of all sets."""
    shapes = [(WITHOUT_LEPTON_LOOPS, 0, _weights_without_lepton_loops(loops)), *set_sizes(loops)]
    return sum(w * len(term.assignments(count)) for its, count, w in shapes if name in (its, None))


@cache
def _invariant_sum(loops: int, name: str, scope: Scope, others: Others) -> Group:
    term = Term(Lepton(scope.lepton or Lepton.E), others)
    size = size_of(loops, term, name) if scope.lepton or not scope.masses else 0
    rank = 0 if name == WITHOUT_LEPTON_LOOPS else set_names(loops).index(name)
    label = f"{name} with {', '.join(others)}" if others else name
    return Group(
        "invariant sum", loops, label, size, rank=rank, keys={"set": name, "with": list(others)}
    )


def invariant_sum(graph: Graph, identity: Identity) -> Group:
    """Its set, within its term."""
    return _invariant_sum(graph.loops, set_of(graph), identity.scope, identity.term)


@cache
def _known_sum(loops: int, term: Term, name: str | None) -> Group | None:
    """Of one set in this term, or of all sets. None if there is nothing to compare it with."""
    if not (known := published.of_term(loops, term, name)):
        return None
    return Group("known sum", loops, f"{term} {name}", size_of(loops, term, name), known)


def _known_sums(loops: int, name: str, lepton: str, term: Others) -> Iterator[Group | None]:
    if lepton:
        outer = Lepton(lepton)
        terms = [Term(outer, term), Term(outer, None)]
    else:  # A₁ is part of every lepton's whole, and is filed under the electron
        terms = [Term(Lepton.E, ()), *(Term(outer, None) for outer in Lepton)]
    return (_known_sum(loops, each, of_set) for each in terms for of_set in (name, None))


def term_label(others: Others) -> str:
    return f"A{1 + len(others)} with {', '.join(others)}" if others else "A1"


def _term(loops: int, scope: Scope, others: Others) -> Group:
    if scope.masses and not scope.lepton:
        return Group("term", loops, masses_text(scope.masses), keys={"with": None})
    label, rank = term_label(others), sum(len(Lepton) + rank_of(each)[0] for each in others)
    return Group("term", loops, label, rank=rank, keys={"with": list(others)})


@cache
def _shared_groups(
    loops: int, name: str, scope: Scope, others: Others, is_published: bool
) -> tuple[Group, ...]:
    if name == WITHOUT_LEPTON_LOOPS:
        label = name if loops >= 4 else "no lepton loops"
        own_set = Group("no lepton loops", loops, label, keys={"set": name})
    else:
        own_set = _lepton_loop_set(loops, name)
    known = filter(None, _known_sums(loops, name, scope.lepton, others)) if is_published else ()
    return _order(loops), _term(loops, scope, others), own_set, *dict.fromkeys(known)


def _has_the_measured_masses(identity: Identity) -> bool:
    """With any others, a published value is no comparison."""
    if identity.scope.masses or HADRONS in identity.term:
        return False
    if not identity.lepton:
        return True
    constants, held = codata(), [*zip(identity.in_loops, identity.masses, strict=False)]
    held += zip(summed.leptons, summed.masses, strict=True) if (summed := identity.summed) else ()
    return all(
        abs(mass / mass_over(constants, lepton, identity.lepton) - 1) < _SAME_MASS
        for lepton, mass in held
        if lepton != SUMMED
    )


def groups_of(graph: Graph, identity: Identity) -> tuple[Group, ...]:
    is_published = _has_the_measured_masses(identity)
    shared = _shared_groups(graph.loops, set_of(graph), identity.scope, identity.term, is_published)
    shared += (family_sum(graph, identity),)
    if graph.is_family or graph.lepton_loops:
        return shared
    on_shell_set = _on_shell_sets(graph.loops).get(number_of(graph))
    return (*shared, _classes(graph.loops)[graph.gauge_class], *filter(None, [on_shell_set]))
