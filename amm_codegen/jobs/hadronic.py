"""`amm hadronic`: samples the massive photons that the data need, or takes stored ones."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from math import exp, log

from amm_codegen.catalogue.hadronic_families import LOWEST_ORDER, Windows, hadronic_integrals
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.inputs.codes import MOST_HADRONIC_LOOPS
from amm_codegen.inputs.options import bad_option, path
from amm_codegen.inputs.run_paths import runs_named
from amm_codegen.jobs import job
from amm_codegen.jobs.forecast import forecast
from amm_codegen.jobs.hadronic_options import hadrons_from
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.running import carry_out
from amm_codegen.jobs.settings import HadronicOptions
from amm_codegen.observables.hadrons import windows
from amm_codegen.observables.hadrons.answers import shortfall
from amm_codegen.observables.hadrons.question import Question
from amm_codegen.observables.hadrons.stored_kernels import stored_kernels
from amm_codegen.reports.hadronic_report import Hadronic
from amm_codegen.reports.plan import Plan
from amm_codegen.reports.shown import ShownResult
from amm_codegen.support.progress import Progress, note
from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.integration import Stop
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.merging import check_independent
from amm_runtime.runs.reading import read_run
from amm_runtime.runs.resuming import check_same_hadrons
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import each_of

_USUAL_LEPTON, _USUAL_LOOPS = Lepton.MU, 4
_SAMPLER = "race"  # the others give no single weights, or no scrambles
_ASKING_FOR_SAMPLES = ("run", "seed", "sampler", "samples", "time", "scheduler", "mass_ratio")


def _lepton_and_order(run: RunState) -> tuple[Lepton, int]:
    own = [state.integral for state in run.states]
    return Lepton(own[0].identity.lepton), max(each.order for each in own)


def _question(options: job.Options, stored: RunState | None) -> Question:
    """What is left out is the stored run's."""
    lepton, loops = _USUAL_LEPTON, _USUAL_LOOPS
    if stored and stored.hadrons:
        lepton, loops = _lepton_and_order(stored)
    lepton, loops = options["lepton"] or lepton, options["loops"] or loops
    if not LOWEST_ORDER <= loops <= MOST_HADRONIC_LOOPS:
        problem = f"is not from {LOWEST_ORDER}, the leading order, to {MOST_HADRONIC_LOOPS}"
        raise bad_option("--loops", loops, problem)
    if options["sampler"] not in (None, "tuned", _SAMPLER):
        raise AmmError(f"hadronic integrals are sampled by the {_SAMPLER} alone")
    constants = job.constants_with_alpha(options, stored)
    hadrons = hadrons_from(options, constants, stored.hadrons if stored else None)
    return Question(Lepton(lepton), loops, constants, hadrons)


def _integrals(question: Question, own: Windows) -> list[Integral]:
    lepton, constants = question.lepton, question.constants
    every = (i for n in question.orders for i in hadronic_integrals(lepton, n, own, constants))
    return list(filter(question.needs, every))


def _windows_of(run: RunState) -> Windows:
    def masses(has_more_bubbles: bool) -> list[Fraction]:
        identities = (state.integral.identity for state in run.states)
        alike = (each for each in identities if bool(each.more_bubbles) == has_more_bubbles)
        return sorted({each.masses[i] for each in alike for i in each.hadronic_bubbles})

    return masses


def _middles(own: Windows) -> list[float]:
    return list(map(windows.middle_of, own(False)))


def _check_covered(question: Question, middles: Sequence[float], whose: str) -> None:
    if (missed := question.missed_by(middles)) is not None:
        ends = middles[0] - windows.REACH, middles[-1] + windows.REACH
        first, last, needed = (question.unit * exp(u / 2) for u in (*ends, missed))
        raise AmmError(
            f"{whose} cover √s from {first:.2g} to {last:.2g} GeV at most, but this needs some "
            f"near {needed:.2g} GeV"
        )


def _listed(question: Question, own: Windows, progress: Progress) -> list[Integral]:
    _check_covered(question, _middles(own), f"for the {question.lepton.word}, the kernels")
    with progress.stages.timing("listing"):
        return _integrals(question, own)


def _for_its_totals(limits: Limits, question: Question, options: job.Options) -> Limits:
    """The folds hold the powers of α/π."""
    is_one_total = not (question.is_for_kernels or options["each_order"])
    return replace(limits, coupling=1.0 if is_one_total else None)


def _sampled(
    question: Question,
    integrals: Sequence[Integral],
    earlier: Sequence[RunState],
    options: job.Options,
    machines: Machines,
    progress: Progress,
) -> Hadronic:
    with progress.stages.timing("folding"):
        whole = job.job_from(HadronicOptions, options, integrals, question.constants)
        limits = _for_its_totals(whole.limits, question, options)
        limits = replace(limits, folds=question.folds(integrals))

    def outcome(run: RunState, result: ShownResult) -> Hadronic:
        return Hadronic(question, [*earlier, run], result.stopped_by, limits)

    judged = replace(limits, judge=partial(shortfall, question, limits))
    whole = replace(whole, limits=judged, sampler=_SAMPLER, hadrons=question.hadrons)
    return carry_out(whole, machines, progress, outcome)


def _middles_of_our_kernels() -> tuple[float, ...]:
    """Those of the order that has the fewest."""
    pools, _ = stored_kernels()
    return min((pool.middles for pool in pools if pool.kind.photons == 1), key=len)


