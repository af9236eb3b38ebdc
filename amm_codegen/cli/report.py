"""`amm report`."""

from typing import Annotated, Any

import typer

from amm_codegen import api
from amm_codegen.cli import flags
from amm_codegen.cli.outputs import Files, Formats, Outputs, Tables
from amm_codegen.jobs.settings import ReportOptions


@flags.with_options(ReportOptions)
def report_command(
    given: dict[str, Any],
    runs: Annotated[list[str], typer.Argument(metavar="DIR", hidden=True)],
    formats: Formats = None,
    files: Files = None,
    tables: Tables = None,
    tiers: flags.Tiers = False,
    as_json: flags.Json = False,
) -> None:
    """Show the run stored in DIR, or our own records/NAME. Independent runs are merged."""
    outputs = Outputs.of(given, formats, files, tables, as_json, tiers)
    outcome = api.read_run(runs, **given)
    if not outputs.files:
        print(outputs.content(outcome, outputs.printed))
    outputs.write_files(outcome)
