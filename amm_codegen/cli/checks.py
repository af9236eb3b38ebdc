"""`amm inspect`, `amm evaluate` and `amm doctor`."""

from typing import Annotated, Any

import typer

from amm_codegen import api
from amm_codegen.cli import options as opt
from amm_codegen.cli.outputs import output_path, write_output
from amm_codegen.jobs.options import EvaluateOptions, InspectOptions, Working


@opt.with_options(InspectOptions)
def inspect_command(
    given: dict[str, Any],
    svg: Annotated[list[str] | None, opt.option("--svg", "FILE", "Save the picture.")] = None,
    as_json: opt.Json = False,
) -> None:
    """Show a graph's picture, subgraphs, forest formula, and where each part is in its source."""
    name = opt.single("--svg", svg)
    picture = None if name is None else output_path("--svg", name, [".svg"])
    found = api.inspect(**given)
    if picture:
        write_output(picture, found.integral.picture.svg())
    opt.show(found, as_json)
    if found.check and not found.check.finite:
        raise typer.Exit(1)


@opt.with_options(EvaluateOptions)
def evaluate_command(given: dict[str, Any], as_json: opt.Json = False) -> None:
    """Evaluate F at one point: exactly, and in each tier of the built library."""
    given["at"] = opt.single("--at", given.get("at"))
    opt.show(api.evaluate(**given), as_json)


@opt.with_options(Working)
def doctor_command(given: dict[str, Any], as_json: opt.Json = False) -> None:
    """Report compilers, CPU and GPUs, and check each usable back end against exact values."""
    diagnosis = api.doctor(**given)
    opt.show(diagnosis, as_json)
    if not diagnosis.ok:
        raise typer.Exit(1)
