"""Turns the options that choose graphs into canonical graphs."""

import re
from pathlib import Path

from amm_codegen.cli.graphs_file import read_graphs_file
from amm_codegen.cli.output import note
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.codes import check_loops, parse_code
from amm_codegen.graphs.enumeration import all_graphs, ladder
from amm_codegen.graphs.graph import Graph


def _canonical(graph: Graph) -> Graph:
    if graph != graph.canonical():
        note(f"{graph.code} is the mirror image of {graph.canonical().code}, which is used")
    return graph.canonical()


def _by_number(graphs: list[Graph], text: str) -> list[Graph]:
    chosen: set[int] = set()
    for item in re.sub(r"\s*[-\u2010-\u2015\u2212]\s*", "-", text).replace(",", " ").split() or [
        ""
    ]:
        span = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", item)
        if not span:
            raise CompilerError(f"--number: cannot read {item!r}; write it as in 1-74,80")
        first, last = int(span[1]), int(span[2] or span[1])
        if not 1 <= first <= last <= len(graphs):
            raise CompilerError(f"--number: {item} is not a range within 1-{len(graphs)}")
        chosen.update(range(first, last + 1))
    return [graphs[number - 1] for number in sorted(chosen)]


def _by_class(graphs: list[Graph], text: str, loops: int) -> list[Graph]:
    digits = re.fullmatch(r"[\s(\[]*([0-9])[\s,]+([0-9])[\s,]+([0-9])[\s)\]]*", text)
    if not digits:
        raise CompilerError(f"--class: cannot read {text!r}; write it as in 2,1,1")
    across, *sides = map(int, digits.groups())
    wanted = (across, max(sides), min(sides))
    classes = dict.fromkeys(graph.gauge_class for graph in all_graphs(loops))
    if wanted not in classes:
        known = "  ".join(",".join(map(str, label)) for label in classes)
        raise CompilerError(f"--class: there is no {text} at {loops} loops, only  {known}")
    return [graph for graph in graphs if graph.gauge_class == wanted]


def select_graphs(
    loops: int | None = None,
    gauge_class: str | None = None,
    number: str | None = None,
    codes: list[str] | None = None,
    ladder_loops: int | None = None,
    graphs_file: Path | None = None,
) -> list[Graph]:
    """Everything that the options name, once each."""
    graphs: list[Graph] = []
    if loops is not None:
        check_loops(loops)
        graphs = list(all_graphs(loops))
        graphs = graphs if number is None else _by_number(graphs, number)
        graphs = graphs if gauge_class is None else _by_class(graphs, gauge_class, loops)
        if not graphs:
            raise CompilerError(f"none of the graphs {number} is in class {gauge_class}")
    elif gauge_class is not None or number is not None:
        raise CompilerError("--class and --number narrow --loops, which is missing")
    graphs += [_canonical(parse_code(code)) for code in codes or ()]
    if ladder_loops is not None:
        check_loops(ladder_loops)
        graphs.append(ladder(ladder_loops))
    if graphs_file is not None:
        graphs += map(_canonical, read_graphs_file(graphs_file))
    if not graphs:
        raise CompilerError("choose graphs with --loops, --graph, --ladder or --graphs-file")
    return list(dict.fromkeys(graphs))


def only(graphs: list[Graph]) -> Graph:
    if len(graphs) != 1:
        raise CompilerError(f"this command takes one graph, and {len(graphs)} were chosen")
    return graphs[0]
