"""`--plan`: what a target error will cost, from a short pilot."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import sqrt
from statistics import variance

from amm_codegen.inputs.options import bad_option
from amm_codegen.jobs.job import Options
from amm_codegen.jobs.machines import Machines
from amm_codegen.reports.plan import Plan
from amm_codegen.support.progress import Progress
from amm_codegen.toolchain.tree import Tree
from amm_runtime.integrals.integral import Integral, one_for_each_library
from amm_runtime.planning.integration import Integration
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.rates import Rate, growths_for, priceable
from amm_runtime.planning.state import IntegralState, RunState
from amm_runtime.planning.strata import expected_effort, stratified_sample, stratum_of
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.registry import DEFAULT_SAMPLER, table_of
from amm_runtime.support.errors import AmmError

_MOST_IN_PILOT = 30  # libraries of each order
_PILOT_SAMPLES_EACH = 1_000_000
_PILOT_TOP_LEVEL = 6
_FITS_KEPT = 10  # arrays of singles: one in the cache for each level, and one in the run directory


def _library_bytes(tree: Tree, integral: Integral) -> int:
    """The folder, and its share of the cache."""
    name = integral.name
    patterns = (f"{name}/**/*", f".cache/objects/*/{name}/*")
    paths = [tree.tape_path(integral), *(p for g in patterns for p in tree.root.glob(g))]
    own = [status for path in paths if path.is_file() and (status := path.stat()).st_nlink == 1]
    return sum(status.st_size for status in own)


def _fit_bytes(state: IntegralState) -> int:
    return _FITS_KEPT * table.size if (table := table_of(state.rule)) else 0


def _fit_seconds(state: IntegralState, samples: float) -> float:
    """From the cost model, since the pilot stops at a lower level, and may find fits cached."""
    if not isinstance(state.rule, Race):
        return 0.0
    tally = state.tally
    spread = sqrt(tally.squares / tally.mass) / tally.mean_size
    work = state.rule.fitting_work(state.compiled, spread, samples)
    return work * tally.seconds / (tally.samples * state.cost)


def _doubt(rates: Mapping[Rate, float]) -> float:
    """The time goes as (Σ σ√t)². This is the relative standard error of that sampled sum."""
    libraries: dict[object, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    shares = {}
    for rate, many in rates.items():
        effort = many * sqrt(rate.measured_variance * rate.state.tally.seconds)
        libraries[stratum_of(rate.integral)][rate.integral.name] += effort
        shares[stratum_of(rate.integral)] = 1 / many
    efforts = {stratum: list(libraries[stratum].values()) for stratum in shares}
    scatter = sum(
        len(e) * variance(e) * (1 - shares[s]) for s, e in efforts.items() if shares[s] < 1
    )
    return sqrt(scatter) / sum(map(sum, efforts.values()))


def _pilot_choice(integrals: Sequence[Integral], seed: int) -> dict[Integral, float]:
    orders = ([i for i in integrals if i.loops == n] for n in {each.loops for each in integrals})
    samples = (stratified_sample(own, _MOST_IN_PILOT, seed) for own in orders)
    pairs = (pair for sample in samples for pair in sample.items())
    return dict(sorted(pairs, key=lambda pair: pair[0].place))


def _of_one_total(
    integrals: Sequence[Integral],
    machines: Machines,
    limits: Limits,
    sampler: str,
    seed: int,
    progress: Progress,
) -> Plan:
    assert limits.error
    tree, stands_for = machines.tree, _pilot_choice(integrals, seed)
    chosen, libraries = list(stands_for), one_for_each_library(stands_for)
    fresh = [integral for integral in libraries if not tree.tape_path(integral).exists()]
    started = time.monotonic()

    def effort(own: Sequence[Integral]) -> float:
        return sum(limits.factor(each) * expected_effort(each) for each in own)

    with machines.prepared(chosen, progress) as (compiled, workers):
        compile_seconds = (time.monotonic() - started) * min(workers.count, max(len(fresh), 1))
        run = RunState.start(compiled, sampler, seed)

        def pilot(own: Limits) -> Integration:
            return Integration(
                run, own, workers, tree.fits, lambda doing, _: progress.show(f"pilot: {doing}")
            )

        # Densities fitted for a pilot's few samples would overstate the cost many times over.
        # With this share the chosen ones expect the samples that the real run would give them.
        share = effort(chosen) / effort(integrals)
        pilot(replace(limits, share=share)).training.train(_PILOT_TOP_LEVEL)
        samples = run.samples + _PILOT_SAMPLES_EACH * len(libraries)
        pilot(replace(limits, error=None, samples=samples)).execute()
    rates = {
        Rate(s, limits.factor(s.integral)).by_its_pilots(): stands_for[s.integral]
        for s in run.states
    }
    rows = list(zip(run.states, rates.values(), growths_for(rates, limits.error), strict=True))
    core_hours = sum(many * growth * state.tally.seconds for state, many, growth in rows) / 3600
    fitting = sum(many * _fit_seconds(s, growth * s.tally.samples) for s, many, growth in rows)
    # Compiling takes time in proportion to the operations.
    operations = {each.integral: each.operations for each in compiled}
    to_compile = sum(stands_for[each] * operations[each] for each in libraries)
    timed = sum(operations[each] for each in fresh)
    disk = sum(stands_for[each] * _library_bytes(tree, each) for each in libraries)
    return Plan(
        error=limits.error,
        graphs=len(integrals),
        pilot_graphs=[integral.code for integral in libraries],
        samples=round(sum(many * growth * state.tally.samples for state, many, growth in rows)),
        core_hours=core_hours,
        core_hours_range=[core_hours * max(0, 1 + s * _doubt(rates)) ** 2 for s in (-1, 1)],
        fit_core_hours=fitting / 3600,
        compile_core_hours=compile_seconds * to_compile / timed / 3600 if fresh else None,
        disk_bytes=round(disk + sum(many * _fit_bytes(state) for state, many, _ in rows)),
    )


def check_plannable(options: Options) -> None:
    if (error := options["error"]) is None:
        raise AmmError("--plan needs --error, the total error to plan for")
    if error != priceable(error):
        raise bad_option("--error", error, "is outside the limits of a plan, 1e-30 to 1e30")


def forecast(
    integrals: Sequence[Integral],
    options: Options,
    machines: Machines,
    progress: Progress,
    limits: Limits,
) -> Plan:
    """Each total must reach the error by itself, so each is planned apart."""
    assert limits.error
    sampler, seed = options["sampler"] or DEFAULT_SAMPLER, options["seed"] or 0
    totals = defaultdict(list)
    for integral in sorted(integrals, key=lambda each: each.loops):
        totals[limits.total_of(integral)].append(integral)
    plans = [
        _of_one_total(own, machines, limits, sampler, seed, progress) for own in totals.values()
    ]
    compiling = [plan.compile_core_hours for plan in plans if plan.compile_core_hours is not None]
    return Plan(
        error=limits.error,
        graphs=len(integrals),
        pilot_graphs=[code for plan in plans for code in plan.pilot_graphs],
        samples=sum(plan.samples for plan in plans),
        core_hours=sum(plan.core_hours for plan in plans),
        core_hours_range=[sum(plan.core_hours_range[end] for plan in plans) for end in (0, 1)],
        fit_core_hours=sum(plan.fit_core_hours for plan in plans),
        compile_core_hours=sum(compiling) if compiling else None,
        disk_bytes=sum(plan.disk_bytes for plan in plans),
    )
