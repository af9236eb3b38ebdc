"""`amm integrate`."""

import platform
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from threading import Event
from typing import Annotated, Any

import typer

from amm_codegen.cli import options as opt
from amm_codegen.cli.forecast import forecast, print_forecast
from amm_codegen.cli.machines import Machines
from amm_codegen.cli.output import StatusLine, console, note, print_json
from amm_codegen.cli.selection import GraphChoice, choosing_graphs
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integration import Integration
from amm_runtime.planning import check_limits
from amm_runtime.reports.tables import warnings, with_error
from amm_runtime.reports.text import print_result
from amm_runtime.results import summarise
from amm_runtime.run_directory import RunDirectory, adopt_kernels, check_same_job
from amm_runtime.state import Limits, RunState

DEFAULT_SAMPLES_PER_GRAPH = 2_000_000


@contextmanager
def _stop_on_signals() -> Iterator[Event]:
    """Ctrl-C, or a batch system's SIGTERM, asks the run to stop at a consistent state."""
    interrupt = Event()
    numbers = (signal.SIGINT, signal.SIGTERM)
    previous = [signal.signal(number, lambda *_: interrupt.set()) for number in numbers]
    try:
        yield interrupt
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)


def _provenance(machines: Machines) -> dict[str, Any]:
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "backend": machines.backend.value,
        "machine": platform.machine(),
        "python": platform.python_version(),
        "versions": {name: version(name) for name in ("amm-codegen", "numpy")},
    }


def _progress(run: RunState, activity: str) -> str:
    text = f"{activity}, {run.seconds:.0f} s"
    if run.history:
        text += f", {run.samples:.3g} samples: {with_error(*run.history[-1][1:])}"
    return text


def _integrate(
    graphs: list[Graph],
    machines: Machines,
    limits: Limits,
    sampler: str | None,
    seed: int | None,
    run_path: Path | None,
) -> tuple[RunState, str]:
    with ExitStack() as stack:
        directory = stack.enter_context(RunDirectory.open(run_path)) if run_path else None
        stored = directory.stored() if directory else None
        if stored:
            check_same_job(stored, [graph.code for graph in graphs], sampler, seed)
        status = stack.enter_context(StatusLine())
        infos, workers = stack.enter_context(machines.prepared(graphs, status.count))
        run = stored or RunState.start(infos, sampler or opt.Sampler.TUNED.value, seed or 0)
        adopt_kernels(run, infos)
        run.provenance.append(_provenance(machines))

        def observe(activity: str) -> None:
            status.show(_progress(run, activity))
            if directory:
                directory.save_if_due(run)

        interrupt = stack.enter_context(_stop_on_signals())
        stopped_by = Integration(run, limits, workers, machines.fits, observe, interrupt).execute()
        if directory:
            directory.save(run)
    return run, stopped_by


def _limit(name: str, metavar: str, description: str, parser: Any = opt.positive) -> Any:
    return typer.Option(
        name, parser=parser, metavar=metavar, help=description, rich_help_panel="Limits"
    )


@choosing_graphs
def integrate_command(
    choice: GraphChoice,
    error: Annotated[float | None, _limit("--error", "E", "Stop at this total error.")] = None,
    seconds: Annotated[float | None, _limit("--time", "SECONDS", "Stop after this long.")] = None,
    samples: Annotated[
        int | None, _limit("--samples", "N", "Stop after N samples, pilots included.", opt.count)
    ] = None,
    seed: Annotated[
        int | None, typer.Option(parser=opt.natural, metavar="S", help="0 by default.")
    ] = None,
    sampler: Annotated[opt.Sampler | None, typer.Option(help="tuned by default.")] = None,
    run_path: Annotated[
        Path | None, typer.Option("--run", metavar="DIR", help="Keep the run here, or resume it.")
    ] = None,
    plan: Annotated[
        bool, typer.Option("--plan", help="Only estimate the time and disk that --error needs.")
    ] = False,
    backend: opt.BackendOption = opt.Backend.CPU,
    devices: Annotated[
        str | None, typer.Option(metavar="0,1", help="The GPUs to use; all by default.")
    ] = None,
    arch: opt.Architectures = None,
    scheduler: opt.Scheduler = None,
    directory: opt.Directory = opt.DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Integrate graphs until the first limit is met; without one, for 2e6 samples a graph."""
    graphs = choice.graphs()
    if (devices or arch) and backend != opt.Backend.CUDA:
        raise CompilerError("--devices and --arch need --backend cuda")
    machines = Machines(
        Tree(directory), opt.cores(jobs), backend, opt.numbers_in(devices, "--devices"),
        opt.numbers_in(arch, "--arch", "sm_"), scheduler,
    )  # fmt: skip
    if plan:
        if error is None:
            raise CompilerError("--plan needs --error, the total error to plan for")
        estimate = forecast(graphs, machines, error, sampler or opt.Sampler.TUNED, seed or 0)
        return print_json(estimate) if as_json else print_forecast(estimate)
    if not (error or seconds or samples):
        samples = DEFAULT_SAMPLES_PER_GRAPH * len(graphs)
    limits = Limits(error, seconds, samples)
    check_limits(len(graphs), limits)
    run, stopped_by = _integrate(
        graphs, machines, limits, sampler and sampler.value, seed, run_path
    )
    result = summarise([run]) | {"stopped_by": stopped_by}
    if as_json:
        print_json(result)
        for warning in warnings(result):
            note(warning)
    else:
        print_result(console(), result)
    if stopped_by == "interrupt":
        note("Interrupted." + " The same command resumes the run." * bool(run_path))
        sys.stdout.flush()
        raise KeyboardInterrupt
