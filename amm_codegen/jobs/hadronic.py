"""`amm hadronic`: samples the massive photons that a table of R(s) needs, or takes stored ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from math import exp

from amm_codegen.catalogue.hadronic_families import LOWEST_ORDER, Windows, hadronic_integrals
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.inputs import r_tables
from amm_codegen.inputs.codes import MOST_HADRONIC_LOOPS
from amm_codegen.inputs.energies import in_gev, values_of
from amm_codegen.inputs.options import bad_option, path
from amm_codegen.inputs.run_paths import runs_named
from amm_codegen.jobs import job
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.running import carry_out
from amm_codegen.jobs.settings import HadronicOptions
from amm_codegen.observables.hadrons import windows
from amm_codegen.observables.hadrons.question import Question
from amm_codegen.reports.hadronic_report import Hadronic
from amm_codegen.reports.shown import ShownResult
from amm_codegen.support.progress import Progress
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.state import RunState
from amm_runtime.results.merging import check_independent
from amm_runtime.runs.reading import read_run
from amm_runtime.runs.resuming import check_same_hadrons
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import Unreadable, each_of

_USUAL_LEPTON, _USUAL_LOOPS = Lepton.MU, 4
_MOST_ENERGIES = 1000
_SAMPLER = "race"  # the others give no single weights, or no scrambles


def _energy(word: str) -> Fraction:
    if not r_tables.LEAST_ENERGY <= (energy := in_gev(word).value) <= r_tables.MOST_ENERGY:
        raise Unreadable("is not an energy from 1e-9 to 1e9 GeV")
    return energy


def _r_of(options: job.Options, constants: Constants, stored: Hadrons | None) -> Hadrons:
    assert constants.alpha
    table = r_tables.read_r(options["data"], options["columns"], float(constants.alpha.value))
    if options["data"] is None and options["resonance"] is None:
        if not stored:
            raise AmmError("give R(s) with --data or --resonance, or energies with --kernel")
        return stored
    resonances = r_tables.read_resonances(options["resonance"])
    if not (resonances or table.rows[:, 1].any()):
        name = table.name or "data"
        raise AmmError(f"R is 0 in every row of {name}, so there is nothing to integrate")
    # The command that began a run resumes it, whatever the default was then.
    return replace(
        table, resonances=resonances, goes_on=bool(options["run"] and stored and stored.goes_on)
    )


def _asked_of(options: job.Options, constants: Constants, stored: Hadrons | None) -> Hadrons:
    if options["kernel"]:
        if any(options[key] is not None for key in ("data", "columns", "above", "resonance")):
            raise AmmError("--kernel takes the place of --data, --columns, --above and --resonance")
        energies = values_of("--kernel", options["kernel"], _energy, _MOST_ENERGIES)
        return Hadrons(energies=tuple(map(float, energies)))
    found = _r_of(options, constants, stored)
    if options["above"] and not len(found.rows):
        raise AmmError("--above is for a table of R, which --data does not give")
    return replace(found, goes_on=options["above"] == "constant") if options["above"] else found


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
    hadrons = _asked_of(options, constants, stored.hadrons if stored else None)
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


def _check_covered(question: Question, own: Windows, whose: str) -> None:
    if (missed := question.missed_by(own)) is not None:
        middles = [windows.middle_of(mass) for mass in own(False)]
        ends = middles[0] - windows.REACH, middles[-1] + windows.REACH
        first, last, needed = (question.unit * exp(u / 2) for u in (*ends, missed))
        raise AmmError(
            f"{whose} cover √s from {first:.2g} to {last:.2g} GeV at most, but this needs some "
            f"near {needed:.2g} GeV"
        )


def _sampled(
    question: Question,
    integrals: Sequence[Integral],
    earlier: Sequence[RunState],
    options: job.Options,
    machines: Machines,
    progress: Progress,
) -> Hadronic:
    is_one_total = not (question.is_for_kernels or options["each_order"])
    with progress.stages.timing("folding"):
        # The folds hold the powers of α/π.
        whole = job.job_from(HadronicOptions, options, integrals, question.constants)
        limits = replace(whole.limits, coupling=1.0 if is_one_total else None)
        judge = partial(question.shortfall, question.folding(integrals), limits)
        limits = replace(limits, folds=question.folds(integrals))

    def outcome(run: RunState, result: ShownResult) -> Hadronic:
        return Hadronic(question, [*earlier, run], result.stopped_by, limits)

    judged = replace(limits, judge=judge)
    whole = replace(whole, limits=judged, sampler=_SAMPLER, hadrons=question.hadrons)
    return carry_out(whole, machines, progress, outcome)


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
            raise AmmError(f"{name} has another R than the rest: use `amm hadronic --from`")
    lepton, loops = _lepton_and_order(longest)
    question = Question(lepton, loops, longest.constants, longest.hadrons)
    return Hadronic(
        question, [*runs.values()], missed=question.share_missed_by(_windows_of(longest))
    )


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


def _from_earlier(options: job.Options, machines: Machines, progress: Progress) -> Hadronic:
    """Only a run for kernels lacks anything: the families with two hadronic photons."""
    if options["run"]:
        raise AmmError("--from takes a finished run as it is, and cannot take --run")
    runs = list(_earlier_runs(options["from_"]).values())
    longest = max(runs, key=lambda run: len(run.states))
    question, own = _question(options, longest), _windows_of(longest)
    present = {state.integral for run in runs for state in run.states}
    some, highest = next(iter(present)), max(each.order for each in present)
    if question.lepton != some.identity.lepton or question.loops > highest:
        raise AmmError(f"--from: the run is the {some.lepton}'s, through {highest} loops")
    _check_covered(question, own, "the run's samples")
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
    own = _windows_of(stored) if stored else question.windows
    _check_covered(question, own, f"for the {question.lepton.word}, the kernels")
    with progress.stages.timing("listing"):
        integrals = _integrals(question, own)
    return _sampled(question, integrals, [], options, machines, progress)
