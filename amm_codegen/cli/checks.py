"""`amm inspect`, `amm evaluate` and `amm doctor`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from amm_codegen import api
from amm_codegen.cli import flags
from amm_codegen.cli.outputs import output_path, write_output
from amm_codegen.jobs.settings import EvaluateOptions, InspectOptions, Working


def _path(
    flag: str, names: list[str] | None, suffixes: list[str], given: dict[str, Any]
) -> Path | None:
    name = flags.single(flag, names)
    return None if name is None else output_path(flag, name, suffixes, given)


@flags.with_options(InspectOptions)
def inspect_command(
    given: dict[str, Any],
    svg: Annotated[list[str] | None, flags.option("--svg", "FILE", "Save the picture.")] = None,
    tikz: Annotated[list[str] | None, flags.option("--tikz", "FILE", "The same for LaTeX.")] = None,
    as_json: flags.Json = False,
) -> None:
    """Show a graph's picture, subgraphs, forest formula, and where each part is in its source."""
    svg_path = _path("--svg", svg, [".svg"], given)
    tikz_path = _path("--tikz", tikz, [".tex", ".tikz"], given)
    found = api.inspect(**given)
    if svg_path:
        write_output(svg_path, found.to_svg())
    if tikz_path:
        write_output(tikz_path, found.to_tikz())
    flags.show(found, as_json)
    if found.check and not found.check.finite:
        raise typer.Exit(1)


@flags.with_options(EvaluateOptions)
def evaluate_command(given: dict[str, Any], as_json: flags.Json = False) -> None:
    """Evaluate F at one point: exactly, and in each tier of the built library."""
    given["at"] = flags.single("--at", given.get("at"))
    flags.show(api.evaluate(**given), as_json)


@flags.with_options(Working)
def doctor_command(given: dict[str, Any], as_json: flags.Json = False) -> None:
    """Report compilers, CPU and GPUs, and check each usable back end against exact values."""
    diagnosis = api.doctor(**given)
    flags.show(diagnosis, as_json)
    if not diagnosis.ok:
        raise typer.Exit(1)
