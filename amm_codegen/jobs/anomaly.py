"""`amm anomaly`: adds up every QED term of one lepton's anomaly, through one order."""

from collections.abc import Sequence
from dataclasses import replace

from amm_codegen.catalogue.codata import codata
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.inputs.codes import MAX_LOOPS
from amm_codegen.inputs.energies import words_of
from amm_codegen.inputs.options import bad_option
from amm_codegen.jobs import job
from amm_codegen.jobs.forecast import forecast
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.running import carry_out
from amm_codegen.jobs.settings import AnomalyOptions
from amm_codegen.jobs.slopes import Slopes
from amm_codegen.observables.gathering import gathered
from amm_codegen.reports.addition_report import Addition
from amm_codegen.reports.anomaly_report import Anomaly
from amm_codegen.reports.plan import Plan
from amm_codegen.reports.shown import ShownResult
from amm_codegen.support.progress import Progress
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.summary import summarise
from amm_runtime.support.errors import AmmError

_DEFAULT_LOOPS = 3
_WHICH_ANOMALY = "lepton", "loops", "with_", "scan", "charge", "colours"
_OF_A_SUM = {"lepton", "loops", "alpha", "from_", "compare"}  # the options that --from takes


def _adds_a_lepton(options: job.Options) -> bool:
    return bool(options["with_"] or options["scan"])


def _with_defaults(options: job.Options, usual_loops: int = _DEFAULT_LOOPS) -> job.Options:
    lepton, loops = options["lepton"] or Lepton.E, options["loops"] or usual_loops
    if _adds_a_lepton(options) and loops == 1:
        raise AmmError("a further lepton adds nothing at 1 loop: give --loops 2 or more")
    if (words := words_of(options["with_"])) and (words[1:] or words[0][0].isalpha()):
        problem = "is not the mass of one further lepton. An anomaly holds the known ones anyway"
        raise bad_option("--with", options["with_"], problem)
    return {**options, "lepton": lepton.value, "loops": loops}


def _integrals(options: job.Options, constants: Constants) -> list[Integral]:
    choice = {
        "loops": range(2 if _adds_a_lepton(options) else 1, options["loops"] + 1),
        "lepton": options["lepton"],
        "with_": ["all", *words_of(options["with_"])],
        **{key: options[key] for key in ("scan", "charge", "colours")},
        "families": True,
    }
    return chosen_integrals(choice, constants)


def _is_run_of(options: job.Options, stored: RunState) -> bool:
    last = _with_defaults(job.stored_options(AnomalyOptions, stored))
    is_an_anomaly = stored.constants and stored.constants.alpha and not stored.hadrons
    return bool(is_an_anomaly) and all(options[key] == last[key] for key in _WHICH_ANOMALY)


def anomaly_of(
    lepton: str, loops: int, constants: Constants, result: ShownResult
) -> Anomaly | Addition:
    integrals = [row.integral for row in result.graphs] + result.missing
    kind = Addition if integrals[0].identity.further else Anomaly
    return kind(Lepton(lepton), loops, constants, result)


def forecast_anomaly(options: job.Options, machines: Machines, progress: Progress) -> Plan:
    options, constants = _with_defaults(options), job.constants_with_alpha(options, None)
    integrals = _integrals(options, constants)
    return forecast(
        integrals,
        options,
        machines,
        progress,
        Limits(options["error"], coupling=constants.coupling),
    )


def _constants_of(runs: Sequence[RunState], alpha: str | None) -> Constants:
    with_masses = (run for run in runs if any(s.integral.identity.lepton for s in run.states))
    constants = next((run.constants for run in with_masses if run.constants), codata())
    return job.with_alpha(replace(constants, alpha=None), alpha)


def _from_records(options: job.Options) -> Anomaly:
    job.refuse_others(AnomalyOptions, options, _OF_A_SUM, "--from only adds up stored runs")
    lepton = Lepton(_with_defaults(options)["lepton"])
    highest = _with_defaults(options, MAX_LOOPS)["loops"]
    runs, notes = gathered(options["from_"], lepton, highest)
    result = ShownResult.of(summarise(runs))
    loops = options["loops"] or max(row.loops for row in result.graphs)
    return Anomaly(lepton, loops, _constants_of(runs, options["alpha"]), result, notes)


def compute_anomaly(
    options: job.Options, machines: Machines, progress: Progress
) -> Anomaly | Addition:
    if options["from_"]:
        return _from_records(options)
    if stored := job.stored_run(options["run"]):
        options = job.resumed(AnomalyOptions, options, stored)
    options, constants = _with_defaults(options), job.constants_with_alpha(options, stored)
    with progress.stages.timing("listing"):
        if stored and _is_run_of(options, stored):
            integrals = [state.integral for state in stored.states]
        else:
            integrals = _integrals(options, constants)
    whole = job.job_from(AnomalyOptions, options, integrals, constants, constants.coupling)
    if not _adds_a_lepton(options):
        slopes = Slopes(constants.coupling, machines, progress, options["drop_builds"])
        whole = replace(whole, finish=slopes.add_to)
    which = options["lepton"], options["loops"], constants
    return carry_out(whole, machines, progress, lambda _, result: anomaly_of(*which, result))
