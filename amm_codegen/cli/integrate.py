"""`amm integrate` and `amm anomaly`."""

import sys
from collections.abc import Callable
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
Error = Annotated[Text, option("--error", "E", "Stop at this total error.", "Limits")]
Time = Annotated[Text, option("--time", "SECONDS", "Stop after this long.", "Limits")]
Samples = Annotated[Text, option("--samples", "N", "Stop after N, pilots included.", "Limits")]
Seed = Annotated[Text, option("--seed", "S", "0 by default.")]
SamplerName = Annotated[Sampler | None, flag("--sampler", "tuned by default.")]
Run = Annotated[Text, option("--run", "DIR", "Keep the run here, or resume it.")]
Devices = Annotated[list[str] | None, option("--devices", "0,1", "All GPUs by default.")]
Scheduler = Annotated[Text, option("--scheduler", "ADDRESS", "Use a Dask cluster.")]


def _print(result: Any, as_json: bool) -> None:
    print(opt.json_text(result.to_dict()) if as_json else result)
    for warning in warnings(result) if as_json and isinstance(result, Result) else ():
        note(warning)


def _carry_out(function: Callable[..., Any], options: dict[str, Any], as_json: bool) -> None:
    try:
        _print(function(**options), as_json)
    except Interrupted as stopped:
        _print(stopped.result, as_json)
        note("Interrupted." + " The same command resumes the run." * bool(options["run"]))
        sys.stdout.flush()
        raise


@opt.choosing_graphs
def integrate_command(
    choice: Choice,
    error: Error = None,
    time: Time = None,
    samples: Samples = None,
    seed: Seed = None,
    sampler: SamplerName = None,
    run: Run = None,
    size: Annotated[Text, option("--slice", "N", "Take N graphs at a time.")] = None,
    drop_builds: Annotated[bool, flag("--drop-builds", "Delete each slice's builds.")] = False,
    plan: Annotated[bool, flag("--plan", "Only estimate what --error will cost.")] = False,
    backend: opt.Backend = BackendName.CPU,
    devices: Devices = None,
    arch: opt.Architectures = None,
    scheduler: Scheduler = None,
    directory: opt.Directory = DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Integrate graphs until the first limit is met; without one, for 2e6 samples a graph."""
    options: dict[str, Any] = {"error": error, "seed": seed, "sampler": sampler, **choice}
    options |= {"backend": backend, "devices": devices, "arch": arch, "scheduler": scheduler}
    options |= {"dir": directory, "jobs": jobs}
    if plan:
        return _print(api.plan(**options), as_json)
    options |= {"time": time, "samples": samples, "run": run}
    _carry_out(api.integrate, options | {"slice": size, "drop_builds": drop_builds}, as_json)


def anomaly_command(
    lepton: Annotated[str, option("--lepton", "e|mu|tau", "Whose anomaly.")] = "e",
    loops: Annotated[str, option("--loops", "N", "The highest order, up to 5.")] = "3",
    alpha: Annotated[Text, option("--alpha", "1/137.036(21)", "CODATA's by default.")] = None,
    error: Error = None,
    time: Time = None,
    samples: Samples = None,
    seed: Seed = None,
    sampler: SamplerName = None,
    run: Run = None,
    backend: opt.Backend = BackendName.CPU,
    devices: Devices = None,
    arch: opt.Architectures = None,
    scheduler: Scheduler = None,
    directory: opt.Directory = DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Add up every QED term of a lepton's anomaly a. The limits apply to a itself."""
    options: dict[str, Any] = {"lepton": lepton, "loops": loops, "alpha": alpha, "run": run}
    options |= {"error": error, "time": time, "samples": samples, "seed": seed, "sampler": sampler}
    options |= {"backend": backend, "devices": devices, "arch": arch, "scheduler": scheduler}
    _carry_out(api.anomaly, options | {"dir": directory, "jobs": jobs}, as_json)
