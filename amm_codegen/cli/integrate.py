"""`amm integrate` and `amm anomaly`."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

from amm_codegen import api
from amm_codegen.cli import options as opt
from amm_codegen.inputs.records import flag_of, options_of
from amm_codegen.jobs.options import (
    AnomalyOptions,
    AnomalyPlanOptions,
    IntegrateOptions,
    PlanOptions,
)
from amm_codegen.jobs.running import Interrupted
from amm_codegen.observables.anomaly_report import Anomaly
from amm_codegen.support.progress import note
from amm_runtime import AmmError
from amm_runtime.reports.content import warnings
from amm_runtime.reports.ending import ending
from amm_runtime.reports.text import to_text
from amm_runtime.results.result import Result

_Plan = Annotated[bool, opt.switch("--plan", "Only estimate what --error will cost.")]


def _print(outcome: Result | Anomaly, as_json: bool, tiers: bool) -> None:
    if not as_json:
        return print(to_text(outcome, tiers) if isinstance(outcome, Result) else outcome)
    opt.show(outcome, as_json)
    if isinstance(outcome, Result):
        lines = [*warnings(outcome), *ending(outcome)]
    else:
        lines = [*outcome.warnings(), *ending(outcome.result)]
    for line in lines:
        note(line)


def _carry_out(
    function: Callable[..., Any], given: dict[str, Any], as_json: bool, tiers: bool = False
) -> None:
    try:
        _print(function(**given), as_json, tiers)
    except Interrupted as stopped:
        with suppress(OSError):  # after a hang-up there is nobody to tell
            _print(stopped.result, as_json, tiers)
            sys.stdout.flush()
        note("Interrupted. The same command resumes the run." if "run" in given else "Interrupted.")
        raise


def _plan(function: Callable[..., Any], record: type, given: dict[str, Any], as_json: bool) -> None:
    if "relative_error" in given:
        raise AmmError("--plan takes --error: its pilot does not find the size of the total")
    known = options_of(record)
    if unused := [flag_of(key) for key in given if key not in known]:
        note(f"--plan is for a new run to --error, and leaves out {', '.join(unused)}")
    opt.show(function(**{key: value for key, value in given.items() if key in known}), as_json)


@opt.with_options(IntegrateOptions)
def integrate_command(
    given: dict[str, Any],
    plan: _Plan = False,
    tiers: opt.Tiers = False,
    as_json: opt.Json = False,
) -> None:
    """Integrate graphs until the first limit is met; without one, for 2e6 samples a graph."""
    if plan:
        return _plan(api.plan, PlanOptions, given, as_json)
    _carry_out(api.integrate, given, as_json, tiers)


@opt.with_options(AnomalyOptions)
def anomaly_command(given: dict[str, Any], plan: _Plan = False, as_json: opt.Json = False) -> None:
    """Add up every QED term of a lepton's anomaly a. The limits apply to a itself."""
    if plan:
        return _plan(api.plan_anomaly, AnomalyPlanOptions, given, as_json)
    _carry_out(api.anomaly, given, as_json)
