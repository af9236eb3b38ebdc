"""`amm evaluate` and `amm doctor`."""

from dataclasses import asdict
from typing import Annotated

import typer

from amm_codegen.analysis.doctor import Diagnosis, diagnose
from amm_codegen.analysis.evaluation import evaluate
from amm_codegen.api import machines_for
from amm_codegen.cli import options as opt
from amm_codegen.graphs.selection import Choice, only_integral
from amm_codegen.options import DEFAULT_DIRECTORY
from amm_codegen.progress import showing_progress
from amm_codegen.toolchain.backends import BackendName


@opt.choosing_graphs
def evaluate_command(
    choice: Choice,
    at: Annotated[str, opt.option("--at", "1/2,0.25,…", "The N variables of F.")],
    backend: opt.Backend = BackendName.CPU,
    directory: opt.Directory = DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Evaluate F at one point: exactly, and in each tier of the built library."""
    with showing_progress() as progress:
        found = evaluate(
            only_integral(choice), at, machines_for(directory, jobs, backend), progress
        )
    if as_json:
        return print(opt.json_text(found.to_dict()))
    print(f"exact  {found.exact}")
    for tier, (low, high) in found.tiers.items():
        print(f"{tier:6} {low}\n{'':6} {high}")


def _print(diagnosis: Diagnosis) -> None:
    for part, finding in diagnosis.machine.items():
        print(f"{part:9} {finding.found or f'unavailable: {finding.problem}'}")
    for name, checks in diagnosis.backends.items():
        print(f"\n{name} back end" + ": not usable here, so not checked" * (checks is None))
        for check in checks or ():
            print(f"  {'ok' if check.passed else 'FAILED':6} {check.check}: {check.detail}")


def doctor_command(
    directory: opt.Directory = DEFAULT_DIRECTORY, jobs: opt.Jobs = None, as_json: opt.Json = False
) -> None:
    """Report compilers, CPU and GPUs, and check each usable back end against exact values."""
    with showing_progress() as progress:
        diagnosis = diagnose(machines_for(directory, jobs), progress)
    if as_json:
        print(opt.json_text(asdict(diagnosis)))
    else:
        _print(diagnosis)
    if not diagnosis.ok:
        raise typer.Exit(1)
