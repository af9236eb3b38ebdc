"""`amm report`."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from amm_codegen import api
from amm_codegen.cli import options as opt
from amm_codegen.progress import note
from amm_runtime import AmmError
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
_WRITERS: dict[Format, Callable[[Result], str]] = {
    Format.TERMINAL: to_text,
    Format.JSON: lambda result: opt.json_text(result.to_dict()),
    Format.CSV: to_csv,
    Format.LATEX: to_latex,
    Format.HTML: to_html,
}


def report_command(
    runs: Annotated[list[Path], typer.Argument(metavar="DIR…", help="Run directories.")],
    form: Annotated[Format | None, opt.flag("--format", "By default, from the suffix.")] = None,
    output: Annotated[Path | None, opt.option("--output -o", "FILE", "Write it here.")] = None,
    as_json: opt.Json = False,
) -> None:
    """Show a stored run. Several runs are merged, if they are independent."""
    if output and output.name == "run.json" and (output.parent / "lock").exists():
        raise AmmError(f"--output {output} would overwrite a run")
    form = Format.JSON if as_json else form or _SUFFIXES.get(output.suffix if output else "")
    text = _WRITERS[form or Format.TERMINAL](api.read_run(runs)).rstrip("\n")
    if not output:
        return print(text)
    output.write_text(text + "\n", encoding="utf-8")
    note(f"wrote {output}")
