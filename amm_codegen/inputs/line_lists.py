"""Reads a graph from lists of its lepton and photon lines, whose vertices may have any labels."""

import re
from collections import defaultdict
from collections.abc import Iterable

from amm_codegen.graphs.graph import Graph
from amm_codegen.inputs.codes import check_graph
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import each_of

Ends = tuple[str, str]

# A dash between two labels joins them, and one in front of a number is its sign.
_LABEL = re.compile(r"(?:(?<![\w.'\"])-(?=\d))?[\w.]+")
_MOST_LINES = 100
_EXAMPLE = "give them as in --lepton-lines 'in-a, a-b, b-c, c-out' --photon-lines 'a-c, b-field'"


def _labels(given: object) -> list[str]:
    if isinstance(given, str):
        return _LABEL.findall(given.replace("--", "- -"))
    return [label for each in each_of(given) for label in _labels_of_a_line(each)]


def _labels_of_a_line(line: object) -> list[str]:
    if isinstance(line, str) or not isinstance(line, Iterable):
        return _labels(str(line))
    if len(ends := list(map(str, line))) != 2:
        raise AmmError(f"the line {ends!r:.60} has not two ends; {_EXAMPLE}")
    return ends


def _lines(kind: str, given: object) -> list[Ends]:
    labels = _labels(given)
    if not labels or len(labels) % 2:
        raise AmmError(f"the {kind} lines are not pairs of vertices; {_EXAMPLE}")
    if len(labels) > 2 * _MOST_LINES:
        raise AmmError(f"there are more than the limit of {_MOST_LINES} {kind} lines")
    return list(zip(labels[::2], labels[1::2], strict=True))


def _neighbours(lines: list[Ends]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for first, second in lines:
        found[first].append(second)
        found[second].append(first)
    return dict(found)


def _strands(leptons: list[Ends]) -> tuple[list[str], list[list[str]]]:
    """The open line and the loops. Their directions do not change the integral."""
    left = _neighbours(leptons)
    for vertex in (vertex for vertex, own in left.items() if len(own) > 2):
        raise AmmError(
            f"the lepton line branches at {vertex}, where {len(left[vertex])} lines meet"
        )
    ends = [vertex for vertex, own in left.items() if len(own) == 1]
    if not ends:
        raise AmmError("all its lepton lines are closed, which leaves no open line")
    if len(ends) > 2:
        raise AmmError(f"the lepton line is broken: it ends at {', '.join(ends)}, and not at two")

    def walk(vertex: str) -> list[str]:
        strand = [vertex]
        while left[strand[-1]]:
            strand.append(left[strand[-1]].pop(0))
            left[strand[-1]].remove(strand[-2])
        return strand

    path = walk(ends[0])
    return path, [walk(vertex)[:-1] for vertex in left if left[vertex]]


def graph_from_lines(lepton_lines: object, photon_lines: object) -> Graph:
    """External legs may be there or not. Without an external photon, the graph is a family."""
    try:
        return _graph(_lines("lepton", lepton_lines), _lines("photon", photon_lines))
    except AmmError as error:
        raise AmmError(f"the graph of --lepton-lines and --photon-lines: {error}") from None


def _graph(leptons: list[Ends], photons: list[Ends]) -> Graph:
    (path, loops), partners = _strands(leptons), _neighbours(photons)
    for vertex in (vertex for vertex, own in partners.items() if len(own) > 1):
        raise AmmError(f"{vertex} has {len(partners[vertex])} photons, and a vertex takes one")
    legs = {end for end in (path[0], path[-1]) if end not in partners}
    labels = [vertex for strand in (path, *loops) for vertex in strand if vertex not in legs]
    numbers = {label: number for number, label in enumerate(labels, start=1)}
    for first, second in (ends for ends in photons if not numbers.keys() & ends):
        raise AmmError(f"the photon {first}-{second} meets no lepton line")
    inner = sorted(
        (min(numbers[a], numbers[b]), max(numbers[a], numbers[b]))
        for a, b in photons
        if a in numbers and b in numbers
    )
    outer = [label for label in labels if not any(numbers[label] in ends for ends in inner)]
    if len(outer) > 1:
        raise AmmError(f"only one vertex may lack an inner photon, but {', '.join(outer)} do")
    closed = tuple(tuple(numbers[vertex] for vertex in loop) for loop in loops)
    graph = Graph(numbers[outer[0]] if outer else 0, tuple(inner), closed)
    check_graph(graph, lambda vertex: labels[vertex - 1])
    return graph
