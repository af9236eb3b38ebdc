"""Registers the commands, and turns errors into messages."""

import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from amm_codegen.cli.checks import doctor_command, evaluate_command, inspect_command
from amm_codegen.cli.compile import build_command, generate_command, graphs_command
from amm_codegen.cli.integrate import (
    anomaly_command,
    check_command,
    hadronic_command,
    integrate_command,
    paper_command,
)
from amm_codegen.cli.report import report_command
from amm_codegen.inputs.options import BadOption
from amm_codegen.support.progress import note
from amm_codegen.support.signals import interrupting
from amm_runtime.support.errors import AmmError, explaining_system_errors

_FAILED, _MISUSED = 1, 2


def _without_its_type(option: Any) -> Any:
    """Typer would show `<bool>` beside the help option."""
    if option:
        option.metavar = ""
    return option


class _Command(TyperCommand):
    def get_help_option(self, ctx: Any) -> Any:
        return _without_its_type(super().get_help_option(ctx))


class _Group(TyperGroup):
    def get_help_option(self, ctx: Any) -> Any:
        return _without_its_type(super().get_help_option(ctx))


app = typer.Typer(
    cls=_Group,
    context_settings={"help_option_names": ["--help", "-h"]},
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
_COMMANDS: dict[Callable[..., None], str] = {
    graphs_command: "graphs --loops 3 --families",
    generate_command: "generate --loops 3",
    build_command: "build --graph '3; 1-4, 2-5'",
    evaluate_command: "evaluate --loops 1 --at 1/4,0.75",
    integrate_command: "integrate --loops 2 --relative-error 0.1% --time 10m --run runs/two",
    anomaly_command: "anomaly --lepton mu --loops 2 --error 1e-9",
    hadronic_command: "hadronic --lepton mu --loops 3 --data R.tsv --error 1e-11",
    report_command: "report runs/two -o two.html",
    check_command: "check records/mu-e-4 --set IVb --again 5",
    paper_command: "paper --loops 2,3 -o paper.tex",
    inspect_command: "inspect --graph '3; 1-5, 2-4' --integrand",
    doctor_command: "doctor --json",
}
for command, example in _COMMANDS.items():
    app.command(example.split()[0], cls=_Command, epilog=f"Example: amm {example}")(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"amm-codegen {version('amm-codegen')}")
        raise typer.Exit


_VERSION = typer.Option("--version", metavar="", help="Print the version.", callback=_print_version)


@app.callback()
def _options(_: Annotated[bool, _VERSION] = False) -> None:
    """Compile and integrate the QED graphs of a lepton's g-2."""


def run(arguments: list[str]) -> NoReturn:
    """Ends with SystemExit."""
    try:
        with explaining_system_errors(), interrupting():
            app(arguments, prog_name="amm")
    except AmmError as error:
        note(f"error: {error}")
        sys.exit(_MISUSED if isinstance(error, BadOption) else _FAILED)
    sys.exit()
