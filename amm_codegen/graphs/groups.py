"""The sums that an integral takes part in, with their published values."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

from amm_codegen.graphs import published
from amm_codegen.graphs.enumeration import all_graphs, number_of
from amm_codegen.graphs.graph import GaugeClass, Graph
from amm_codegen.graphs.sets import WITHOUT_LEPTON_LOOPS, set_names, set_of, set_sizes
from amm_codegen.leptons import Lepton, Term, readings
from amm_runtime.integral import Group


@cache
def _order(loops: int) -> Group:
    return Group("order", loops, f"{loops} loop{'s' * (loops > 1)}")


@cache
def _weights_without_lepton_loops(loops: int) -> int:
    return sum(graph.weight for graph in all_graphs(loops))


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
def family_sum(family: Graph) -> Group:
    size = family.weight * len(family.lines)
    keys = {"code": family.code}
    return Group("family", family.loops, family.code, size, rank=number_of(family), keys=keys)


@cache
def _lepton_loop_set(loops: int, name: str) -> Group:
    rank = set_names(loops).index(name)
    return Group("lepton loop set", loops, name, rank=rank, keys={"set": name})


@cache
def _known_sum(loops: int, term: Term, name: str | None) -> Group | None:
    """Of one set in this term, or of all sets. None if there is nothing to compare it with."""
    if not (known := published.of_term(loops, term, name)):
        return None
    shapes = [(WITHOUT_LEPTON_LOOPS, 0, _weights_without_lepton_loops(loops)), *set_sizes(loops)]
    size = sum(w * len(term.assignments(count)) for its, count, w in shapes if name in (its, None))
    return Group("known sum", loops, f"{term} {name}", size, known)


def _known_sums(loops: int, name: str, masses: Sequence[Fraction]) -> Iterator[Group | None]:
    for outer, held in readings(masses).items():
        others = tuple(each for each in Lepton if each in held and each != outer)
        # A₁ is the same for every lepton, and is filed under the electron.
        for term in (Term(outer if others else Lepton.E, others), Term(outer, None)):
            yield from (_known_sum(loops, term, each) for each in (name, None))


@cache
def _shared_groups(loops: int, name: str, masses: tuple[Fraction, ...]) -> tuple[Group, ...]:
    own_set = [_lepton_loop_set(loops, name)] if masses else []
    return (_order(loops), *own_set, *dict.fromkeys(filter(None, _known_sums(loops, name, masses))))


def groups_of(graph: Graph, masses: tuple[Fraction, ...]) -> tuple[Group, ...]:
    if graph.lepton_loops:
        return _shared_groups(graph.loops, set_of(graph), masses)
    shared = (*_shared_groups(graph.loops, WITHOUT_LEPTON_LOOPS, ()), family_sum(graph.family()))
    if graph.is_family:
        return shared
    on_shell_set = _on_shell_sets(graph.loops).get(number_of(graph))
    return (*shared, _classes(graph.loops)[graph.gauge_class], *filter(None, [on_shell_set]))
