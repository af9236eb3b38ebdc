"""`amm integrate`."""

import sys
from typing import Annotated, Any

from amm_codegen import api
from amm_codegen.cli import options as opt
from amm_codegen.cli.options import flag, option
from amm_codegen.graphs.selection import Choice
from amm_codegen.options import DEFAULT_DIRECTORY
from amm_codegen.progress import note
from amm_codegen.running import Interrupted
from amm_codegen.toolchain.backends import BackendName
from amm_runtime.reports.content import warnings
from amm_runtime.results.result import Result
from amm_runtime.sampling.state import Sampler

Text = str | None


def _print(result: Result, as_json: bool) -> None:
    print(opt.json_text(result.to_dict()) if as_json else result)
    for warning in warnings(result) if as_json else ():
        note(warning)


@opt.choosing_graphs
def integrate_command(
    choice: Choice,
    error: Annotated[Text, option("--error", "E", "Stop at this total error.", "Limits")] = None,
    time: Annotated[Text, option("--time", "SECONDS", "Stop after this long.", "Limits")] = None,
    samples: Annotated[
        Text, option("--samples", "N", "Stop after N samples, pilots included.", "Limits")
    ] = None,
    seed: Annotated[Text, option("--seed", "S", "0 by default.")] = None,
    sampler: Annotated[Sampler | None, flag("--sampler", "tuned by default.")] = None,
    run: Annotated[Text, option("--run", "DIR", "Keep the run here, or resume it.")] = None,
    size: Annotated[Text, option("--slice", "N", "Take N graphs at a time.")] = None,
    drop_builds: Annotated[bool, flag("--drop-builds", "Delete each slice's builds.")] = False,
    plan: Annotated[bool, flag("--plan", "Only estimate what --error will cost.")] = False,
    backend: opt.Backend = BackendName.CPU,
    devices: Annotated[list[str] | None, option("--devices", "0,1", "All GPUs by default.")] = None,
    arch: opt.Architectures = None,
    scheduler: Annotated[Text, option("--scheduler", "ADDRESS", "Use a Dask cluster.")] = None,
    directory: opt.Directory = DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Integrate graphs until the first limit is met; without one, for 2e6 samples a graph."""
    shared: dict[str, Any] = {"error": error, "seed": seed, "sampler": sampler, **choice}
    shared |= {"backend": backend, "devices": devices, "arch": arch, "scheduler": scheduler}
    shared |= {"dir": directory, "jobs": jobs}
    if plan:
        estimate = api.plan(**shared)
        return print(opt.json_text(estimate.to_dict()) if as_json else estimate)
    shared |= {"time": time, "samples": samples, "slice": size, "drop_builds": drop_builds}
    try:
        _print(api.integrate(run=run, **shared), as_json)
    except Interrupted as stopped:
        _print(stopped.result, as_json)
        note("Interrupted." + " The same command resumes the run." * bool(run))
        sys.stdout.flush()
        raise
