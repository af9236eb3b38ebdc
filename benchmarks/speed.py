"""`make bench`: this checkout against commit 7035c73, which is built beside it.

It needs an idle machine for about an hour, most of it for the old commit's four-loop run. All
that it makes stays in generated/bench, where `amm report` can show the runs.
"""

import argparse
import json
import os
import re
import resource
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median

import amm_codegen as amm
from amm_codegen.graphs.integrals import integral_named
from amm_codegen.toolchain.tree import Tree
from amm_runtime.runs.directory import RunDirectory
from amm_runtime.sampling import tuning
from amm_runtime.sampling.pilots import STAKE
from amm_runtime.sampling.state import IntegralState
from amm_runtime.sampling.tally import Tally
from common import bare_seconds, libraries_of, show, timed

BASELINE = "7035c73"
WORK = Path("generated/bench").absolute()
SOURCES = {"old": WORK / "source", "new": Path(__file__).resolve().parent.parent}
PAPER_COST = 15_400**2 * 14_700  # (σ√N)² × operations
# Evenly spaced through their orders.
GRAPHS_5 = ["--loops", "5", "--number", ",".join(map(str, range(200, 3213, 400)))]
FAMILIES_5 = ["--loops", "5", "--families", "--number", ",".join(map(str, range(24, 389, 48)))]

# Both commits can run this.
BARE_KERNELS = """
import sys, time, amm_runtime
for f in map(amm_runtime.load, sys.argv[1:]):
    started = time.perf_counter()
    f.internal.repeat_bare_kernel(1000)
    print((time.perf_counter() - started) / (1000 * f.lanes * f.operations))
"""


def python(side, *arguments):
    path = os.pathsep.join(str(SOURCES[side] / part) for part in (".", "runtime"))
    command = [sys.executable, "-P", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": path}
    return subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL, text=True)


def command(side, *arguments):
    return python(side, "-m", "amm_codegen.cli.main", *arguments)


def emptied(name):
    shutil.rmtree(WORK / name, ignore_errors=True)
    (WORK / name).mkdir(parents=True)
    return WORK / name


def core_seconds_to_build(side, name, choice):
    """For each integral, without the runtime, which all of one dimension share."""
    tree, before = emptied(name), resource.getrusage(resource.RUSAGE_CHILDREN)
    command(side, "build", *choice, "--dir", tree)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    log = (tree / ".cache/.ninja_log").read_text()
    shared = re.findall(r"^(\d+)\t(\d+)\t\d+\t\S+/\d+/\w+\.o\t", log, re.MULTILINE)
    spent = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    spent -= sum(int(end) - int(start) for start, end in shared) / 1000
    return spent / len(list(tree.glob("[fg]*")))


def overhead(f, state):
    """The seconds of a whole sample and of the bare kernel, measured by turns."""
    count = max(2**14, int(3e8 / f.operations)) // state.scrambles
    batch = replace(state.batch(1, state.start, count), scrambles=1, count=count * state.scrambles)
    pairs = [(timed(f.sample, batch) / batch.count, bare_seconds(f)) for _ in range(7)]
    bare = median(bare for _, bare in pairs)
    return median(whole / bare for whole, bare in pairs) * bare, bare


def show_worst(label, libraries, tree):
    """Each is fitted to level 6, and gets a tolerance and a stake like those of the large runs."""
    ratios = {}
    for integral, f in libraries.items():
        fit = tuning.initial_fit(f)
        while fit.level < 6:
            fit = tuning.improve(f, fit)
        state = IntegralState(tree.manifest(integral).compiled(integral), Tally([0.0]), [])
        state.tuned, state.lattice, state.single = fit.tuned, True, True
        size = f.sample(state.batch(1, 0, 2**14)).sum_absolute / 2**14
        state.tolerance, state.stake = 1e-5 * size, STAKE * size
        whole, bare = overhead(f, state)
        ratios[integral.code] = whole / bare
    worst = max(ratios, key=ratios.get)
    show(label, f"{ratios[worst]:.2f}", f"{worst}; the median is {median(ratios.values()):.2f}")


def five_loops():
    old, new = (core_seconds_to_build(side, f"{side}-graphs", GRAPHS_5) for side in SOURCES)
    show("core-seconds to generate and build a 5-loop graph", f"{new:.1f}", f"{old:.1f} before")
    family = core_seconds_to_build("new", "new-families", FAMILIES_5)
    show("  the same for a 5-loop family", f"{family:.1f}")

    def seconds(side):
        folders = sorted((WORK / f"{side}-graphs").glob("g*"))
        return fmean(map(float, python(side, "-c", BARE_KERNELS, *folders).split()))

    ratio = median(seconds("new") / seconds("old") for _ in range(9))
    show("time of a 5-loop kernel for each operation, new ÷ old", f"{ratio:.2f}")
    tree = Tree(WORK / "new-families")
    libraries = libraries_of(tree, loops=5, families=True, number=FAMILIES_5[-1])
    show_worst("whole sample ÷ bare kernel, worst of those 5-loop families", libraries, tree)


def four_loop_total(side, *choice):
    folder, started = emptied(f"{side}-total"), time.perf_counter()
    places = ["--dir", folder / "tree", "--run", folder / "run"]
    output = command(side, "integrate", "--loops", 4, *choice, "--error", 0.01, *places, "--json")
    seconds, result = time.perf_counter() - started, json.loads(output)
    work = sum(row["samples"] * row["operations"] for row in result["graphs"])
    detail = f"{result['value']:.4f} ± {result['error']:.4f}, {result['samples']:.3g} samples"
    cost = result["error"] ** 2 * work
    show(
        f"the paper's cost ÷ the {side} one, 4 loops at σ = 0.01",
        f"{PAPER_COST / cost:.0f}",
        detail,
    )
    return seconds


def four_loops():
    new = four_loop_total("new", "--families")
    tree = Tree(WORK / "new-total/tree")
    libraries = libraries_of(tree, loops=4, families=True)
    with RunDirectory.open(WORK / "new-total/run") as directory:
        states = directory.stored(integral_named).states
    times = [(state, *overhead(libraries[state.integral], state)) for state in states]
    whole, bare = (sum(row[0].tally.samples * row[i] for row in times) for i in (1, 2))
    show("whole sample ÷ bare kernel, over that run", f"{whole / bare:.2f}")
    state, whole, bare = max(times, key=lambda row: row[1] / row[2])
    show("  the same for its worst family", f"{whole / bare:.2f}", state.integral.code)
    # The graphs with three self-energies of one loop send the most samples to the slow tiers.
    codes = [
        entry.code
        for entry in amm.list_graphs(loops=4)
        if sum(int(b) - int(a) == 1 for a, b in re.findall(r"(\d)-(\d)", entry.code)) == 3
    ]
    show_worst("  the same for the worst graph", libraries_of(tree, graph=codes), tree)

    old = four_loop_total("old")
    detail = f"{new:.0f} s against {old:.0f} s"
    show("time from an empty tree to that total, old ÷ new", f"{old / new:.1f}", detail)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loops", type=int, choices=[4, 5], help="only that part")
    loops = parser.parse_args().loops
    archive = subprocess.check_output(["git", "archive", BASELINE], cwd=SOURCES["new"])
    subprocess.run(["tar", "x"], cwd=emptied("source"), input=archive, check=True)
    if loops != 4:
        five_loops()
    if loops != 5:
        four_loops()


if __name__ == "__main__":
    main()
