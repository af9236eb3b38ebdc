"""`make bench-pulls`: are the errors honest? Pulls against analytic values, over many seeds."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from math import sqrt
from pathlib import Path
from statistics import fmean

from amm_codegen.cli.libraries import ensure_libraries

from amm_codegen.graphs.enumeration import all_graphs
from amm_codegen.options import cores
from amm_codegen.toolchain.tree import Tree
from amm_runtime import load
from amm_runtime.results.summary import summarise
from amm_runtime.sampling.fit_cache import FitCache
from amm_runtime.sampling.integration import Integration
from amm_runtime.sampling.state import Limits, RunState
from amm_runtime.sampling.workers import Threads

TREE = Tree(Path("generated"))
# Loops and graph numbers. The sets bring in self-energies, which no single graph here has.
SETS = [(2, [3]), (2, [4]), (2, [1, 2]), (3, [13]), (3, [16]), (3, [28]), (3, [11, 12])]
SMALL, LARGE = 10_000, 1_000_000


def graphs_of(loops, numbers):
    return [all_graphs(loops)[number - 1] for number in numbers]


def measure(case, seeds):
    graphs = graphs_of(*case)
    infos = [GraphInfo.from_manifest(TREE.manifest(graph)) for graph in graphs]
    workers = Threads({graph.code: load(TREE.folder(graph)) for graph in graphs}, 1)

    def results(limits, first_seed):
        for seed in range(first_seed, first_seed + seeds):
            run = RunState.start(infos, "tuned", seed)
            Integration(run, limits, workers, FitCache(TREE.cache / "fits")).execute()
            yield summarise([run])

    columns = [list(results(Limits(samples=n), i * seeds)) for i, n in enumerate((SMALL, LARGE))]
    # An error between the two, so that the stop falls after several rounds.
    error = sqrt(columns[0][0]["error"] * columns[1][0]["error"]) / 2
    columns.append(list(results(Limits(error=error), 2 * seeds)))
    pulls = [[result["pull"] for result in column] for column in columns]
    return [f"{sqrt(fmean(p * p for p in column)):.2f}, {fmean(column):+.2f}" for column in pulls]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds = parser.parse_args().seeds
    ensure_libraries(TREE, [graph for case in SETS for graph in graphs_of(*case)], cores(None))
    print(f"RMS and mean of the pulls. Chance alone moves a mean by {1 / sqrt(seeds):.2f}.\n")
    print(f"| loops | graphs | N = {SMALL:.0e} | N = {LARGE:.0e} | stopped by `--error` |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor(cores(None)) as pool:
        rows = pool.map(measure, SETS, [seeds] * len(SETS))
        for (loops, numbers), cells in zip(SETS, rows, strict=True):
            print(f"| {loops} | {', '.join(map(str, numbers))} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
