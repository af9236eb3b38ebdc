"""What a notebook calls. The commands call the same, and their options are the keywords here.

Every function that chooses graphs takes `loops`, `class_`, `number`, `graph`, `family`, `ladder`
and the rest of `Choice`. Problems are raised as AmmError.
"""

from collections.abc import Iterable
from contextlib import suppress
from math import pi
from typing import Unpack

from amm_codegen import compiler, options
from amm_codegen.analysis.anomaly import Subject, added_up, mass_error
from amm_codegen.analysis.anomaly_report import Anomaly
from amm_codegen.analysis.forecast import Plan, forecast
from amm_codegen.graphs.integrals import integral_named
from amm_codegen.graphs.selection import (
    Choice,
    chosen_integrals,
    is_empty,
    only_integral,
    with_code,
)
from amm_codegen.jobs import JobOptions, job_from, last_options, resumed, stored_run
from amm_codegen.listings import Entry, Folder, Listing
from amm_codegen.machines import Machines
from amm_codegen.options import DEFAULT_DIRECTORY, Number, PathLike
from amm_codegen.progress import showing_progress
from amm_codegen.running import Interrupted, carry_out
from amm_codegen.signals import interrupting
from amm_codegen.toolchain.backends import BackendName, BackendRequest, find_backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime import AmmError, Integrand
from amm_runtime.errors import explaining_system_errors
from amm_runtime.integral import Integral, one_for_each_library
from amm_runtime.results.merging import check_independent
from amm_runtime.results.result import Result
from amm_runtime.results.schemes import check_summable
from amm_runtime.results.summary import summarise
from amm_runtime.runs import directory
from amm_runtime.sampling.rates import priceable
from amm_runtime.sampling.state import Sampler

Numbers = Number | Iterable[Number] | None


def machines_for(
    dir: PathLike,
    jobs: Number | None,
    backend: str = "cpu",
    arch: Numbers = None,
    devices: Numbers = None,
    scheduler: str | None = None,
) -> Machines:
    request = BackendRequest(
        options.one_of("--backend", backend, BackendName),
        architectures=options.numbers("--arch", arch, "sm_"),
        devices=options.numbers("--devices", devices),
    )
    return Machines(Tree(options.path("--dir", dir)), options.cores(jobs), request, scheduler)


def _for_sampling(machines: Machines) -> Machines:
    request = machines.backend
    if (request.devices or request.architectures) and request.name != BackendName.CUDA:
        raise AmmError("--devices and --arch need --backend cuda")
    return machines


def _in_order(integrals: Iterable[Integral]) -> list[Integral]:
    return sorted(integrals, key=lambda integral: integral.place)


def _generated_in(tree: Tree) -> list[Integral]:
    found = []
    for name in tree.folder_names():
        with suppress(AmmError):  # some other folder of the user's
            found.append(integral_named(name))
    return _in_order(found)


def _folder(tree: Tree, integral: Integral, target: str | None = None) -> Folder:
    library = tree.library(integral, target).absolute() if target else None
    operations = tree.manifest(integral).operations
    return Folder(integral, tree.folder(integral).absolute(), operations, library)


@explaining_system_errors()
def list_graphs(*, dir: PathLike = DEFAULT_DIRECTORY, **choice: Unpack[Choice]) -> Listing[Entry]:
    """The chosen graphs, numbered as in the paper. As in the command, `dir` has no effect."""
    return Listing(map(Entry, _in_order(chosen_integrals(choice))))


@explaining_system_errors()
@interrupting()
def generate(
    *,
    backend: str = "cpu",
    dir: PathLike = DEFAULT_DIRECTORY,
    jobs: Number | None = None,
    progress: bool = True,
    **choice: Unpack[Choice],
) -> Listing[Folder]:
    """Writes each graph's folder of sources, which serve every back end."""
    integrals, machines = chosen_integrals(choice), machines_for(dir, jobs, backend)
    with showing_progress(progress) as shown:
        compiler.generate(machines.tree, integrals, machines.jobs, shown)
    return Listing(_folder(machines.tree, each) for each in one_for_each_library(integrals))


@explaining_system_errors()
@interrupting()
def build(
    *,
    backend: str = "cpu",
    arch: Numbers = None,
    dir: PathLike = DEFAULT_DIRECTORY,
    jobs: Number | None = None,
    progress: bool = True,
    **choice: Unpack[Choice],
) -> Listing[Folder]:
    """Compiles the chosen graphs, or else all that have been generated."""
    machines = machines_for(dir, jobs, backend, arch)
    integrals = (is_empty(choice) and _generated_in(machines.tree)) or chosen_integrals(choice)
    found = find_backend(machines.backend)
    with showing_progress(progress) as shown:
        compiler.build(machines.tree, integrals, found, machines.jobs, shown)
    return Listing(
        _folder(machines.tree, each, found.target) for each in one_for_each_library(integrals)
    )


@explaining_system_errors()
@interrupting()
def load(
    code: str | Entry | None = None,
    /,
    *,
    backend: str = "cpu",
    arch: Numbers = None,
    dir: PathLike = DEFAULT_DIRECTORY,
    jobs: Number | None = None,
    progress: bool = True,
    **choice: Unpack[Choice],
) -> Integrand:
    """One graph's integrand, built if need be."""
    if code is not None:
        choice = with_code(choice, code)
    integral, machines = only_integral(choice), machines_for(dir, jobs, backend, arch)
    found = find_backend(machines.backend)
    with showing_progress(progress) as shown:
        libraries = compiler.build(machines.tree, [integral], found, machines.jobs, shown)
    return Integrand(libraries[integral].absolute()).with_masses(integral.masses)


