"""The entry point: registers the commands, and turns errors into messages."""

import os
import sys

import typer

from amm_codegen.cli.checks import doctor_command, evaluate_command
from amm_codegen.cli.compile import build_command, generate_command, graphs_command
from amm_codegen.cli.inspect import inspect_command
from amm_codegen.cli.integrate import anomaly_command, integrate_command
from amm_codegen.cli.report import report_command
from amm_codegen.options import BadOption
from amm_codegen.progress import note
from amm_runtime.errors import AmmError, explaining_system_errors

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130

app = typer.Typer(
    help="Compile and integrate the QED graphs of a lepton's g-2.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command("graphs")(graphs_command)
app.command("generate")(generate_command)
app.command("build")(build_command)
app.command("evaluate")(evaluate_command)
app.command("integrate")(integrate_command)
app.command("anomaly")(anomaly_command)
app.command("report")(report_command)
app.command("inspect")(inspect_command)
app.command("doctor")(doctor_command)


def main() -> None:
    # A terminal that lacks σ should show a question mark, not a traceback.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        with explaining_system_errors():
            app(prog_name="amm")
    except AmmError as error:
        note(f"error: {error}")
        sys.exit(_MISUSED if isinstance(error, BadOption) else _FAILED)
    except SystemExit as leaving:
        if leaving.code != _INTERRUPTED:
            raise
        # All is saved and printed; a normal exit would wait for a cluster's threads.
        os._exit(_INTERRUPTED)


if __name__ == "__main__":
    main()
