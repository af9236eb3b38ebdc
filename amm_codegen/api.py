"""What a notebook calls. The commands call the same, and their options are the keywords here.

jobs/settings.py lists each function's. Problems are raised as AmmError.
"""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Unpack

from amm_codegen import compiler
from amm_codegen.analysis import evaluation, inspection
from amm_codegen.analysis.doctor import Diagnosis, diagnose
from amm_codegen.catalogue.integrals import integral_in_folder
from amm_codegen.catalogue.orders import whole_orders
from amm_codegen.catalogue.selection import chosen_integrals, only_integral
from amm_codegen.catalogue.value_files import OwnValues, read_own_values
from amm_codegen.inputs.choice import is_empty, with_code
from amm_codegen.inputs.declarations import read_options, taking
from amm_codegen.inputs.options import PathLike, path
from amm_codegen.jobs import job
from amm_codegen.jobs.anomaly import compute_anomaly, forecast_anomaly
from amm_codegen.jobs.check import check_run
from amm_codegen.jobs.commands import command_text, path_word
from amm_codegen.jobs.cube_fitting import fit_cubes, stored_fits
from amm_codegen.jobs.forecast import check_plannable, forecast
from amm_codegen.jobs.hadronic import compute_hadronic, forecast_hadronic
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.paper_tables import compute_paper
from amm_codegen.jobs.running import carry_out
from amm_codegen.jobs.settings import (
    AnomalyOptions,
    AnomalyPlanOptions,
    BuildOptions,
    CheckOptions,
    EvaluateOptions,
    GenerateOptions,
    HadronicOptions,
    HadronicPlanOptions,
    InspectOptions,
    IntegrateOptions,
    ListOptions,
    PaperOptions,
    PlanOptions,
    ReportOptions,
    Working,
)
from amm_codegen.jobs.stored import outcome_of, read_runs, result_of_sets
from amm_codegen.reports.addition_report import Addition
from amm_codegen.reports.anomaly_report import Anomaly
from amm_codegen.reports.check_report import Check
from amm_codegen.reports.hadronic_report import Hadronic
from amm_codegen.reports.listings import Entry, Folder, Listing
from amm_codegen.reports.own_values import Compared
from amm_codegen.reports.paper_report import PaperTables
from amm_codegen.reports.plan import Plan
from amm_codegen.reports.shown import ShownResult
from amm_codegen.support.progress import Progress, showing_progress
from amm_codegen.support.signals import interrupting
from amm_codegen.toolchain import costs
from amm_codegen.toolchain.backends import find_backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError, Integrand
from amm_runtime.integrals.integral import Integral, one_for_each_library
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import RunState
from amm_runtime.results.schemes import check_summable
from amm_runtime.support.errors import explaining_system_errors
from amm_runtime.support.numerals import each_of


@contextmanager
def _working(
    record: type, given: Any, command: str = ""
) -> Iterator[tuple[job.Options, Machines, Progress]]:
    options = read_options(record, given)
    options["command"] = command_text(command, record, given) if command else ""
    with (
        explaining_system_errors(),
        interrupting(),
        showing_progress(options["progress"], options["verbose"]) as progress,
    ):
        yield options, Machines.of(options), progress


def _in_order(integrals: Iterable[Integral]) -> list[Integral]:
    return sorted(integrals, key=lambda integral: integral.place)


def _to_compile(
    options: job.Options, tree: Tree, progress: Progress, product: costs.Product = costs.SOURCES
) -> list[Integral]:
    """An order that cannot fit is refused first, since a large one is slow even to list."""
    if not options.get("drop_builds") and not tree.is_read_only:
        costs.refuse_orders_that_cannot_fit(tree, whole_orders(options), product)
    with progress.stages.timing("listing"):
        return chosen_integrals(options)


def _generated_in(tree: Tree) -> list[Integral]:
    found = []
    for name in tree.folder_names():
        with suppress(AmmError):  # some other folder of the user's
            found.append(integral_in_folder(name))
    return _in_order(found)


def _folders(tree: Tree, integrals: list[Integral], target: str | None = None) -> Listing[Folder]:
    def folder(integral: Integral) -> Folder:
        library = tree.library(integral, target).absolute() if target else None
        operations = tree.manifest(integral).operations
        return Folder(integral, tree.folder(integral).absolute(), operations, library)

    return Listing(map(folder, one_for_each_library(integrals)))


def _own_values(options: job.Options) -> OwnValues | None:
    return read_own_values(options["compare"]) if options["compare"] else None


@taking(ListOptions)
def list_graphs(**given: Unpack[ListOptions]) -> Listing[Entry]:
    """The chosen graphs, numbered as in the paper. As in the command, `dir` has no effect."""
    with explaining_system_errors():
        return Listing(map(Entry, _in_order(chosen_integrals(read_options(ListOptions, given)))))