@explaining_system_errors()
@interrupting()
def integrate(
    *,
    error: Number | None = None,
    relative_error: Number | None = None,
    time: Number | None = None,
    samples: Number | None = None,
    seed: Number | None = None,
    sampler: str | None = None,
    run: PathLike | None = None,
    slice: Number | None = None,
    drop_builds: bool = False,
    backend: str = "cpu",
    devices: Numbers = None,
    arch: Numbers = None,
    scheduler: str | None = None,
    dir: PathLike = DEFAULT_DIRECTORY,
    jobs: Number | None = None,
    progress: bool = True,
    **choice: Unpack[Choice],
) -> Result:
    """Integrates until the first limit is met; without one, for 2e6 samples a graph.

    `error` is that of each order's total, and `time` is in seconds or as in "2h". `run` names a
    directory that keeps the run, or that holds one to resume, with its own graphs and limits if
    none are given. An interrupt saves it and raises Interrupted. `slice` takes that many graphs at
    a time, and `drop_builds` deletes what each slice has built.
    """
    given: JobOptions = {"error": error, "relative_error": relative_error, "time": time}
    given |= {"samples": samples, "slice": slice, "drop_builds": drop_builds}
    if stored := is_empty(choice) and stored_run(run):
        if "alpha" in last_options(stored):
            raise AmmError(f"{run} is the run of an anomaly: resume it with `amm anomaly --run`")
        integrals, given = [state.integral for state in stored.states], resumed(given, stored)
    elif run is not None and is_empty(choice):
        raise AmmError(f"{run} holds no run to resume, so choose graphs, as with --loops 3")
    else:
        integrals = chosen_integrals(choice)
    check_summable(integrals)
    machines = _for_sampling(machines_for(dir, jobs, backend, arch, devices, scheduler))
    job = job_from(integrals, given, sampler, seed, run)
    with showing_progress(progress) as shown:
        return carry_out(job, machines, shown)


@explaining_system_errors()
@interrupting()
def anomaly(
    *,
    lepton: str | None = None,
    loops: Number | None = None,
    alpha: Number | None = None,
    error: Number | None = None,
    relative_error: Number | None = None,
    time: Number | None = None,
    samples: Number | None = None,
    seed: Number | None = None,
    sampler: str | None = None,
    run: PathLike | None = None,
    backend: str = "cpu",
    devices: Numbers = None,
    arch: Numbers = None,
    scheduler: str | None = None,
    dir: PathLike = DEFAULT_DIRECTORY,
    jobs: Number | None = None,
    progress: bool = True,
) -> Anomaly:
    """The QED part of a lepton's anomaly a: by default the electron's, through 3 loops.

    The other options are those of `integrate`, with the errors those of a itself.
    """
    given: JobOptions = {"error": error, "relative_error": relative_error, "time": time}
    given |= {"samples": samples}
    if stored := lepton is None and loops is None and stored_run(run):
        last, given = last_options(stored), resumed(given, stored)
        lepton, loops, alpha = last.get("lepton"), last.get("loops"), alpha or last.get("alpha")
    subject = Subject.read(lepton, loops, alpha)
    machines = _for_sampling(machines_for(dir, jobs, backend, arch, devices, scheduler))
    job = job_from(subject.integrals(), given, sampler, seed, run, subject.alpha.value / pi)
    job.options.update(lepton=subject.lepton.value, loops=subject.loops, alpha=alpha and str(alpha))
    with showing_progress(progress) as shown:
        try:
            result = carry_out(job, machines, shown)
        except Interrupted as stopped:
            raise Interrupted(added_up(stopped.result, subject, None)) from None
        return added_up(result, subject, mass_error(job.integrals, subject, machines, shown))


@explaining_system_errors()
@interrupting()
def plan(
    *,
    error: Number | None = None,
    seed: Number | None = None,
    sampler: str | None = None,
    backend: str = "cpu",
    devices: Numbers = None,
    arch: Numbers = None,
    scheduler: str | None = None,
    dir: PathLike = DEFAULT_DIRECTORY,
    jobs: Number | None = None,
    progress: bool = True,
    **choice: Unpack[Choice],
) -> Plan:
    """Estimates, from a short pilot, the time and disk that `integrate` needs for `error`."""
    integrals = chosen_integrals(choice)
    check_summable(integrals)
    machines = _for_sampling(machines_for(dir, jobs, backend, arch, devices, scheduler))
    if error is None:
        raise AmmError("--plan needs --error, the total error to plan for")
    wanted = options.positive("--error", error)
    if wanted != priceable(wanted):
        raise options.BadOption("--error", error, "is outside the limits of a plan, 1e-30 to 1e30")
    method = options.one_of("--sampler", sampler or Sampler.TUNED, Sampler)
    number = options.whole_number("--seed", seed or 0)
    with showing_progress(progress) as shown:
        return forecast(integrals, machines, wanted, method, number, shown)


@explaining_system_errors()
def read_run(*runs: PathLike | Iterable[PathLike]) -> Result:
    """The result of a stored run. Several runs are merged, if they are independent."""
    paths = [options.path("DIR", path) for given in runs for path in options.each_of(given)]
    if not paths:
        raise AmmError("name a run directory")
    if len({path.resolve() for path in paths}) < len(paths):
        raise AmmError("a run is named twice, and would share its random streams with itself")
    states = {str(path): directory.read_run(path, integral_named) for path in paths}
    check_independent(states)
    return summarise(list(states.values()))
