"""Makes of stored runs what the command that sampled them gave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.catalogue.orders import sets_named
from amm_codegen.inputs.run_paths import runs_named
from amm_codegen.jobs import job
from amm_codegen.jobs.anomaly import anomaly_of
from amm_codegen.jobs.hadronic import stored_hadronic
from amm_codegen.jobs.settings import AnomalyOptions
from amm_codegen.reports.addition_report import Addition
from amm_codegen.reports.anomaly_report import Anomaly
from amm_codegen.reports.content import doubts_of_the_parts
from amm_codegen.reports.document import Document
from amm_codegen.reports.hadronic_report import Hadronic
from amm_codegen.reports.shown import ShownResult
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.state import RunState
from amm_runtime.results.merging import check_independent
from amm_runtime.results.schemes import counted_twice
from amm_runtime.results.summary import summarise
from amm_runtime.runs.reading import read_run
from amm_runtime.support.errors import AmmError


@dataclass(frozen=True, repr=False)
class AnomalyRun(ShownResult):
    """It shows the anomaly above its rows. All of a Result keeps its meaning."""

    anomaly: Anomaly | Addition | None = None

    def to_dict(self) -> dict[str, Any]:
        assert self.anomaly
        return super().to_dict() | {"anomaly": self.anomaly.to_dict()}

    def document(self) -> Document:
        assert self.anomaly
        whole, parts = self.anomaly.document(), super().document()
        if isinstance(self.anomaly, Addition):
            return whole
        return replace(
            whole,
            tables=whole.tables + parts.tables,
            notes=list(dict.fromkeys(parts.notes[1:-1] + whole.notes)),
            warnings=list(dict.fromkeys(whole.warnings + doubts_of_the_parts(self))),
            sheet=parts.sheet + self.anomaly.summary_rows(),
        )


def _lepton_of_an_anomaly(run: RunState) -> Lepton | None:
    if not (run.constants and run.constants.alpha):
        return None
    return job.stored_options(AnomalyOptions, run)["lepton"] or Lepton.E


def read_runs(paths: Sequence[Path]) -> dict[str, RunState]:
    named = [pair for path in paths for pair in runs_named(path).items()]
    if len({path.resolve() for _, path in named}) < len(named):
        raise AmmError("a run is named twice, and would share its random streams with itself")
    return {name: replace(read_run(path, integral_with), name=name) for name, path in named}


def rows_of_sets(runs: Collection[RunState], given: object) -> set[Integral]:
    """Each set must be there."""
    if any(run.hadrons for run in runs):
        raise AmmError("a hadronic run has no sets, and cannot take --set")
    every = [state.integral for run in runs for state in run.states]
    names = sets_named(given, sorted({each.loops for each in every}))
    present = dict.fromkeys(each.invariant_sum.keys["set"] for each in every)
    for name in names - present.keys():
        raise AmmError(f"--set: there is no row of {name} here, only of {', '.join(present)}")
    return {each for each in every if each.invariant_sum.keys["set"] in names}


def result_of_sets(runs: Mapping[str, RunState], given: object) -> ShownResult:
    def narrowed(run: RunState) -> RunState:
        states = [state for state in run.states if state.integral in wanted]
        seconds = sum(state.tally.seconds for state in states)
        return replace(run, states=states, history=[], seconds=seconds, training_seconds=0.0)

    wanted = rows_of_sets(runs.values(), given)
    used = {name: own for name, run in runs.items() if (own := narrowed(run)).states}
    check_independent(used)
    return ShownResult.of(summarise(list(used.values())))


def outcome_of(runs: Mapping[str, RunState]) -> ShownResult | Hadronic:
    check_independent(runs)
    if any(run.hadrons for run in runs.values()):
        return stored_hadronic(runs)
    result, first = ShownResult.of(summarise(list(runs.values()))), next(iter(runs.values()))
    integrals = [state.integral for run in runs.values() for state in run.states]
    lepton, *others = {_lepton_of_an_anomaly(run) for run in runs.values()}
    adds_a_lepton = {each.identity.charge if each.identity.further else None for each in integrals}
    loops = {max(state.integral.loops for state in run.states) for run in runs.values()}
    is_one_sum = len(adds_a_lepton) == 1 and (len(loops) == 1 or not any(adds_a_lepton))
    if not (lepton and first.constants and is_one_sum) or others or counted_twice(integrals):
        return result
    anomaly = anomaly_of(lepton, max(loops), first.constants, result)
    return AnomalyRun(**vars(result), anomaly=anomaly)
