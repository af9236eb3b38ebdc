"""Makes finished runs ready to commit, and gives the package their estimates.

A run loses the race's tables, which an extension fits again. The package's copy keeps of each row
only what a report and a check need, with its value to 1e-4 of its error.
"""

import shutil
import sys
from dataclasses import replace
from math import ceil, log10
from pathlib import Path

import msgspec

from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.inputs.run_paths import RECORDS
from amm_runtime.planning.state import IntegralState, Milestone, Sequence
from amm_runtime.results.drift import early_round
from amm_runtime.rules.kept import Findings, Kept
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.runs.reading import read_run
from amm_runtime.statistics.tally import Tally


def rounded(found, digits):
    """Every number in it but the whole ones."""
    if isinstance(found, list | tuple):
        return [rounded(each, digits) for each in found]
    return float(f"{found:.{digits}g}") if isinstance(found, float) else found


def estimate_alone(state):
    value, *others = msgspec.to_builtins(Findings.of(state.rule, state.tally, state.estimate))
    digits = 5 + ceil(log10(1 + abs(value) / state.estimate.error))
    findings = msgspec.convert([rounded(value, digits), *rounded(others, 5)], Findings)
    early = early_round(state)
    whole = state.tally
    tally = Tally(whole.width, [], whole.count, whole.discounted, rechecked=whole.rechecked)
    tally.tier_counts, tally.tier_sums = whole.tier_counts, rounded(whole.tier_sums, 3)
    tally.tier_seconds = rounded(whole.tier_seconds, 2)
    tally.sampler_seconds = rounded(whole.sampler_seconds, 2)
    return IntegralState(
        replace(state.compiled, kernel_hash=""),
        Kept(findings),
        tally=tally,
        sequence=Sequence(planned_level=state.sequence.planned_level),
        pilot_samples=state.pilot_samples,
        history=[Milestone(*rounded(early[:2], digits - 1), rounded(early[2], 4))] if early else [],
        slopes=state.slopes,
    )


for path in map(Path, sys.argv[1:]):
    run = read_run(path, integral_with)
    if (path / "fits").exists():
        with RunDirectory.open(path) as directory:
            directory.save(run)
            shutil.rmtree(path / "fits")
    shutil.rmtree(RECORDS / path.name, ignore_errors=True)
    with RunDirectory.open(RECORDS / path.name) as directory:
        directory.save(replace(run, states=list(map(estimate_alone, run.states))))
