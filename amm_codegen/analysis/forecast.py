"""`amm integrate --plan`: what a target error will cost, from a short pilot."""

import random
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from html import escape
from math import hypot, sqrt
from statistics import fmean, stdev
from typing import Any

from amm_codegen.machines import Machines
from amm_codegen.progress import Progress
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integral import Integral
from amm_runtime.sampling.integration import Integration
from amm_runtime.sampling.state import IntegralState, Limits, RunState, Sampler
from amm_runtime.sampling.tuning import TOP_LEVEL

_MOST_IN_PILOT = 30
_PILOT_SAMPLES_EACH = 1_000_000
_PILOT_TOP_LEVEL = 6


@dataclass(frozen=True, repr=False)
class Plan:
    error: float
    graphs: int
    pilot_graphs: list[str]
    samples: int
    core_hours: float
    core_hours_range: list[float]
    compile_core_hours: float | None  # None if all of the pilot had been generated before
    disk_bytes: int

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        low, high = self.core_hours_range
        spread = f" ({low:.3g} to {high:.3g}, from the choice of graphs)" if low < high else ""
        compiling = self.compile_core_hours
        lines = [
            f"To reach {self.error:g} on {self.graphs} graphs, "
            f"from a pilot on {len(self.pilot_graphs)}:",
            f"  sampling   {self.core_hours:.3g} core-hours{spread}, {self.samples:.2g} samples",
            *([] if compiling is None else [f"  compiling  {compiling:.3g} core-hours"]),
            f"  disk       {self.disk_bytes / 1e9:.3g} GB",
            "Fitting is not counted. Long runs gain more from it and from Sobol points.",
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _bytes_on_disk(tree: Tree, state: IntegralState) -> int:
    """The folder, its share of the cache, and the fits of a long run."""
    name = state.integral.name
    patterns = (f"{name}/**/*", f".cache/objects/*/{name}/*", f".cache/bundles/*/*/{name}.zip")
    paths = [tree.kernel_path(state.integral), *(p for g in patterns for p in tree.root.glob(g))]
    own = [status for path in paths if path.is_file() and (status := path.stat()).st_nlink == 1]
    # The cache keeps an array of singles for each level, and the run directory one.
    fits = 0 if state.tuned is None else (TOP_LEVEL + 1) * 4 * len(state.tuned)
    return fits + sum(status.st_size for status in own)


def _of_one_order(
    integrals: Sequence[Integral],
    machines: Machines,
    error: float,
    sampler: Sampler,
    seed: int,
    progress: Progress,
) -> Plan:
    """Scales a pilot run as 1/error², and as the square of the number of integrals."""
    tree = machines.tree
    chosen = random.Random(seed).sample(integrals, min(len(integrals), _MOST_IN_PILOT))
    chosen.sort(key=lambda integral: integral.place)
    scale = len(integrals) / len(chosen)
    fresh = sum(not tree.kernel_path(integral).exists() for integral in chosen)
    started = time.monotonic()
    with machines.prepared(chosen, progress) as (compiled, workers):
        compile_seconds = (time.monotonic() - started) * min(workers.count, max(fresh, 1))
        run = RunState.start(compiled, sampler, seed)

        def pilot(limits: Limits) -> Integration:
            return Integration(
                run, limits, workers, tree.fits, lambda doing: progress.show(f"pilot: {doing}")
            )

        # Densities fitted for a pilot's few samples would overstate the cost many times over.
        # At this error the chosen ones get the samples that they would get in the real run.
        pilot(Limits(error=error / sqrt(scale))).train(_PILOT_TOP_LEVEL)
        pilot(Limits(samples=run.samples + _PILOT_SAMPLES_EACH * len(chosen))).execute()
    tallies = [state.tally for state in run.states]
    errors = [tally.estimate.error for tally in tallies]
    growth = (scale * hypot(*errors) / error) ** 2
    core_hours = growth * sum(tally.seconds for tally in tallies) / 3600
    # The time goes as (Σ σ√t)², and this is the relative standard error of that sampled sum.
    efforts = [sigma * sqrt(tally.seconds) for sigma, tally in zip(errors, tallies, strict=True)]
    spread = (
        stdev(efforts) / fmean(efforts) * sqrt((1 - 1 / scale) / len(chosen)) if scale > 1 else 0
    )
    return Plan(
        error=error,
        graphs=len(integrals),
        pilot_graphs=[integral.code for integral in chosen],
        samples=round(growth * sum(tally.samples for tally in tallies)),
        core_hours=core_hours,
        core_hours_range=[core_hours * max(0, 1 + s * spread) ** 2 for s in (-1, 1)],
        compile_core_hours=compile_seconds / fresh * len(integrals) / 3600 if fresh else None,
        disk_bytes=round(scale * sum(_bytes_on_disk(tree, state) for state in run.states)),
    )


def forecast(
    integrals: Sequence[Integral],
    machines: Machines,
    error: float,
    sampler: Sampler,
    seed: int,
    progress: Progress,
) -> Plan:
    """Each order must reach the error by itself, so each is planned apart."""
    orders = sorted({integral.loops for integral in integrals})
    plans = [
        _of_one_order(
            [i for i in integrals if i.loops == n], machines, error, sampler, seed, progress
        )
        for n in orders
    ]
    compiling = [plan.compile_core_hours for plan in plans if plan.compile_core_hours is not None]
    return Plan(
        error=error,
        graphs=len(integrals),
        pilot_graphs=[code for plan in plans for code in plan.pilot_graphs],
        samples=sum(plan.samples for plan in plans),
        core_hours=sum(plan.core_hours for plan in plans),
        core_hours_range=[sum(plan.core_hours_range[end] for plan in plans) for end in (0, 1)],
        compile_core_hours=sum(compiling) if compiling else None,
        disk_bytes=sum(plan.disk_bytes for plan in plans),
    )
