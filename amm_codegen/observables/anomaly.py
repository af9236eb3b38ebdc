"""`amm anomaly`: adds up every QED term of one lepton's anomaly, through one order."""

from dataclasses import replace
from math import pi

from amm_codegen.analysis.forecast import Plan, forecast
from amm_codegen.catalogue.leptons import Lepton, codata
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.inputs.codes import MAX_WITH_LEPTON_LOOPS
from amm_codegen.inputs.options import bad_option
from amm_codegen.jobs import job
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.options import AnomalyOptions
from amm_codegen.jobs.running import Interrupted, carry_out
from amm_codegen.observables.anomaly_report import Anomaly
from amm_codegen.observables.mass_errors import MassErrors
from amm_codegen.support.progress import Progress
from amm_runtime.integrals.constants import GIVEN, Constants, read_alpha
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.state import RunState

_DEFAULT_LOOPS = 3


def _resumed(options: job.Options, stored: RunState) -> job.Options:
    """What is left out is the stored run's. The limits are too, if the run alone is named."""
    last = job.stored_options(AnomalyOptions, stored)
    if options["lepton"] is None and options["loops"] is None:
        options = job.with_stored_limits(options, last)
    return {**options, **{key: options[key] or last[key] for key in ("lepton", "loops", "alpha")}}


def _constants(stored: RunState | None, given_alpha: str | None) -> Constants:
    constants = stored.constants if stored and stored.constants else codata()
    if given_alpha:
        return replace(constants, alpha=read_alpha(given_alpha), alpha_source=GIVEN)
    return constants if constants.alpha else replace(codata(), masses=constants.masses)


def _coupling(constants: Constants) -> float:
    assert constants.alpha
    return constants.alpha.value / pi


def _with_defaults(options: job.Options) -> job.Options:
    lepton, loops = options["lepton"] or Lepton.E, options["loops"] or _DEFAULT_LOOPS
    if loops > MAX_WITH_LEPTON_LOOPS:
        raise bad_option(
            "--loops", loops, f"is beyond an anomaly's limit of {MAX_WITH_LEPTON_LOOPS} loops"
        )
    return {**options, "lepton": lepton.value, "loops": loops}


def _integrals(
    options: job.Options, constants: Constants, stored: RunState | None = None
) -> list[Integral]:
    """A stored run that has its lepton loops as graphs keeps them."""
    has_graphs = stored and not all(state.integral.is_family for state in stored.states)
    choice = {"loops": range(1, options["loops"] + 1), "lepton": options["lepton"], "with_": "all"}
    return chosen_integrals(
        choice | {"families" if has_graphs else "all_families": True}, constants
    )


def forecast_anomaly(options: job.Options, machines: Machines, progress: Progress) -> Plan:
    options, constants = _with_defaults(options), _constants(None, options["alpha"])
    integrals = _integrals(options, constants)
    return forecast(integrals, options, machines, progress, _coupling(constants))


def compute_anomaly(options: job.Options, machines: Machines, progress: Progress) -> Anomaly:
    stored = job.stored_run(options["run"])
    options = _with_defaults(_resumed(options, stored) if stored else options)
    lepton, loops = Lepton(options["lepton"]), options["loops"]
    constants = _constants(stored, options["alpha"])
    with progress.stages.timing("listing"):
        integrals = _integrals(options, constants, stored)
    whole = job.job_from(AnomalyOptions, options, integrals, constants, _coupling(constants))
    try:
        result = carry_out(whole, machines, progress)
    except Interrupted as stopped:
        raise Interrupted(Anomaly(lepton, loops, constants, None, stopped.result)) from None
    if result.missing:
        return Anomaly(lepton, loops, constants, None, result)
    errors = MassErrors(constants, _coupling(constants), machines, progress, options["drop_builds"])
    return Anomaly(lepton, loops, constants, errors.of(result.graphs), result)
