"""The commands that sample."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

import typer

from amm_codegen import api
from amm_codegen.cli import flags
from amm_codegen.cli.outputs import Files, Format, Formats, Outputs, Tables
from amm_codegen.inputs.declarations import flag_of, options_of
from amm_codegen.inputs.options import BadOption
from amm_codegen.jobs.running import Interrupted
from amm_codegen.jobs.settings import (
    AnomalyOptions,
    AnomalyPlanOptions,
    CheckOptions,
    HadronicOptions,
    HadronicPlanOptions,
    IntegrateOptions,
    PaperOptions,
    PlanOptions,
)
from amm_codegen.reports.document import Shown
from amm_codegen.support.progress import note
from amm_runtime import AmmError

_Plan = Annotated[bool, flags.switch("--plan", "Only estimate what --error will cost.")]
# A shell expands `--from runs/*` into many words.
_MoreRuns = Annotated[list[str] | None, typer.Argument(metavar="", hidden=True)]


def _print(outcome: Shown, outputs: Outputs) -> None:
    try:
        print(outputs.content(outcome, outputs.printed), flush=True)
    except AmmError:  # it has no plot, or not those tables
        print(outcome)
        raise
    if outputs.printed != Format.TERMINAL:
        document = outcome.document()
        for line in (*document.warnings, *document.ending):
            note(line)


def _deliver(outcome: Shown, outputs: Outputs) -> None:
    """The files are written even if nobody reads what is printed."""
    try:
        _print(outcome, outputs)
    finally:
        outputs.write_files(outcome)


def _with_more_runs(given: dict[str, Any], more: list[str] | None) -> dict[str, Any]:
    if more and "from_" not in given:
        raise BadOption(f"{more[0]!r:.80} belongs to no option")
    return given | {"from_": given["from_"] + more} if more else given


def _carry_out(function: Callable[..., Any], given: dict[str, Any], outputs: Outputs) -> Any:
    try:
        _deliver(outcome := function(**given), outputs)
        return outcome
    except Interrupted as stopped:
        with suppress(OSError, AmmError):  # after a hang-up there is nobody to tell
            _deliver(stopped.result, outputs)
        note("Interrupted. The same command resumes the run." if "run" in given else "Interrupted.")
        raise


def _as_given(formats: list[str] | None, files: list[str] | None) -> dict[str, Any]:
    return {key: value for key, value in (("format", formats), ("output", files)) if value}


def _plan(function: Callable[..., Any], record: type, given: dict[str, Any], as_json: bool) -> None:
    if "relative_error" in given:
        raise AmmError("--plan takes --error: its pilot does not find the size of the total")
    known = options_of(record)
    if unused := [flag_of(key) for key in given if key not in known]:
        note(f"--plan is for a new run to --error, and leaves out {', '.join(unused)}")
    flags.show(function(**{key: value for key, value in given.items() if key in known}), as_json)


@flags.with_options(IntegrateOptions)
def integrate_command(
    given: dict[str, Any],
    plan: _Plan = False,
    tiers: flags.Tiers = False,
    formats: Formats = None,
    files: Files = None,
    tables: Tables = None,
    as_json: flags.Json = False,
) -> None:
    """Integrate graphs until the first limit is met; without one, for 2e6 samples a graph."""
    if plan:
        return _plan(api.plan, PlanOptions, given | _as_given(formats, files), as_json)
    _carry_out(api.integrate, given, Outputs.of(given, formats, files, tables, as_json, tiers))


@flags.with_options(AnomalyOptions)
def anomaly_command(
    given: dict[str, Any],
    more_runs: _MoreRuns = None,
    plan: _Plan = False,
    formats: Formats = None,
    files: Files = None,
    tables: Tables = None,
    as_json: flags.Json = False,
) -> None:
    """Add up every QED term of a lepton's anomaly a. The limits apply to a itself."""
    given = _with_more_runs(given, more_runs)
    if plan:
        return _plan(
            api.plan_anomaly, AnomalyPlanOptions, given | _as_given(formats, files), as_json
        )
    _carry_out(api.anomaly, given, Outputs.of(given, formats, files, tables, as_json))


@flags.with_options(HadronicOptions)
def hadronic_command(
    given: dict[str, Any],
    more_runs: _MoreRuns = None,
    plan: _Plan = False,
    formats: Formats = None,
    files: Files = None,
    tables: Tables = None,
    as_json: flags.Json = False,
) -> None:
    """Fold R(s), G(t) or Δα with the kernels of hadronic vacuum polarisation, or give those."""
    given = _with_more_runs(given, more_runs)
    if plan:
        return _plan(
            api.plan_hadronic, HadronicPlanOptions, given | _as_given(formats, files), as_json
        )
    _carry_out(api.hadronic, given, Outputs.of(given, formats, files, tables, as_json))


@flags.with_options(CheckOptions)
def check_command(
    given: dict[str, Any],
    finished: Annotated[str, typer.Argument(metavar="RUN", hidden=True)],
    formats: Formats = None,
    files: Files = None,
    tables: Tables = None,
    as_json: flags.Json = False,
) -> None:
    """Referee the finished RUN. The limits apply to each second calculation."""
    outputs = Outputs.of(given, formats, files, tables, as_json)
    if not _carry_out(partial(api.check, finished), given, outputs).ok:
        raise typer.Exit(1)


@flags.with_options(PaperOptions)
def paper_command(
    given: dict[str, Any],
    formats: Formats = None,
    files: Files = None,
    tables: Tables = None,
    as_json: flags.Json = False,
) -> None:
    """Integrate the graphs of arXiv:1807.05281, and give its tables beside ours."""
    _carry_out(api.paper, given, Outputs.of(given, formats, files, tables, as_json))
