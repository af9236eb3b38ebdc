"""`amm doctor`: what this machine has, and whether each back end gets the right answers."""

import platform
import random
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import typer

from amm_codegen.cli import options as opt
from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.cli.machines import Machines
from amm_codegen.cli.output import StatusLine, print_json
from amm_codegen.errors import CompilerError
from amm_codegen.graphs.codes import parse_code
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.compilers import CudaCompiler, HostCompiler
from amm_codegen.toolchain.generate import cached_kernel
from amm_codegen.toolchain.tree import Progress, Tree
from amm_runtime import AmmError, abi, load
from amm_runtime.cuda.driver import open_devices
from amm_runtime.integration import Integration
from amm_runtime.results import summarise
from amm_runtime.state import Limits, RunState

# A ladder, whose subtractions cancel, and a crossed graph. Each has an analytic value.
_GRAPHS = [parse_code(code) for code in ("3; 1-5, 2-4", "3; 1-4, 2-5")]
_POINTS, _SAMPLES, _LARGEST_PULL = 12, 400_000, 5.0

Check = dict[str, Any]


def _cpu_features() -> list[str]:
    wanted = ("sse2", "avx2", "fma", "avx512f", "avx512dq", "avx512vl", "asimd")
    cpuinfo = Path("/proc/cpuinfo")
    present = set(cpuinfo.read_text().split()) if cpuinfo.exists() else set()
    return [feature for feature in wanted if feature in present]


def _check_tiers(tree: Tree, graph: Graph, library: Path) -> Check:
    kernel = cached_kernel(tree, graph)
    integrand, generator, misses = load(library), random.Random(0), set()
    for depth in range(_POINTS):
        x = [generator.random() ** (1 + 3 * depth) for _ in range(graph.variables)]
        exact = kernel.exact_value(x)
        for tier in abi.TIERS:
            interval = integrand.enclose(tier, [Fraction(coordinate) for coordinate in x])
            # The narrow tiers may give up on a point; the widest must not.
            if not (interval[0] <= exact <= interval[1] if interval else tier != abi.TIERS[-1]):
                misses.add(tier)
        if not abs(integrand.simplex([x])[0] / float(exact) - 1) <= 1e-9:
            misses.add("cascade")
    detail = f"wrong in {', '.join(sorted(misses))}" if misses else f"{_POINTS} exact points"
    return {"check": f"every tier of {graph.code}", "passed": not misses, "detail": detail}


def _check_backend(machines: Machines, progress: Progress) -> list[Check]:
    libraries = ensure_libraries(machines.tree, _GRAPHS, machines.jobs, progress, machines.backend)
    pairs = zip(_GRAPHS, libraries, strict=True)
    checks = [_check_tiers(machines.tree, *pair) for pair in pairs]
    with machines.prepared(_GRAPHS, progress) as (infos, workers):
        for sampler in opt.Sampler:
            run = RunState.start(infos, sampler.value, seed=0)
            Integration(run, Limits(samples=_SAMPLES), workers).execute()
            pulls = [graph["pull"] for graph in summarise([run])["graphs"]]
            checks.append(
                {
                    "check": f"the {sampler} sampler against analytic values",
                    "passed": all(abs(pull) < _LARGEST_PULL for pull in pulls),
                    "detail": "pulls " + ", ".join(f"{pull:+.1f}" for pull in pulls),
                }
            )
    return checks


def _attempt(find: Callable[[], Any]) -> dict[str, Any]:
    try:
        return {"found": find(), "problem": None}
    except (CompilerError, AmmError) as error:
        return {"found": None, "problem": str(error)}


def doctor_command(
    directory: opt.Directory = opt.DEFAULT_DIRECTORY,
    jobs: opt.Jobs = None,
    as_json: opt.Json = False,
) -> None:
    """Report compilers, CPU and GPUs, and check each usable back end against exact values."""
    features = " ".join(_cpu_features())
    machine = {
        "cpu": _attempt(lambda: f"{platform.machine()}, {opt.cores(None)} cores, {features}"),
        "compiler": _attempt(lambda: "{0.version}, for {0.target}".format(HostCompiler.find())),
        "nvcc": _attempt(lambda: CudaCompiler.find().version),
        "devices": _attempt(
            lambda: ", ".join(
                f"{d.ordinal}: {d.name} (sm_{d.architecture})" for d in open_devices()
            )
        ),
    }
    needs = {opt.Backend.CPU: ["compiler"], opt.Backend.CUDA: ["compiler", "nvcc", "devices"]}
    backends: dict[str, list[Check] | None] = dict.fromkeys(needs)
    with StatusLine() as status:
        for backend in (b for b in needs if all(machine[part]["found"] for part in needs[b])):
            try:
                machines = Machines(Tree(directory), opt.cores(jobs), backend)
                backends[backend] = _check_backend(machines, status.count)
            except (CompilerError, AmmError) as error:
                backends[backend] = [{"check": "running", "passed": False, "detail": str(error)}]
    outcomes = [check["passed"] for checks in backends.values() for check in checks or ()]
    healthy = bool(outcomes) and all(outcomes)
    if as_json:
        print_json({"ok": healthy, "machine": machine, "backends": backends})
    else:
        for part, state in machine.items():
            print(f"{part:9} {state['found'] or 'unavailable: ' + state['problem']}")
        for name, checks in backends.items():
            print(f"\n{name} back end" + ": not usable here, so not checked" * (checks is None))
            for check in checks or ():
                verdict = "ok" if check["passed"] else "FAILED"
                print(f"  {verdict:6} {check['check']}: {check['detail']}")
    if not healthy:
        raise typer.Exit(1)
