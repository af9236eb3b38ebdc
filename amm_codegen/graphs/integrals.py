"""Describes a graph or a family as an Integral, which is all that the later stages see of it."""

import re
from collections import Counter
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from amm_codegen.graphs import published
from amm_codegen.graphs.codes import parse_code, parse_family, parse_point
from amm_codegen.graphs.enumeration import all_graphs, number_of
from amm_codegen.graphs.graph import GaugeClass, Graph
from amm_codegen.graphs.pictures import GraphPicture
from amm_codegen.hashing import short_hash
from amm_runtime.errors import AmmError
from amm_runtime.integral import Group, Integral

ON_SHELL = Fraction(1)
_NAME = re.compile(r"(?:g(?P<external>\d+)|f)(?P<photons>[\dt_]+?)(?:_p(?P<point>[\dmo]+))?")


class Subject(NamedTuple):
    graph: Graph
    point: Fraction  # the p² at which U is taken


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


@cache
def _family_sum(family: Graph) -> Group:
    size = family.weight * len(family.lines)
    keys = {"code": family.code}
    return Group("family", family.loops, family.code, size, rank=number_of(family), keys=keys)


def _of_graph(graph: Graph) -> dict[str, Any]:
    loops, number = graph.loops, number_of(graph)
    groups = [_classes(loops)[graph.gauge_class], _on_shell_sets(loops).get(number)]
    as_a_set = published.ON_SHELL_SETS.get(loops, {}).get(str(number))
    return {
        "name": graph.name,
        "stream_key": loops << 24 | number,  # stored runs rely on this
        "groups": (_order(loops), _family_sum(graph.family()), *filter(None, groups)),
        "share": graph.weight,
        "keys": {"class": list(graph.gauge_class)},
        "published": published.GRAPHS.get(graph.code, as_a_set),
    }


def _of_family(family: Graph, point: Fraction) -> dict[str, Any]:
    name = f"{family.name}_p" + str(point).replace("-", "m").replace("/", "o")
    whole = _family_sum(family)
    return {
        "name": name,
        "stream_key": int(short_hash(name), 16) | 1 << 31,  # a bit that no graph's key has
        "groups": (_order(family.loops), whole),
        "share": whole.size,
        "keys": {"class": None, "subtraction_point": float(point)},
        "published": None,
        "stands_for": whole,
    }


def integral_of(graph: Graph, point: Fraction = ON_SHELL) -> Integral:
    """For a canonical graph. Only a family can be subtracted off shell."""
    point = point if graph.is_family else ON_SHELL
    return Integral(
        code=graph.code,
        loops=graph.loops,
        number=number_of(graph),
        weight=graph.weight,
        difficulty=graph.insertions,
        variables=tuple(graph.describe_variables()),
        scheme=f"subtraction point {point}",
        picture=GraphPicture(graph),
        source=Subject(graph, point),
        **(_of_family(graph, point) if graph.is_family else _of_graph(graph)),
    )


def subject_of(integral: Integral) -> Subject:
    assert isinstance(integral.source, Subject)
    return integral.source


def integral_named(name: str) -> Integral:
    """The inverse of Integral.name, for folders and stored runs."""
    if parts := _NAME.fullmatch(name):
        photons = parts["photons"].replace("_", " ").replace("t", "-")
        if parts["external"]:
            found = integral_of(parse_code(f"{parts['external']};{photons}").canonical())
        else:
            point = parse_point((parts["point"] or "").replace("m", "-").replace("o", "/"))
            found = integral_of(parse_family(photons).canonical(), point)
        if found.name == name:
            return found
    raise AmmError(f"{name!r} names no integral that this release knows")
