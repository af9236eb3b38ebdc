"""`amm report`: one stored run, or several merged."""

import io
import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from amm_codegen.cli import options as opt
from amm_codegen.cli.output import console, note
from amm_codegen.errors import CompilerError
from amm_runtime.reports.page import to_html
from amm_runtime.reports.text import print_result, to_csv, to_latex
from amm_runtime.results import Row, check_independent, summarise
from amm_runtime.run_directory import read_run


class Format(StrEnum):
    TERMINAL = "terminal"
    JSON = "json"
    CSV = "csv"
    LATEX = "latex"
    HTML = "html"


_SUFFIXES = {".json": Format.JSON, ".csv": Format.CSV, ".tex": Format.LATEX, ".html": Format.HTML}


def _render(result: Row, form: Format) -> str:
    if form == Format.JSON:
        return json.dumps(result, indent=1, allow_nan=False) + "\n"
    if form == Format.TERMINAL:
        text = io.StringIO()
        print_result(Console(file=text, markup=False, width=120, color_system=None), result)
        return text.getvalue()
    return {Format.CSV: to_csv, Format.LATEX: to_latex, Format.HTML: to_html}[form](result)


def report_command(
    runs: Annotated[list[Path], typer.Argument(metavar="DIR…", help="Run directories.")],
    form: Annotated[
        Format | None, typer.Option("--format", help="By default, from --output's suffix.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE")] = None,
    as_json: opt.Json = False,
) -> None:
    """Show a stored run. Several runs are merged, if they are independent."""
    if len({path.resolve() for path in runs}) < len(runs):
        raise CompilerError("a run is named twice, and would share its random streams with itself")
    if output and output.name == "run.json" and (output.parent / "lock").exists():
        raise CompilerError(f"--output {output} would overwrite a run")
    states = {str(path): read_run(path, with_fits=False) for path in runs}
    check_independent(states)
    result = summarise(list(states.values()))
    form = Format.JSON if as_json else form or _SUFFIXES.get(output.suffix if output else "")
    if output:
        output.write_text(_render(result, form or Format.TERMINAL), encoding="utf-8")
        note(f"wrote {output}")
    elif form in (None, Format.TERMINAL):
        print_result(console(), result)
    else:
        print(_render(result, form), end="")
