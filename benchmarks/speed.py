"""`make bench`: our cost against the paper's, and our kernels against the core's peak.

It needs an idle machine for about ten minutes. All that it makes stays in generated/bench.
"""

import argparse
import shutil
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median

import amm_codegen as amm
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.support.timing import core_seconds
from amm_codegen.toolchain.tree import Tree
from amm_runtime.runs.directory import RunDirectory
from common import bare_seconds, libraries_of, peak_speed, show, timed

WORK = Path("generated/bench").absolute()
PAPER_COST = 15_400**2 * 14_700  # (σ√N)² × operations, at 4 loops
# Evenly spaced through their orders.
FAMILIES = {3: range(1, 9), 4: range(3, 48, 6), 5: range(24, 389, 48)}


def emptied(name):
    shutil.rmtree(WORK / name, ignore_errors=True)
    return Tree(WORK / name)


def first_result():
    tree, before = emptied("first"), (core_seconds(), time.perf_counter())
    amm.anomaly(lepton="mu", loops=3, dir=tree.root, progress=False, verbose=True)
    spent, elapsed = core_seconds() - before[0], time.perf_counter() - before[1]
    show("core-seconds for the README's first result", f"{spent:.0f}", f"in {elapsed:.0f} s")


def kernels():
    tree, peak = emptied("kernels"), peak_speed()
    libraries_of(tree, loops=1)  # the runtime, which all share
    for loops, numbers in FAMILIES.items():
        before = core_seconds()
        libraries = libraries_of(tree, loops=loops, families=True, number=numbers).values()
        each = (core_seconds() - before) / len(numbers)
        show(f"core-seconds to generate and build a {loops}-loop family", f"{each:.1f}")
        rate = fmean(f.operations / median(bare_seconds(f) for _ in range(9)) for f in libraries)
        show("  its kernel's share of the core's peak", f"{rate / peak:.0%}", f"of {peak:.2g}/s")


def overhead(f, state):
    """The seconds of a whole sample and of the bare kernel, measured by turns."""
    count = state.rule.first_count(max(2**14, 3e8 / f.operations))
    batch = replace(state.batch(1, state.sequence.start, count), scrambles=1)
    pairs = [(timed(f.sample, batch) / batch.count, bare_seconds(f)) for _ in range(7)]
    bare = median(bare for _, bare in pairs)
    return median(whole / bare for whole, bare in pairs) * bare, bare


def four_loops(error):
    tree, started = emptied("total"), time.perf_counter()
    run, job = tree.root / "run", {"loops": 4, "families": True}
    result = amm.integrate(**job, error=error, dir=tree.root, run=run, progress=False)
    elapsed = time.perf_counter() - started
    show(f"seconds from an empty tree to 4 loops at σ = {error}", f"{elapsed:.0f}")
    cost = result.error**2 * sum(row.samples * row.operations for row in result.graphs)
    detail = f"{result.total}, {result.samples:.3g} samples in {result.seconds:.0f} s"
    show("the paper's cost ÷ ours", f"{PAPER_COST / cost:.0f}", detail)
    libraries = libraries_of(tree, **job)
    with RunDirectory.open(run) as directory:
        states = directory.stored(integral_with).states
    times = [(state, *overhead(libraries[state.integral], state)) for state in states]
    whole, bare = (sum(row[0].tally.samples * row[i] for row in times) for i in (1, 2))
    show("whole sample ÷ bare kernel, over that run", f"{whole / bare:.2f}")
    state, whole, bare = max(times, key=lambda row: row[1] / row[2])
    show("  the same for its worst family", f"{whole / bare:.2f}", state.integral.code)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="any of first, kernels, total; all by default")
    parser.add_argument("--error", type=float, default=1e-3, help="of the four-loop total")
    arguments = parser.parse_args()
    parts = {
        "first": first_result,
        "kernels": kernels,
        "total": lambda: four_loops(arguments.error),
    }
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
