"""The options that several commands share. Their values go to the library as typed."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from amm_codegen.toolchain.backends import BackendName


def option(name: str, metavar: str, description: str, panel: str | None = None) -> Any:
    return typer.Option(*name.split(), metavar=metavar, help=description, rich_help_panel=panel)


def flag(name: str, description: str) -> Any:
    return typer.Option(name, help=description, case_sensitive=False)


Directory = Annotated[str, option("--dir", "DIR", "The output tree.")]
Json = Annotated[bool, flag("--json", "Print one JSON document.")]
Tiers = Annotated[bool, flag("--tiers", "Also show which arithmetic resolved the samples.")]
Jobs = Annotated[str | None, option("--jobs -j", "J", "Cores to use; all by default.")]
Backend = Annotated[BackendName, flag("--backend", "Where samples are computed.")]
Architectures = Annotated[
    list[str] | None, option("--arch", "80,90", "CUDA architectures; by default, the GPUs' own.")
]

_CHOICE = {
    "loops": ("--loops", "N", "All graphs of N loops."),
    "class_": ("--class", "K,M,M", "Narrows --loops."),
    "number": ("--number", "1-74,80", "Narrows --loops."),
    "graph": ("--graph", "CODE", "As in '3; 1-4, 2-5'."),
    "ladder": ("--ladder", "N", "The N-loop ladder."),
    "family": ("--family", "CODE", "As in '1-3, 2-4'."),
    "subtraction_point": ("--subtraction-point", "P", "Of families: 0 by default, 1 on shell."),
    "lepton_loops": ("--lepton-loops", "none|only|all", "Of --loops; none by default."),
    "set": ("--set", "NAME", "Narrows --loops to a set with lepton loops, as in IVa."),
    "lepton": ("--lepton", "e|mu|tau", "The outer lepton; e by default."),
    "with_": ("--with", "e,tau", "The other leptons that the loops must hold, or all."),
    "masses": ("--masses", "1/207,1", "Of each lepton loop of --graph, over the outer mass."),
    "graphs_file": ("--graphs-file", "FILE", "A list, CSV, JSON or table with codes."),
}


def choosing_graphs(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the options that choose graphs in place of a command's first parameter."""
    kind, panel = inspect.Parameter.KEYWORD_ONLY, "Graphs (repeat an option to add more)"
    shared = [
        inspect.Parameter(
            name, kind, default=None, annotation=Annotated[list[str] | None, option(*text, panel)]
        )
        for name, text in _CHOICE.items()
    ]
    switch = typer.Option("--families", help="Take --loops as families.", rich_help_panel=panel)
    shared.insert(
        1, inspect.Parameter("families", kind, default=False, annotation=Annotated[bool, switch])
    )
    _, *own = inspect.signature(command).parameters.values()
    parameters = [*shared, *(parameter.replace(kind=kind) for parameter in own)]

    @wraps(command)
    def with_choice(**options: Any) -> None:
        command({p.name: options.pop(p.name) or None for p in shared}, **options)

    with_choice.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_choice.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_choice


def json_text(document: Any) -> str:
    text = json.dumps(document, allow_nan=False)
    # Indenting is slow, and nobody reads megabytes by eye.
    return text if len(text) > 1_000_000 else json.dumps(document, indent=1)
