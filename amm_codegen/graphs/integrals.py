"""Describes a graph as an Integral, which is all that the later stages see of it."""

import re
from collections import Counter
from functools import cache

from amm_codegen.graphs import published
from amm_codegen.graphs.codes import parse_code
from amm_codegen.graphs.enumeration import all_graphs, paper_number
from amm_codegen.graphs.graph import GaugeClass, Graph
from amm_codegen.graphs.pictures import GraphPicture
from amm_runtime.errors import AmmError
from amm_runtime.integral import Group, Integral

_NAME = re.compile(r"g(\d+)((?:_\d+t\d+)+)")


@cache
def _order(loops: int) -> Group:
    size = sum(graph.weight for graph in all_graphs(loops))
    label = f"{loops} loop{'s' * (loops > 1)}"
    return Group("order", loops, label, size, published.TOTALS.get(loops))


@cache
def _classes(loops: int) -> dict[GaugeClass, Group]:
    sizes: Counter[GaugeClass] = Counter()
    for graph in all_graphs(loops):
        sizes[graph.gauge_class] += graph.weight
    return {
        label: Group(
            "class", loops, "({},{},{})".format(*label), size, published.CLASSES.get(label),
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
        numbers = published.members(label)
        size = sum(graphs[number - 1].weight for number in numbers)
        group = Group("set", loops, label, size, listed.get(label), rank, {"numbers": label})
        sets |= dict.fromkeys(numbers, group)
    return sets


def integral_of(graph: Graph) -> Integral:
    """For a canonical graph."""
    loops, number = graph.loops, paper_number(graph)
    groups = _order(loops), _classes(loops)[graph.gauge_class], _on_shell_sets(loops).get(number)
    as_a_set = published.ON_SHELL_SETS.get(loops, {}).get(str(number))
    return Integral(
        name=graph.name,
        code=graph.code,
        loops=loops,
        number=number,
        weight=graph.weight,
        variables=tuple(graph.describe_variables()),
        stream_key=loops << 24 | number,  # stored runs rely on this
        groups=tuple(filter(None, groups)),
        share=graph.weight,
        keys={"class": list(graph.gauge_class)},
        published=published.GRAPHS.get(graph.code, as_a_set),
        picture=GraphPicture(graph),
        source=graph,
    )


def graph_of(integral: Integral) -> Graph:
    assert isinstance(integral.source, Graph)
    return integral.source


def integral_named(name: str) -> Integral:
    """The inverse of Integral.name, for folders and stored runs."""
    if parts := _NAME.fullmatch(name):
        graph = parse_code(f"{parts[1]};{parts[2].replace('_', ' ').replace('t', '-')}")
        if graph.canonical().name == name:
            return integral_of(graph)
    raise AmmError(f"{name!r} names no integral that this release knows")
