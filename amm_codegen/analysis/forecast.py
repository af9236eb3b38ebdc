"""`amm integrate --plan`: what a target error will cost, from a short pilot."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from html import escape
from math import sqrt
from statistics import fmean, variance
from typing import Any

from amm_codegen.jobs.machines import Machines
from amm_codegen.support.progress import Progress
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import Rate, growths_for
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.planning.strata import expected_effort, stratified_sample
from amm_runtime.support.wording import counted

_MOST_IN_PILOT = 30
_PILOT_SAMPLES_EACH = 1_000_000
_PILOT_TOP_LEVEL = 6
_FITS_KEPT = 10  # arrays of singles: one in the cache for each level, and one in the run directory


@dataclass(frozen=True, repr=False)
class Plan:
    error: float
    graphs: int
    pilot_graphs: list[str]
    samples: int
    core_hours: float  # of sampling
    core_hours_range: list[float]
    fit_core_hours: float
    compile_core_hours: float | None  # None if all of the pilot had been generated before
    disk_bytes: int

    @property
    def total_core_hours(self) -> float:
        return self.core_hours + self.fit_core_hours + (self.compile_core_hours or 0)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"total_core_hours": self.total_core_hours}

    def __repr__(self) -> str:
        low, high = self.core_hours_range
        spread = f" ({low:.3g} to {high:.3g}, from the choice of graphs)" if low < high else ""
        compiling = self.compile_core_hours
        lines = [
            f"To reach {self.error:g} on {counted(self.graphs, 'graph')}, "
            f"from a pilot on {len(self.pilot_graphs)}:",
            f"  sampling   {self.core_hours:.3g} core-hours{spread}, {self.samples:.2g} samples",
            f"  fitting    {self.fit_core_hours:.3g} core-hours",
            *([] if compiling is None else [f"  compiling  {compiling:.3g} core-hours"]),
            f"  in all     {self.total_core_hours:.3g} core-hours",
            f"  disk       {self.disk_bytes / 1e9:.3g} GB, or that of one slice with --drop-builds",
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
    fits = 0 if state.rule.table is None else _FITS_KEPT * 4 * len(state.rule.table)
    return fits + sum(status.st_size for status in own)


def _fit_seconds(state: IntegralState, samples: float) -> float:
    """From the cost model, since the pilot stops at a lower level, and may find fits cached."""
    tally = state.tally
    spread = sqrt(tally.squares / tally.mass) / tally.mean_size
    work = state.rule.fitting_work(state.compiled, spread, samples)
    return work * tally.seconds / (tally.samples * state.cost)


def _doubt(rates: Mapping[Rate, float]) -> float:
    """The time goes as (Σ σ√t)². This is the relative standard error of that sampled sum."""
    strata = defaultdict(list)
    for rate, many in rates.items():
        effort = many * sqrt(rate.measured_variance * rate.state.tally.seconds)
        strata[rate.state.integral.difficulty, many].append(effort)
    scatter = sum(
        len(efforts) * variance(efforts) * (1 - 1 / many)
        for (_, many), efforts in strata.items()
        if many > 1
    )
    return sqrt(scatter) / sum(map(sum, strata.values()))


def _of_one_order(
    integrals: Sequence[Integral],
    machines: Machines,
    error: float,
    sampler: str,
    seed: int,
    progress: Progress,
) -> Plan:
    tree, stands_for = machines.tree, stratified_sample(integrals, _MOST_IN_PILOT, seed)
    chosen = sorted(stands_for, key=lambda integral: integral.place)
    fresh = sum(not tree.kernel_path(integral).exists() for integral in chosen)
    started = time.monotonic()
    with machines.prepared(chosen, progress) as (compiled, workers):
        compile_seconds = (time.monotonic() - started) * min(workers.count, max(fresh, 1))
        run = RunState.start(compiled, sampler, seed)

        def pilot(limits: Limits) -> Integration:
            return Integration(
                run, limits, workers, tree.fits, lambda doing, _: progress.show(f"pilot: {doing}")
            )

        # Densities fitted for a pilot's few samples would overstate the cost many times over.
        # With this share the chosen ones expect the samples that the real run would give them.
        share = sum(map(expected_effort, chosen)) / sum(map(expected_effort, integrals))
        pilot(Limits(error=error, share=share)).training.train(_PILOT_TOP_LEVEL)
        pilot(Limits(samples=run.samples + _PILOT_SAMPLES_EACH * len(chosen))).execute()
    rates = {Rate(state): stands_for[state.integral] for state in run.states}
    rows = list(zip(run.states, rates.values(), growths_for(rates, error), strict=True))
    core_hours = sum(many * growth * state.tally.seconds for state, many, growth in rows) / 3600
    fitting = sum(many * _fit_seconds(s, growth * s.tally.samples) for s, many, growth in rows)
    # Compiling takes time in proportion to the operations.
    operations = sum(many * state.compiled.operations for state, many, _ in rows)
    scale = operations / fmean(each.operations for each in compiled)
    return Plan(
        error=error,
        graphs=len(integrals),
        pilot_graphs=[integral.code for integral in chosen],
        samples=round(sum(many * growth * state.tally.samples for state, many, growth in rows)),
        core_hours=core_hours,
        core_hours_range=[core_hours * max(0, 1 + s * _doubt(rates)) ** 2 for s in (-1, 1)],
        fit_core_hours=fitting / 3600,
        compile_core_hours=compile_seconds / fresh * scale / 3600 if fresh else None,
        disk_bytes=round(sum(many * _bytes_on_disk(tree, state) for state, many, _ in rows)),
    )


def forecast(
    integrals: Sequence[Integral],
    machines: Machines,
    error: float,
    sampler: str,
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
        fit_core_hours=sum(plan.fit_core_hours for plan in plans),
        compile_core_hours=sum(compiling) if compiling else None,
        disk_bytes=sum(plan.disk_bytes for plan in plans),
    )