@taking(GenerateOptions)
def generate(**given: Unpack[GenerateOptions]) -> Listing[Folder]:
    """Writes each graph's folder of sources, which serve every back end."""
    with _working(GenerateOptions, given) as (options, machines, progress):
        integrals = _to_compile(options, machines.tree, progress)
        compiler.generate(machines.tree, integrals, machines.jobs, progress)
        return _folders(machines.tree, integrals)


@taking(BuildOptions)
def build(**given: Unpack[BuildOptions]) -> Listing[Folder]:
    """Compiles the chosen graphs, or else all that have been generated."""
    with _working(BuildOptions, given) as (options, machines, progress):
        tree = machines.tree
        present = _generated_in(tree) if is_empty(options) else []
        integrals = present or _to_compile(options, tree, progress)
        backend = find_backend(machines.backend)
        fit_cubes(integrals if options["fitted"] else [], machines, progress)
        compiler.build(tree, integrals, backend, machines.jobs, progress)
        return _folders(tree, integrals, backend.target)


@taking(BuildOptions)
def load(code: str | Entry | None = None, /, **given: Unpack[BuildOptions]) -> Integrand:
    """One graph's integrand, built if need be. With `fitted` its cube follows a trained density."""
    with _working(BuildOptions, with_code(given, code)) as (options, machines, progress):
        integral, backend = only_integral(options), find_backend(machines.backend)
        fit_cubes([integral] if options["fitted"] else [], machines, progress)
        libraries = compiler.build(machines.tree, [integral], backend, machines.jobs, progress)
        found = Integrand(libraries[integral]).filled(integral.masses, integral.identity.summed)
        passes_over_fits = not options["fitted"] and stored_fits(machines.tree, integral)
        return found.unfitted() if passes_over_fits else found


@taking(IntegrateOptions)
def integrate(**given: Unpack[IntegrateOptions]) -> ShownResult | Compared:
    """Integrates until the first limit is met; without one, for 2e6 samples a graph.

    `error` is that of each order's total, and `time` is in seconds or as in "2h". `run` names a
    directory that keeps the run, or that holds one to resume, with its own graphs and limits if
    none are given. An interrupt saves it and raises Interrupted. `slice` takes that many graphs at
    a time, and `drop_builds` deletes what each slice has built.
    """
    with _working(IntegrateOptions, given, "integrate") as (options, machines, progress):
        machines.check_for_sampling()
        run, own = options["run"], _own_values(options)
        stored = job.stored_run(run) if is_empty(options) or options["mass_ratio"] else None
        if run and is_empty(options):
            if not stored:
                raise AmmError(f"{run} holds no run to resume, so choose graphs, as with --loops 3")
            if stored.hadrons:
                raise AmmError(f"{run} is a hadronic run: resume it with `amm hadronic --run`")
            if stored.constants and stored.constants.alpha:
                raise AmmError(
                    f"{run} is the run of an anomaly: resume it with `amm anomaly --run`"
                )
            options = job.with_stored_limits(options, job.stored_options(IntegrateOptions, stored))
            integrals = [state.integral for state in stored.states]
        else:
            job.slices_of(options)  # its refusal need not wait for the list
            integrals = _to_compile(options, machines.tree, progress, costs.TAPE)
        check_summable(integrals)
        has_leptons = any(integral.identity.lepton for integral in integrals)
        masses = job.masses_for(options, stored) if has_leptons else None
        constants = replace(masses, alpha=None, alpha_source="") if masses else None
        whole = job.job_from(IntegrateOptions, options, integrals, constants)
        result: ShownResult = carry_out(whole, machines, progress)
        return Compared(result, result, own) if own else result


@taking(AnomalyOptions)
def anomaly(**given: Unpack[AnomalyOptions]) -> Anomaly | Addition | Compared:
    """The QED part of a lepton's anomaly a: by default the electron's, through 3 loops.

    The other options are those of `integrate`, with the errors those of a itself. `with_` or `scan`
    give only what a further lepton adds. `from_` adds up stored runs, or our own "records".
    """
    with _working(AnomalyOptions, given, "anomaly") as (options, machines, progress):
        machines.check_for_sampling()
        own, found = _own_values(options), compute_anomaly(options, machines, progress)
        return Compared(found, found.result, own) if own else found


