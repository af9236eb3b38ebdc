"""`make bench`: our cost against the paper's, and our kernels against the core's peak.

It needs an idle machine for about ten minutes. All that it makes stays in generated/bench.
"""

import argparse
import shutil
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.catalogue.integrals import integral_with
from amm_codegen.support.timing import core_seconds
from amm_codegen.toolchain.backends import BackendRequest, find_backend
from amm_codegen.toolchain.tree import Tree
from amm_runtime.native.abi import c
from amm_runtime.native.tapes import TapeIntegrand
from amm_runtime.runs.directory import RunDirectory
from common import bare_seconds, integrands_of, peak_speed, show, timed

WORK = Path("generated/bench").absolute()
PAPER_COST = 15_400**2 * 14_700  # (σ√N)² × operations, at 4 loops
FAMILIES = [
    "1-4, 2-5, 3-6",
    "1-3, 2-6, 4-7, 5-8",
    "1-10, 2-5, 3-9, 4-8, 6-7",
    "1-5, 2-8, 3-9, 4-7, 6-10",
    "1-9, 2-7, 3-4, 5-10, 6-11, 8-12; (10 11 12)",
    "1-6, 2-7, 3-10, 4-8, 5-12, 9-11; (6 7 8 9 10 11 12)",
]
FORMS = c.AMM_ASSEMBLED, c.AMM_INTERPRETED


def emptied(name):
    shutil.rmtree(WORK / name, ignore_errors=True)
    return Tree(WORK / name)


def first_result():
    tree, before = emptied("first"), (core_seconds(), time.perf_counter())
    amm.anomaly(lepton="mu", loops=3, dir=tree.root, progress=False, verbose=True)
    spent, elapsed = core_seconds() - before[0], time.perf_counter() - before[1]
    show("core-seconds for the README's first result", f"{spent:.0f}", f"in {elapsed:.0f} s")


def kernels():
    """AMM_TARGET=avx2 measures that instruction set."""
    tree, peak, backend = emptied("kernels"), peak_speed(), find_backend(BackendRequest())
    print(f"Shares of the {peak:.2g} multiply-adds a second that {backend.target} can do:")
    print("| family | operations | assembled | interpreted | compiled | interpreted ÷ compiled |")
    for code in FAMILIES:
        [entry] = amm.list_graphs(family=code)
        tape = compiler.tape_of(tree, entry.integral)
        forms = [TapeIntegrand(backend.runtime, tape.content, form) for form in FORMS]
        forms.append(amm.load(code, dir=tree.root, progress=False))
        seconds = np.median([list(map(bare_seconds, forms)) for _ in range(15)], axis=0)
        shares = [*(tape.header.steps / seconds / peak), seconds[2] / seconds[1]]
        cells = f"`{code}`", tape.header.operations, *(f"{share:.0%}" for share in shares)
        print("|", *(f"{cell} |" for cell in cells), flush=True)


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
    integrands = integrands_of(tree, **job)
    with RunDirectory.open(run) as directory:
        states = directory.stored(integral_with).states
    times = [(state, *overhead(integrands[state.integral], state)) for state in states]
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
