"""Makes finished runs ready to commit, and gives the package their estimates.

A run loses the race's tables, which an extension fits again. The package's copy keeps of each row
only what a report needs.
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.emit.resources import RECORDS
from amm_runtime.planning.state import IntegralState, Sequence
from amm_runtime.rules.kept import Findings, Kept
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.runs.reading import read_run
from amm_runtime.statistics.tally import Tally


def estimate_alone(state: IntegralState) -> IntegralState:
    whole = state.tally
    tally = Tally(whole.width, [], whole.count, whole.discounted, rechecked=whole.rechecked)
    tally.tier_counts, tally.tier_sums = whole.tier_counts, whole.tier_sums
    tally.tier_seconds = [round(seconds, 3) for seconds in whole.tier_seconds]
    tally.sampler_seconds = round(whole.sampler_seconds, 3)
    return IntegralState(
        state.compiled,
        Kept(Findings.of(state.rule, whole, state.estimate)),
        tally=tally,
        sequence=Sequence(planned_level=state.sequence.planned_level),
        pilot_samples=state.pilot_samples,
        slopes=state.slopes,
    )


for path in map(Path, sys.argv[1:]):
    with RunDirectory.open(path) as directory:
        directory.save(run := read_run(path, integral_with))
        shutil.rmtree(path / "fits", ignore_errors=True)
    shutil.rmtree(RECORDS / path.name, ignore_errors=True)
    with RunDirectory.open(RECORDS / path.name) as directory:
        directory.save(replace(run, states=list(map(estimate_alone, run.states))))
