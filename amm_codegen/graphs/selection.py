"""Turns the options that choose graphs into integrals."""

import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, TypedDict

from amm_codegen import options
from amm_codegen.graphs.codes import (
    check_loops,
    looks_like_a_family,
    parse_code,
    parse_family,
    parse_point,
)
from amm_codegen.graphs.enumeration import all_families, all_graphs, ladder
from amm_codegen.graphs.graph import GaugeClass, Graph
from amm_codegen.graphs.graphs_file import read_graphs_file
from amm_codegen.graphs.integrals import integral_of
from amm_codegen.options import Number, PathLike, each_of
from amm_codegen.progress import note
from amm_runtime.errors import AmmError
from amm_runtime.integral import Integral


class Choice(TypedDict, total=False):
    """Each option takes one value or many. All that they name are taken together."""

    loops: Number | Iterable[Number] | None
    class_: str | Iterable[int] | Iterable[str | Iterable[int]] | None  # narrows `loops`
    number: Number | Iterable[Number] | None  # narrows `loops`
    graph: str | Iterable[str] | None
    ladder: Number | Iterable[Number] | None
    families: bool | None  # takes `loops` as families
    family: str | Iterable[str] | None
    subtraction_point: Number | Fraction | None  # of the families; one value
    graphs_file: PathLike | Iterable[PathLike] | None


def _canonical(graph: Graph) -> Graph:
    if graph != graph.canonical():
        note(f"{graph.code} is the mirror image of {graph.canonical().code}, which is used")
    return graph.canonical()


def _order(option: str, value: object) -> int:
    loops = options.whole_number(option, value)
    check_loops(loops)
    return loops


def _numbers(given: object, largest: int) -> set[int]:
    chosen: set[int] = set()
    text = re.sub(r"\s*[-\u2010-\u2015\u2212]\s*", "-", str(given))
    for item in text.replace(",", " ").split() or [""]:
        span = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", item)
        if not span:
            raise AmmError(f"--number: cannot read {item!r}; write it as in 1-74,80")
        first, last = int(span[1]), int(span[2] or span[1])
        if not 1 <= first <= last <= largest:
            raise AmmError(f"--number: {item} is not a range within 1-{largest}")
        chosen.update(range(first, last + 1))
    return chosen


def _gauge_class(given: object, orders: list[int]) -> GaugeClass:
    text = ",".join(map(str, each_of(given)))
    digits = re.fullmatch(r"[\s(\[]*([0-9])[\s,]+([0-9])[\s,]+([0-9])[\s)\]]*", text)
    if not digits:
        raise AmmError(f"--class: cannot read {text!r}; write it as in 2,1,1")
    across, *sides = map(int, digits.groups())
    wanted = (across, max(sides), min(sides))
    classes = dict.fromkeys(graph.gauge_class for loops in orders for graph in all_graphs(loops))
    if wanted not in classes:
        known = "  ".join(",".join(map(str, label)) for label in classes)
        where = " or ".join(map(str, orders))
        raise AmmError(f"--class: there is no {text} at {where} loops, only  {known}")
    return wanted


def _of_orders(given: Mapping[str, list[Any]]) -> list[Graph]:
    orders = [_order("--loops", value) for value in given["loops"]]
    labels, as_families = given["class_"], any(given["families"])
    if as_families and (labels or not orders):
        raise AmmError("--families goes with --loops, and not with --class, which splits families")
    if not orders:
        if labels or given["number"]:
            raise AmmError("--class and --number narrow --loops, which is missing")
        return []
    all_of = all_families if as_families else all_graphs
    largest = len(all_of(max(orders)))
    numbers = set().union(*(_numbers(value, largest) for value in given["number"]))
    is_one_class = bool(labels) and all(str(part).isdecimal() for part in labels)
    classes = {_gauge_class(label, orders) for label in ([labels] if is_one_class else labels)}
    chosen = []
    for loops in orders:
        graphs = [
            graph
            for number, graph in enumerate(all_of(loops), start=1)
            if (number in numbers or not numbers) and (not classes or graph.gauge_class in classes)
        ]
        if not graphs:
            raise AmmError(f"none of the graphs at {loops} loops has that --number and --class")
        chosen += graphs
    return chosen


def _given(choice: Mapping[str, Any]) -> dict[str, list[Any]]:
    known = Choice.__annotations__
    spelt = {"class_" if key == "class" else key: value for key, value in choice.items()}
    if unknown := spelt.keys() - known.keys():
        raise AmmError(f"unknown option {min(unknown)!r}: choose graphs with {', '.join(known)}")
    # An empty list that meant "all" would start a whole order by accident.
    given = {key: each_of(spelt.get(key)) for key in known}
    if empty := [key for key in known if spelt.get(key) is not None and not given[key]]:
        raise AmmError(f"{empty[0]} is empty, so it chooses no graph")
    return given


def is_empty(choice: Choice) -> bool:
    return all(value is None or value is False for value in choice.values())


def chosen_integrals(choice: Choice) -> list[Integral]:
    """Everything that the options name, once each."""
    given = _given(choice)
    graphs = _of_orders(given)
    graphs += [_canonical(parse_code(str(code))) for code in given["graph"]]
    graphs += [_canonical(parse_family(str(code))) for code in given["family"]]
    graphs += [ladder(_order("--ladder", value)) for value in given["ladder"]]
    for file in given["graphs_file"]:
        graphs += map(_canonical, read_graphs_file(options.path("--graphs-file", file)))
    if not graphs:
        raise AmmError("choose graphs with --loops, --graph, --family, --ladder or --graphs-file")
    points = set(map(parse_point, given["subtraction_point"]))
    if len(points) > 1:
        raise AmmError("--subtraction-point takes one value")
    if points - {1} and not any(graph.is_family for graph in graphs):
        raise AmmError("--subtraction-point is for families: graphs are subtracted on shell")
    return [integral_of(graph, min(points, default=Fraction(0))) for graph in dict.fromkeys(graphs)]


def with_code(choice: Choice, code: object) -> Choice:
    """Adds a graph or a family, whichever the code is."""
    more = choice.copy()
    if looks_like_a_family(str(code)):
        more["family"] = [str(code), *each_of(choice.get("family"))]
    else:
        more["graph"] = [str(code), *each_of(choice.get("graph"))]
    return more


def only_integral(choice: Choice) -> Integral:
    integrals = chosen_integrals(choice)
    if len(integrals) != 1:
        raise AmmError(f"this takes one graph, and {len(integrals)} were chosen")
    return integrals[0]
