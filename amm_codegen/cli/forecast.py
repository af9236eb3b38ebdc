"""`amm integrate --plan`: what a target error will cost, from a short pilot."""

import random
import time
from math import hypot, sqrt
from statistics import fmean, stdev
from typing import Any

from amm_codegen.cli.machines import Machines
from amm_codegen.cli.options import Sampler
from amm_codegen.cli.output import StatusLine
from amm_codegen.graphs.graph import Graph
from amm_codegen.toolchain.generate import kernel_path
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integration import Integration
from amm_runtime.state import GraphState, Limits, RunState
from amm_runtime.storage import pack_singles
from amm_runtime.tuning import TOP_LEVEL

_MOST_GRAPHS = 30
_PILOT_SAMPLES_PER_GRAPH = 1_000_000
_PILOT_TOP_LEVEL = 6


def _bytes_on_disk(tree: Tree, graph: Graph, state: GraphState) -> int:
    """The folder, its share of the cache, and the fits of a long run."""
    patterns = (
        f"{graph.name}/**/*",
        f".cache/objects/*/{graph.name}/*",
        f".cache/bundles/*/*/{graph.name}.zip",
    )
    paths = [
        kernel_path(tree, graph),
        *(p for pattern in patterns for p in tree.root.glob(pattern)),
    ]
    # The cache keeps two arrays for each level, and the run directory one.
    fits = 0 if state.tuned is None else (2 * TOP_LEVEL + 1) * len(pack_singles(state.tuned))
    return fits + sum(path.stat().st_size for path in paths if path.is_file())


def forecast(
    graphs: list[Graph], machines: Machines, error: float, sampler: Sampler, seed: int
) -> dict[str, Any]:
    """Scales a pilot run as 1/error², and as the square of the number of graphs."""
    chosen = sorted(random.Random(seed).sample(graphs, min(len(graphs), _MOST_GRAPHS)))
    scale = len(graphs) / len(chosen)
    fresh = sum(not kernel_path(machines.tree, graph).exists() for graph in chosen)
    started = time.monotonic()
    with StatusLine() as status, machines.prepared(chosen, status.count) as (infos, workers):
        compile_seconds = (time.monotonic() - started) * min(workers.count, max(fresh, 1))
        run = RunState.start(infos, sampler.value, seed)

        def pilot(limits: Limits) -> Integration:
            return Integration(
                run, limits, workers, machines.fits, lambda doing: status.show(f"pilot: {doing}")
            )

        # Densities fitted for a pilot's few samples would overstate the cost many times over.
        # At this error the chosen graphs get the samples that they would get in the real run.
        pilot(Limits(error=error / sqrt(scale))).train(_PILOT_TOP_LEVEL)
        pilot(Limits(samples=run.samples + _PILOT_SAMPLES_PER_GRAPH * len(chosen))).execute()
    tallies = [graph.tally for graph in run.graphs]
    errors = [tally.estimate().error for tally in tallies]
    growth = (scale * hypot(*errors) / error) ** 2
    core_hours = growth * sum(tally.seconds for tally in tallies) / 3600
    # The time goes as (Σ σ√t)², and this is the relative standard error of that sampled sum.
    efforts = [sigma * sqrt(tally.seconds) for sigma, tally in zip(errors, tallies, strict=True)]
    spread = (
        stdev(efforts) / fmean(efforts) / sqrt(len(chosen)) * sqrt(1 - 1 / scale)
        if scale > 1
        else 0
    )
    pairs = zip(chosen, run.graphs, strict=True)
    disk = scale * sum(_bytes_on_disk(machines.tree, *pair) for pair in pairs)
    return {
        "error": error,
        "graphs": len(graphs),
        "pilot_graphs": [graph.code for graph in chosen],
        "samples": round(growth * sum(tally.samples for tally in tallies)),
        "core_hours": core_hours,
        "core_hours_range": [core_hours * max(0, 1 + s * spread) ** 2 for s in (-1, 1)],
        "compile_core_hours": compile_seconds / fresh * len(graphs) / 3600 if fresh else None,
        "disk_bytes": round(disk),
    }


def print_forecast(plan: dict[str, Any]) -> None:
    sampled = len(plan["pilot_graphs"])
    print(f"To reach {plan['error']:g} on {plan['graphs']} graphs, from a pilot on {sampled}:")
    low, high = plan["core_hours_range"]
    spread = f" ({low:.3g} to {high:.3g}, from the choice of graphs)" if low < high else ""
    print(
        f"  sampling   {plan['core_hours']:.3g} core-hours{spread}, {plan['samples']:.2g} samples"
    )
    if plan["compile_core_hours"] is not None:
        print(f"  compiling  {plan['compile_core_hours']:.3g} core-hours")
    print(f"  disk       {plan['disk_bytes'] / 1e9:.3g} GB")
    print("Fitting is not counted. Long runs gain more from it and from Sobol points.")