def _by_our_kernels(question: Question, options: job.Options) -> Hadronic:
    limits = _for_its_totals(job.limits_of(options), question, options)
    found = Hadronic(question, [], None, limits, options["command"])
    return replace(found, stopped_by=Stop.ERROR.value) if found.error_reached else found


def _if_our_kernels_do(question: Question, options: job.Options) -> Hadronic | None:
    asks_for_samples = any(options.get(key) is not None for key in _ASKING_FOR_SAMPLES)
    if asks_for_samples or question.lepton != Lepton.MU:
        return None
    if question.missed_by(_middles_of_our_kernels(), log(windows.MOST_STARVED)) is not None:
        return None
    found = _by_our_kernels(
        question, {"relative_error": None, "time": None, "samples": None, **options}
    )
    return None if found.error_reached is False else found


def _from_our_kernels(options: job.Options) -> Hadronic:
    question = _question(options, None)
    if question.lepton != Lepton.MU or options["mass_ratio"]:
        raise AmmError("--from: our records are the muon's kernels, at CODATA's masses")
    _check_covered(question, _middles_of_our_kernels(), "our records")
    return _by_our_kernels(question, options)


def _check_alike(runs: Mapping[str, RunState]) -> None:
    for name in (name for name, run in runs.items() if not run.hadrons or not run.states):
        raise AmmError(f"{name} is not a run of `amm hadronic`")

    def setting(run: RunState) -> object:
        lepton = run.states[0].integral.identity.lepton
        return lepton, run.constants and run.constants.masses, _windows_of(run)(False)

    (first_name, first), *others = runs.items()
    for name, run in others:
        longer = [own for each in (run, first) if (own := _windows_of(each)(True))]
        if setting(run) != setting(first) or longer[:1] != longer[-1:]:
            raise AmmError(f"{first_name} and {name} are for other leptons, masses or energies")


def stored_hadronic(runs: Mapping[str, RunState]) -> Hadronic:
    _check_alike(runs)
    longest = max(runs.values(), key=lambda run: len(run.states))
    assert longest.hadrons and longest.constants
    for name, run in runs.items():
        if not (run.hadrons and run.hadrons.is_same_as(longest.hadrons)):
            raise AmmError(f"{name} has other data than the rest: use `amm hadronic --from`")
    lepton, loops = _lepton_and_order(longest)
    question = Question(lepton, loops, longest.constants, longest.hadrons)
    return Hadronic(question, [*runs.values()])


def _earlier_runs(given: object) -> dict[str, RunState]:
    runs: dict[str, RunState] = {}
    for each in each_of(given):
        if isinstance(each, Hadronic):
            runs |= {f"the outcome's run {id(run)}": run for run in each.runs}
        else:
            named = runs_named(path("--from", each))
            runs |= {name: read_run(own, integral_with) for name, own in named.items()}
    for name in (name for name, run in runs.items() if not all(s.tally.count for s in run.states)):
        raise AmmError(f"--from: some integrals of {name} have no samples yet")
    _check_alike(runs)
    check_independent(runs)
    return runs


def _is_our_own(given: object) -> bool:
    if isinstance(given, Hadronic):
        return not given.runs
    return str(given).rstrip("/") == "records" and not os.path.exists("records")


def _from_earlier(options: job.Options, machines: Machines, progress: Progress) -> Hadronic:
    """Only a run for kernels lacks anything: the families with two hadronic photons."""
    if options["run"]:
        raise AmmError("--from takes a finished run as it is, and cannot take --run")
    if all(map(_is_our_own, each_of(options["from_"]))):
        return _from_our_kernels(options)
    runs = list(_earlier_runs(options["from_"]).values())
    longest = max(runs, key=lambda run: len(run.states))
    question, own = _question(options, longest), _windows_of(longest)
    present = {state.integral for run in runs for state in run.states}
    some, highest = next(iter(present)), max(each.order for each in present)
    if question.lepton != some.identity.lepton or question.loops > highest:
        raise AmmError(f"--from: the run is the {some.lepton}'s, through {highest} loops")
    _check_covered(question, _middles(own), "the run's samples")
    if not (lacking := [each for each in _integrals(question, own) if each not in present]):
        return Hadronic(question, runs, command=options["command"])
    return _sampled(question, lacking, runs, options, machines, progress)


def compute_hadronic(options: job.Options, machines: Machines, progress: Progress) -> Hadronic:
    if options["from_"] is not None:
        return _from_earlier(options, machines, progress)
    if stored := job.stored_run(options["run"]):
        check_same_hadrons(stored, stored.hadrons or Hadrons())
        options = job.resumed(HadronicOptions, options, stored)
    question = _question(options, stored)
    if stored:
        check_same_hadrons(stored, question.hadrons)
    if found := _if_our_kernels_do(question, options):
        return found
    own = _windows_of(stored) if stored else question.windows
    return _sampled(question, _listed(question, own, progress), [], options, machines, progress)


def forecast_hadronic(options: job.Options, machines: Machines, progress: Progress) -> Plan:
    question = _question(options := {**options, "run": None}, None)
    if _if_our_kernels_do(question, options):
        note("our stored kernels reach that error. This plan is for new samples, as with --seed")
    integrals = _listed(question, question.windows, progress)
    limits = _for_its_totals(Limits(options["error"] / question.hardness), question, options)
    limits = replace(limits, folds=question.folds(integrals))
    plan = forecast(integrals, {**options, "sampler": _SAMPLER}, machines, progress, limits)
    return replace(plan, error=options["error"])