@taking(HadronicOptions)
def hadronic(**given: Unpack[HadronicOptions]) -> Hadronic:
    """The hadronic vacuum polarisation's part of a: by default the muon's, through 4 loops.

    `data` is a file, or rows of √s in GeV, R and perhaps its error. In its place come `correlator`,
    with t in fm and G in GeV³, `polarisation`, with Q² in GeV² and Δα, or the places of a kernel.
    The muon's stored kernels serve where they reach the error. `from_` is a stored run or an
    earlier outcome, whose samples then serve again.
    """
    with _working(HadronicOptions, given, "hadronic") as (options, machines, progress):
        machines.check_for_sampling()
        return compute_hadronic(options, machines, progress)


@taking(PlanOptions)
def plan(**given: Unpack[PlanOptions]) -> Plan:
    """Estimates, from a short pilot, the time and disk that `integrate` needs for `error`."""
    with _working(PlanOptions, given) as (options, machines, progress):
        machines.check_for_sampling()
        check_plannable(options)
        integrals = chosen_integrals(options)
        check_summable(integrals)
        return forecast(integrals, options, machines, progress, Limits(options["error"]))


@taking(AnomalyPlanOptions)
def plan_anomaly(**given: Unpack[AnomalyPlanOptions]) -> Plan:
    """The same for `anomaly`, with `error` that of a."""
    with _working(AnomalyPlanOptions, given) as (options, machines, progress):
        machines.check_for_sampling()
        check_plannable(options)
        return forecast_anomaly(options, machines, progress)


@taking(HadronicPlanOptions)
def plan_hadronic(**given: Unpack[HadronicPlanOptions]) -> Plan:
    """The same for `hadronic`, if it draws new samples."""
    with _working(HadronicPlanOptions, given) as (options, machines, progress):
        machines.check_for_sampling()
        check_plannable(options)
        return forecast_hadronic(options, machines, progress)


@taking(EvaluateOptions)
def evaluate(
    code: str | Entry | None = None, /, **given: Unpack[EvaluateOptions]
) -> evaluation.Evaluation:
    """F at the point `at`: exactly, and in each tier of the built library."""
    with _working(EvaluateOptions, with_code(given, code)) as (options, machines, progress):
        return evaluation.evaluate(only_integral(options), options["at"], machines, progress)


@taking(InspectOptions)
def inspect(
    code: str | Entry | None = None, /, **given: Unpack[InspectOptions]
) -> inspection.Inspection:
    """One graph's picture, subgraphs and forest formula, and where each part is in its source."""
    with _working(InspectOptions, with_code(given, code)) as (options, machines, progress):
        extras = inspection.Extras.of(options)
        return inspection.inspect(only_integral(options), extras, machines, progress)


@taking(Working)
def doctor(**given: Unpack[Working]) -> Diagnosis:
    """What this machine has, and whether each usable back end gets exact values right."""
    with _working(Working, given) as (_, machines, progress):
        return diagnose(machines, progress)


def _stored(runs: Iterable[PathLike | Iterable[PathLike]]) -> dict[str, RunState]:
    if not (paths := [path("DIR", each) for given in runs for each in each_of(given)]):
        raise AmmError("name a run directory")
    return read_runs(paths)


@taking(ReportOptions)
def read_run(
    *runs: PathLike | Iterable[PathLike], **given: Unpack[ReportOptions]
) -> ShownResult | Hadronic | Compared:
    """The result of a stored run, or of "records/NAME". Independent runs are merged."""
    with explaining_system_errors():
        options = read_options(ReportOptions, given)
        own, found = _own_values(options), _stored(runs)
        is_narrowed = options["set"] is not None
        outcome = result_of_sets(found, options["set"]) if is_narrowed else outcome_of(found)
        if not own:
            return outcome
        if isinstance(outcome, Hadronic):
            raise AmmError("a hadronic run has no sets or terms, and cannot take --compare")
        return Compared(outcome, outcome, own)


@taking(CheckOptions)
def check(finished: PathLike, /, **given: Unpack[CheckOptions]) -> Check:
    """Referees a finished run: its early samples, and parts of it again, with another seed.

    The limits apply to each second calculation. Without any, it stops at the run's own error, or
    after two minutes. `run` keeps those calculations.
    """
    with _working(CheckOptions, given, "check") as (options, machines, progress):
        machines.check_for_sampling()
        first, *others = _stored([finished]).values()
        if others:
            raise AmmError(f"check takes one run, and {finished} names {1 + len(others)}")
        named = shlex.quote(path_word(finished))
        options = {**options, "command": options["command"].replace(" check", f" check {named}", 1)}
        return check_run(first, options, machines, progress)


@taking(PaperOptions)
def paper(**given: Unpack[PaperOptions]) -> PaperTables:
    """The tables of arXiv:1807.05281 beside ours. The limits are those of `integrate`."""
    with _working(PaperOptions, given, "paper") as (options, machines, progress):
        machines.check_for_sampling()
        return compute_paper(options, machines, progress)
