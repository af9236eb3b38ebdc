"""`amm report`."""

from typing import Annotated

import typer

from amm_codegen import api
from amm_codegen.cli import flags
from amm_codegen.cli.outputs import Files, Formats, Outputs


def report_command(
    runs: Annotated[list[str], typer.Argument(metavar="DIR", hidden=True)],
    formats: Formats = None,
    files: Files = None,
    tiers: flags.Tiers = False,
    as_json: flags.Json = False,
) -> None:
    """Show the run stored in DIR. Several runs are merged, if they are independent."""
    outputs, outcome = Outputs.of({}, formats, files, as_json, tiers), api.read_run(runs)
    if not outputs.files:
        print(outputs.text(outcome, outputs.printed))
    outputs.write_files(outcome)
