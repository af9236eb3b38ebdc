"""Turns the options that choose graphs into canonical graphs."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from amm_codegen.cli.graphs_file import read_graphs_file
from amm_codegen.cli.options import natural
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
    items = re.sub(r"\s*[-\u2010-\u2015\u2212]\s*", "-", text).replace(",", " ").split()
    for item in items or [""]:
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


def _option(name: str, metavar: str, description: str, parser: Any = None) -> Any:
    return typer.Option(
        name, metavar=metavar, help=description, parser=parser, rich_help_panel="Graphs"
    )


@dataclass(frozen=True)
class GraphChoice:
    loops: Annotated[int | None, _option("--loops", "N", "All graphs of N loops.", natural)] = None
    gauge_class: Annotated[str | None, _option("--class", "K,M,M", "Narrows --loops.")] = None
    number: Annotated[str | None, _option("--number", "1-74,80", "Narrows --loops.")] = None
    codes: Annotated[
        list[str] | None, _option("--graph", "CODE", "As in '3; 1-4, 2-5'. Repeatable.")
    ] = None
    ladder: Annotated[int | None, _option("--ladder", "N", "The N-loop ladder.", natural)] = None
    graphs_file: Annotated[Path | None, _option("--graphs-file", "FILE", "One code a line.")] = None

    def graphs(self) -> list[Graph]:
        """Everything that the options name, once each."""
        graphs = self._of_loops() + [_canonical(parse_code(code)) for code in self.codes or ()]
        if self.ladder is not None:
            check_loops(self.ladder)
            graphs.append(ladder(self.ladder))
        if self.graphs_file is not None:
            graphs += map(_canonical, read_graphs_file(self.graphs_file))
        if not graphs:
            raise CompilerError("choose graphs with --loops, --graph, --ladder or --graphs-file")
        return list(dict.fromkeys(graphs))

    def only_graph(self) -> Graph:
        graphs = self.graphs()
        if len(graphs) != 1:
            raise CompilerError(f"this command takes one graph, and {len(graphs)} were chosen")
        return graphs[0]

    def _of_loops(self) -> list[Graph]:
        if self.loops is None:
            if self.gauge_class is not None or self.number is not None:
                raise CompilerError("--class and --number narrow --loops, which is missing")
            return []
        check_loops(self.loops)
        graphs = list(all_graphs(self.loops))
        if self.number is not None:
            graphs = _by_number(graphs, self.number)
        if self.gauge_class is not None:
            graphs = _by_class(graphs, self.gauge_class, self.loops)
        if not graphs:
            raise CompilerError(f"none of the graphs {self.number} is in class {self.gauge_class}")
        return graphs


def choosing_graphs(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the options of GraphChoice in place of a command's first parameter."""
    shared = inspect.signature(GraphChoice).parameters
    _, *own = inspect.signature(command).parameters.values()
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared.values(), *own)]

    @wraps(command)
    def with_choice(**options: Any) -> None:
        command(GraphChoice(**{name: options.pop(name) for name in shared}), **options)

    with_choice.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_choice.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_choice
