"""`make bench-pulls`: are the errors honest? Pulls against known values, over many seeds."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from math import hypot, sqrt
from statistics import fmean

from amm_codegen.inputs.options import cores
from amm_runtime.planning.limits import Limits
from amm_runtime.results.summary import summarise
from common import integrands_of, integrate

# The sets bring in self-energies, which no single graph here has.
GRAPHS = [(2, "3"), (2, "4"), (2, "1-2"), (3, "13"), (3, "16"), (3, "28"), (3, "11-12")]
CASES = {f"{n} loops, graphs {numbers}": {"loops": n, "number": numbers} for n, numbers in GRAPHS}
CASES |= {f"{n} loops, all families": {"loops": n, "families": True} for n in (2, 3)}
LOOPS = {
    "light": {"lepton": "mu", "with_": "e"},
    "equal": {"lepton_loops": "only"},
    "heavy": {"lepton": "e", "with_": "mu"},
}
CASES |= {
    f"{n} loops, {name} lepton loops, as {way}": {"loops": n, **choice, **ways}
    for way, ways in (("graphs", {}), ("families", {"families": True}))
    for n in (2, 3)
    for name, choice in LOOPS.items()
}
# Runs of 40 rows or more, where each has only 8 scrambles.
LARGE_RUNS = {
    "3 loops, the muon's 30 rows": {"loops": 3, "families": True, "lepton": "mu", "with_": "all"},
    "3 loops, 40 graphs": {"loops": 3, "lepton_loops": "all"},
}
SMALL, LARGE = 10_000, 1_000_000


def cell(pulls):
    return f"{sqrt(fmean(pull**2 for pull in pulls)):.2f}, {fmean(pulls):+.2f}"


def row_pulls(results, kind):
    """Most rows have no published value, so each is compared with the other seeds' mean."""
    pulls, others = [], len(results) - 1
    for rows in zip(*(getattr(result, kind) for result in results), strict=True):
        total = sum(row.value for row in rows)
        spread = sqrt(fmean(row.error**2 for row in rows) / others)
        pulls += [(r.value - (total - r.value) / others) / hypot(r.error, spread) for r in rows]
    return pulls


def measure(name, seeds, sampler):
    integrands = integrands_of(**CASES[name])

    def results(limits, column):
        return [
            summarise([integrate(integrands, limits, sampler, seed=seed, jobs=1)])
            for seed in range(column * seeds, (column + 1) * seeds)
        ]

    columns = [results(Limits(samples=n), at) for at, n in enumerate((SMALL, LARGE))]
    # An error between the two, so that the stop falls after several rounds.
    columns.append(results(Limits(error=sqrt(columns[0][0].error * columns[1][0].error) / 2), 2))
    lines = {name: [[result.pull for result in column] for column in columns]}
    if columns[0][0].published is None:
        lines[name] = [row_pulls(column, "orders") for column in columns]
    if "families" in CASES[name]:
        lines["  the same, family by family"] = [row_pulls(c, "graphs") for c in columns]
    if len(columns[0][0].lepton_loop_sets) > 1:
        for index, row in enumerate(columns[0][0].lepton_loop_sets):
            pulls = (row_pulls(column, "lepton_loop_sets") for column in columns)
            lines[f"  {row.label}"] = [own[index * seeds : (index + 1) * seeds] for own in pulls]
    return [f"| {label} | {' | '.join(map(cell, pulls))} |" for label, pulls in lines.items()]


def tails(pulls):
    return f"{cell(pulls)}, {fmean(abs(pull) > 3 for pull in pulls):.2%}"


def measure_large(name, seeds, sampler):
    integrands = integrands_of(**LARGE_RUNS[name])

    def run(limits, seed):
        return integrate(integrands, limits, sampler, seed=seed, jobs=1)

    by_samples = [run(Limits(samples=10 * LARGE), seed) for seed in range(seeds)]
    error = 1.5 * summarise(by_samples[:1]).error
    by_error = [run(Limits(error=error), seeds + seed) for seed in range(seeds)]
    merged = [summarise(pair) for pair in zip(by_samples, by_error, strict=True)]
    columns = [[summarise([each]) for each in runs] for runs in (by_samples, by_error)] + [merged]
    kinds = {"rows": "graphs", "sets": "lepton_loop_sets", "total": "orders"}
    return [
        f"| {name}: {label} | {' | '.join(tails(row_pulls(c, kind)) for c in columns)} |"
        for label, kind in kinds.items()
    ]


def print_table(header, measurement, names, seeds, sampler):
    if not names:
        return
    print(f"\n| | {' | '.join(header)} |\n|---|---|---|---|")
    with ProcessPoolExecutor(cores()) as pool:
        for lines in pool.map(measurement, names, repeat(seeds), repeat(sampler)):
            print(*lines, sep="\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    parser.add_argument("--sampler", default="race")
    arguments = parser.parse_args()
    seeds, sampler, every = arguments.seeds, arguments.sampler, CASES | LARGE_RUNS
    chosen = [name for name in every if arguments.only in name]
    for name in chosen:
        integrands_of(**every[name])
    print(f"RMS and mean of the pulls. Chance alone moves a mean by {1 / sqrt(seeds):.2f}.")
    print("For large runs, the share beyond 3σ follows.")
    by_error = "stopped by `--error`"
    header = [f"N = {10 * LARGE:.0e}", by_error, "the two merged"]
    print_table(
        header, measure_large, [name for name in chosen if name in LARGE_RUNS], seeds, sampler
    )
    header = [f"N = {SMALL:.0e}", f"N = {LARGE:.0e}", by_error]
    print_table(header, measure, [name for name in chosen if name in CASES], seeds, sampler)


if __name__ == "__main__":
    main()
