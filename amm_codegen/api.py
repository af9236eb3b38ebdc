"""What a notebook calls. The commands call the same, and their options are the keywords here.

Every function that chooses graphs takes `loops`, `class_`, `number`, `graph`, `family`, `ladder`
and the rest of `Choice`. Problems are raised as AmmError.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from math import pi
from typing import Unpack

from amm_codegen import compiler, options
from amm_codegen.analysis.anomaly import added_up, alpha_from, mass_error
from amm_codegen.analysis.anomaly_report import Anomaly
from amm_codegen.analysis.forecast import Plan, forecast
from amm_codegen.graphs.integrals import integral_named
from amm_codegen.graphs.selection import (
    Choice,
    chosen_integrals,
    is_empty,
    lepton_from,
    only_integral,
    order_from,
    with_code,
)
from amm_codegen.listings import Entry, Folder, Listing
from amm_codegen.machines import Machines
from amm_codegen.options import DEFAULT_DIRECTORY, Number, PathLike
from amm_codegen.progress import showing_progress
from amm_codegen.running import Interrupted, Job, Slices, carry_out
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
from amm_runtime.sampling.planning import check_limits
from amm_runtime.sampling.state import Limits, Sampler

Numbers = Number | Iterable[Number] | None

_DEFAULT_SAMPLES_EACH = 2_000_000
_DEFAULT_SLICE = 32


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


def _limits(
    count: int, error: Number | None, time: Number | None, samples: Number | None
) -> Limits:
    if error is None and time is None and samples is None:
        samples = _DEFAULT_SAMPLES_EACH * count
    limits = Limits(
        error=None if error is None else options.positive("--error", error),
        seconds=None if time is None else options.positive("--time", time),
        samples=None if samples is None else options.whole_number("--samples", samples, 1),
    )
    check_limits(count, limits)
    return limits


def _job(
    integrals: list[Integral],
    limits: Limits,
    sampler: str | None,
    seed: Number | None,
    run: PathLike | None,
) -> Job:
    return Job(
        integrals,
        limits,
        sampler=None if sampler is None else options.one_of("--sampler", sampler, Sampler),
        seed=None if seed is None else options.whole_number("--seed", seed),
        directory=None if run is None else options.path("--run", run),
    )


def _slices(size: Number | None, drop_builds: bool, limits: Limits) -> Slices | None:
    if size is None and not drop_builds:
        return None
    if limits.error is None:
        raise AmmError("--slice and --drop-builds need --error, which decides each slice's samples")
    number = options.whole_number("--slice", _DEFAULT_SLICE if size is None else size, 1)
    return Slices(number, drop_builds)


@explaining_system_errors()
def integrate(
    *,
    error: Number | None = None,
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

    `error` is that of each order's total, and `time` is in seconds. `run` names a directory that
    keeps the run, or that holds one to resume. An interrupt saves it and raises Interrupted.
    `slice` takes that many graphs at a time, and `drop_builds` deletes what each slice has built.
    """
    integrals = chosen_integrals(choice)
    check_summable(integrals)
    machines = _for_sampling(machines_for(dir, jobs, backend, arch, devices, scheduler))
    limits = _limits(len(integrals), error, time, samples)
    job = replace(
        _job(integrals, limits, sampler, seed, run), slices=_slices(slice, drop_builds, limits)
    )
    with showing_progress(progress) as shown:
        return carry_out(job, machines, shown)


@explaining_system_errors()
def anomaly(
    *,
    lepton: str = "e",
    loops: Number = 3,
    alpha: Number | None = None,
    error: Number | None = None,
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
    """The QED part of a lepton's anomaly a, with every term through this order.

    The other options are those of `integrate`, with `error` that of a itself.
    """
    outer, order, given = (
        lepton_from("--lepton", lepton),
        order_from("--loops", loops),
        alpha_from(alpha),
    )
    every: Choice = {
        "loops": range(1, order + 1),
        "families": True,
        "lepton": outer,
        "with_": "all",
    }
    integrals = chosen_integrals(every)
    machines = _for_sampling(machines_for(dir, jobs, backend, arch, devices, scheduler))
    limits = replace(_limits(len(integrals), error, time, samples), coupling=given.value / pi)
    with showing_progress(progress) as shown:
        try:
            result = carry_out(_job(integrals, limits, sampler, seed, run), machines, shown)
        except Interrupted as stopped:
            raise Interrupted(added_up(stopped.result, outer, order, given, None)) from None
        from_masses = mass_error(integrals, outer, float(given.value), machines, shown)
    return added_up(result, outer, order, given, from_masses)


@explaining_system_errors()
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
