"""`amm report`."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated

import typer

from amm_codegen import api
from amm_codegen.cli import options as opt
from amm_codegen.cli.outputs import output_path, write_output
from amm_codegen.inputs.options import one_of
from amm_codegen.support.progress import note
from amm_runtime.reports.page import to_html
from amm_runtime.reports.text import to_csv, to_latex, to_text
from amm_runtime.results.result import Result


class Format(StrEnum):
    TERMINAL = "terminal"
    JSON = "json"
    CSV = "csv"
    LATEX = "latex"
    HTML = "html"


_SUFFIXES = {".json": Format.JSON, ".csv": Format.CSV, ".tex": Format.LATEX, ".html": Format.HTML}
_SUFFIXES |= {".htm": Format.HTML, ".txt": Format.TERMINAL}


def _written(result: Result, form: Format, tiers: bool) -> str:
    writers: dict[Format, Callable[[], str]] = {
        Format.TERMINAL: lambda: to_text(result, tiers),
        Format.JSON: lambda: opt.json_text(result.to_dict()),
        Format.CSV: lambda: to_csv(result),
        Format.LATEX: lambda: to_latex(result, tiers),
        Format.HTML: lambda: to_html(result),
    }
    return writers[form]().rstrip("\n")


def report_command(
    runs: Annotated[list[str], typer.Argument(metavar="DIR", hidden=True)],
    forms: Annotated[
        list[str] | None, opt.option("--format", "|".join(Format), "By default, from the suffix.")
    ] = None,
    outputs: Annotated[
        list[str] | None, opt.option("--output -o", "FILE", "Write it here.")
    ] = None,
    tiers: opt.Tiers = False,
    as_json: opt.Json = False,
) -> None:
    """Show the run stored in DIR. Several runs are merged, if they are independent."""
    name, output = opt.single("--format", forms), opt.single("--output", outputs)
    form = one_of("--format", name, Format) if name else None
    if as_json and form not in (None, Format.JSON):
        note(f"--json takes the place of --format {form}")
    form = Format.JSON if as_json else form
    if output is None:
        return print(_written(api.read_run(runs), form or Format.TERMINAL, tiers))
    path = output_path("--output", output, None if form else _SUFFIXES)
    form = form or _SUFFIXES.get(path.suffix.lower(), Format.TERMINAL)
    write_output(path, _written(api.read_run(runs), form, tiers))
