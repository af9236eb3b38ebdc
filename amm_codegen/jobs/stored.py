"""Makes of stored runs what the command that sampled them gave."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from amm_codegen.catalogue.leptons import Lepton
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
from amm_runtime.planning.state import RunState
from amm_runtime.results.merging import check_independent
from amm_runtime.results.schemes import counted_twice
from amm_runtime.results.summary import summarise


@dataclass(frozen=True, repr=False)
class AnomalyRun(ShownResult):
    """It shows the anomaly above its rows. All of a Result keeps its meaning."""

    anomaly: Anomaly | Addition | None = None

    def to_dict(self) -> dict[str, Any]:
        assert self.anomaly
        return super().to_dict() | {"anomaly": self.anomaly.to_dict()}

    def document(self, rows: bool = True, tiers: bool = False) -> Document:
        assert self.anomaly
        whole, parts = self.anomaly.document(), super().document(rows, tiers)
        if isinstance(self.anomaly, Addition):
            return whole
        return replace(
            whole,
            tables=whole.tables + parts.tables,
            notes=list(dict.fromkeys(parts.notes[:-1] + whole.notes)),
            warnings=list(dict.fromkeys(whole.warnings + doubts_of_the_parts(self))),
            sheet=parts.sheet + self.anomaly.summary_rows(),
        )


def _lepton_of_an_anomaly(run: RunState) -> Lepton | None:
    if not (run.constants and run.constants.alpha):
        return None
    return job.stored_options(AnomalyOptions, run)["lepton"] or Lepton.E


def outcome_of(runs: Mapping[str, RunState]) -> ShownResult | Hadronic:
    check_independent(runs)
    if any(run.hadrons for run in runs.values()):
        return stored_hadronic(runs)
    result, first = ShownResult.of(summarise(list(runs.values()))), next(iter(runs.values()))
    integrals = [state.integral for run in runs.values() for state in run.states]
    lepton, *others = {_lepton_of_an_anomaly(run) for run in runs.values()}
    adds_a_lepton = {bool(each.identity.further) for each in integrals}
    loops = {max(state.integral.loops for state in run.states) for run in runs.values()}
    is_one_sum = len(adds_a_lepton) == 1 and (len(loops) == 1 or not any(adds_a_lepton))
    if not (lepton and first.constants and is_one_sum) or others or counted_twice(integrals):
        return result
    anomaly = anomaly_of(lepton, max(loops), first.constants, result)
    return AnomalyRun(**vars(result), anomaly=anomaly)
