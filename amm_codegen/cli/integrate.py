"""`amm integrate` and `amm anomaly`."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

from amm_codegen import api
from amm_codegen.analysis.anomaly_report import Anomaly
from amm_codegen.cli import options as opt
from amm_codegen.cli.options import flag, option
from amm_codegen.graphs.selection import Choice
from amm_codegen.options import DEFAULT_DIRECTORY
from amm_codegen.progress import note
from amm_codegen.running import Interrupted
from amm_codegen.toolchain.backends import BackendName
from amm_runtime import AmmError
from amm_runtime.reports.content import warnings
from amm_runtime.reports.ending import ending
from amm_runtime.reports.text import to_text
from amm_runtime.results.result import Result
from amm_runtime.sampling.state import Sampler

Text = str | None
Error = Annotated[Text, option("--error", "E", "Stop at this total error.", "Limits")]
Relative = Annotated[
    Text, option("--relative-error", "1%", "Or this share of the total.", "Limits")
]
Time = Annotated[Text, option("--time", "90|10m|1:30:00", "Stop after this long.", "Limits")]
Samples = Annotated[Text, option("--samples", "N", "Stop after N, pilots included.", "Limits")]
Seed = Annotated[Text, option("--seed", "S", "0 by default.")]
SamplerName = Annotated[Sampler | None, flag("--sampler", "tuned by default.")]
Run = Annotated[Text, option("--run", "DIR", "Keep the run here, or resume it.")]
Devices = Annotated[list[str] | None, option("--devices", "0,1", "All GPUs by default.")]
Scheduler = Annotated[Text, option("--scheduler", "ADDRESS", "Use a Dask cluster.")]


def _print(outcome: Result | Anomaly, as_json: bool, tiers: bool) -> None:
    result = outcome if isinstance(outcome, Result) else outcome.result
    if not as_json:
        return print(to_text(result, tiers) if outcome is result else outcome)
    print(opt.json_text(outcome.to_dict()))
    for line in (*(warnings(result) if outcome is result else ()), *ending(result)):
        note(line)


def _carry_out(
    function: Callable[..., Any], options: dict[str, Any], as_json: bool, tiers: bool = False
) -> None:
    try:
        _print(function(**options), as_json, tiers)
    except Interrupted as stopped:
        with suppress(OSError):  # after a hang-up there is nobody to tell
            _print(stopped.result, as_json, tiers)
            sys.stdout.flush()
        note("Interrupted." + " The same command resumes the run." * bool(options["run"]))
        raise


@opt.choosing_graphs
def integrate_command(
    choice: Choice,
    error: Error = None,
    relative_error: Relative = None,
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
    tiers: opt.Tiers = False,
    as_json: opt.Json = False,
) -> None:
    """Integrate graphs until the first limit is met; without one, for 2e6 samples a graph."""
    options: dict[str, Any] = {"error": error, "seed": seed, "sampler": sampler, **choice}
    options |= {"backend": backend, "devices": devices, "arch": arch, "scheduler": scheduler}
    options |= {"dir": directory, "jobs": jobs}
    if plan:
        if relative_error:
            raise AmmError("--plan takes --error: its pilot does not find the size of the total")
        found = api.plan(**options)
        return print(opt.json_text(found.to_dict()) if as_json else found)
    options |= {"relative_error": relative_error, "time": time, "samples": samples, "run": run}
    _carry_out(api.integrate, options | {"slice": size, "drop_builds": drop_builds}, as_json, tiers)


def anomaly_command(
    lepton: Annotated[Text, option("--lepton", "e|mu|tau", "Whose anomaly; e by default.")] = None,
    loops: Annotated[Text, option("--loops", "N", "The highest order; 3 by default.")] = None,
    alpha: Annotated[Text, option("--alpha", "1/137.036(21)", "CODATA's by default.")] = None,
    error: Error = None,
    relative_error: Relative = None,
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
    options |= {"relative_error": relative_error, "dir": directory, "jobs": jobs}
    _carry_out(api.anomaly, options, as_json)
