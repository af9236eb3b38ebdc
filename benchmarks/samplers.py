"""`make bench`: operation counts, and speeds as ratios measured in one run. Use an idle machine."""

import argparse
import subprocess
import tempfile
import time
from math import factorial, sqrt
from pathlib import Path
from statistics import fmean, median

import gvar
import numpy as np
import vegas
from amm_codegen.cli.libraries import ensure_libraries
from amm_codegen.toolchain.generate import generate

from amm_codegen.graphs.enumeration import all_graphs, ladder
from amm_codegen.options import cores
from amm_codegen.toolchain.compilers import HostCompiler
from amm_codegen.toolchain.tree import Tree
from amm_runtime import load
from amm_runtime.native.library import Batch
from amm_runtime.results.summary import summarise
from amm_runtime.sampling.integration import Integration
from amm_runtime.sampling.state import Limits, RunState
from amm_runtime.sampling.workers import Threads

TREE = Tree(Path("generated"))
SAMPLE = all_graphs(4)[11::22]  # evenly spaced through the paper's order


def show(label, value, comparison=""):
    print(f"{label:58}{value:>12}  {comparison}", flush=True)


def timed(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def bare_seconds(f, repeats=2000):
    return timed(f.internal.repeat_bare_kernel, repeats) / (repeats * f.lanes)


def operation_counts():
    columns = {f"{n} loops": (all_graphs(n), p) for n, p in ((2, 240), (3, 1500), (4, 14_700))}
    columns |= {f"{n}-loop ladder": ([ladder(n)], p) for n, p in ((5, 33_000), (6, 306_000))}
    for name, (graphs, paper) in columns.items():
        generate(TREE, graphs, cores(None))
        counts = [TREE.manifest(graph)["operations"] for graph in graphs]
        show(
            f"operations a sample, {name}",
            f"{fmean(counts):.0f}",
            f"most {max(counts)}, paper {paper}",
        )
    files = (path for graph in all_graphs(4) for path in TREE.folder(graph).rglob("*.*"))
    size = sum(path.stat().st_size for path in files if "build" not in path.parts)
    show("4-loop sources, MB", f"{size / 1e6:.0f}", "target under 100, paper 2500")


def vector_speed(libraries):
    scalar = map(load, ensure_libraries(TREE, SAMPLE[::3], cores(None), target="scalar"))
    gains = [
        median(bare_seconds(f) / bare_seconds(libraries[f.code]) for _ in range(15)) for f in scalar
    ]
    lanes = next(iter(libraries.values())).lanes
    show("scalar kernel ÷ SIMD kernel", f"{fmean(gains):.1f}", f"target {lanes / 2:g} or more")

    host = HostCompiler.find()
    with tempfile.TemporaryDirectory() as work:
        source, include = Path(__file__).with_name("peak.cpp"), "-Iruntime/include"
        flags = ["-std=c++17", "-O2", "-ffp-contract=fast", *host.target_flags.split(), include]
        subprocess.run([*host.command.split(), *flags, source, "-o", f"{work}/peak"], check=True)
        peak = float(subprocess.check_output([f"{work}/peak"]))
    rates = [f.operations / median(bare_seconds(f) for _ in range(9)) for f in libraries.values()]
    show(
        "kernel's share of the arithmetic peak",
        f"{fmean(rates) / peak:.0%}",
        f"of {peak:.2g} a second",
    )


def integrate(libraries, sampler, samples):
    infos = [GraphInfo.from_manifest(TREE.manifest(graph)) for graph in SAMPLE]
    run = RunState.start(infos, sampler, seed=0)
    Integration(run, Limits(samples=samples), Threads(libraries, cores(None))).execute()
    return run


def batch_of(graph, samples):
    count = samples // graph.scrambles
    return Batch(1, 0, count, graph.scrambles, 0, graph.tuned, graph.tolerance, graph.large)


def overhead(libraries, run):
    """Weighted as the run shared out its samples, at the tolerances that it ended with."""
    whole = bare = 0
    ratios = []
    for graph in run.graphs:
        f, batch = libraries[graph.info.code], batch_of(graph, 1 << 18)
        pairs = [(timed(f.sample, batch) / 2**18, bare_seconds(f, 15_000)) for _ in range(3)]
        ratios.append(fmean(pair[0] / pair[1] for pair in pairs))
        whole += graph.tally.samples * fmean(pair[0] for pair in pairs)
        bare += graph.tally.samples * fmean(pair[1] for pair in pairs)
    samples = sum(graph.tally.samples for graph in run.graphs)
    detail = f"target 1.6 or less; {whole / samples * 1e9:.0f} and {bare / samples * 1e9:.0f} ns"
    show("whole sample ÷ bare kernel", f"{whole / bare:.2f}", detail)
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    show("  the same for the median graph", f"{median(ratios):.2f}", spread)


def scaling(libraries, run):
    def seconds(jobs):
        fresh = RunState.start([graph.info for graph in run.graphs], "tuned", seed=1)
        for graph, trained in zip(fresh.graphs, run.graphs, strict=True):
            graph.tuned = trained.tuned
        return timed(
            Integration(fresh, Limits(samples=8_000_000), Threads(libraries, jobs)).execute
        )

    ratios = sorted(seconds(1) / seconds(2) for _ in range(3))
    show("two cores ÷ one", f"{ratios[1]:.2f}", f"target 1.85; {ratios[0]:.2f} to {ratios[2]:.2f}")


def vegas_effort(f, samples):
    """σ√t and the value, with `vegas` on the simplex; adapting is not charged."""

    @vegas.lbatchintegrand
    def on_simplex(u):
        # Normalised exponentials are uniform on the simplex, whose volume is 1/(N−1)!.
        x = -np.log(np.clip(u, 1e-300, 1 - 1e-16))
        total = x.sum(axis=1)
        return np.nan_to_num(f.simplex(x / total[:, None], atol=1e-3, rtol=1e-6)) / factorial(
            f.dim - 1
        )

    integrator = vegas.Integrator([[0, 1]] * f.dim)
    integrator(on_simplex, nitn=10, neval=samples // 20)
    started = time.perf_counter()
    result = integrator(on_simplex, nitn=5, neval=samples // 10, adapt=False)
    return result.sdev * sqrt(time.perf_counter() - started), result.mean, result.sdev


def time_to_equal_error(libraries, samples):
    runs = {
        name: integrate(libraries, name, samples // s) for name, s in (("tuned", 1), ("paper", 3))
    }
    tuned, paper = (summarise([run]) for run in runs.values())
    cost, paper_cost = (result["error"] ** 2 * result["seconds"] for result in (tuned, paper))
    sampling = cost * (1 - tuned["training_seconds"] / tuned["seconds"])
    detail = f"target 100; {paper_cost / sampling:.0f} with the fit cached"
    show("time to equal error, paper ÷ tuned", f"{paper_cost / cost:.0f}", detail)
    plain_cost = paper["sigma_down"] ** 2 * paper["seconds"]
    show("  the same, granting paper its σ↓", f"{plain_cost / cost:.0f}")

    gvar.ranseed(1)
    efforts, values, errors = zip(
        *(vegas_effort(f, 600_000) for f in libraries.values()), strict=True
    )
    misses = sum(
        abs(value - row["value"]) > 3 * error
        for value, error, row in zip(values, errors, tuned["graphs"], strict=True)
    )
    ratio = sum(efforts) ** 2 / cores(None) / cost
    detail = f"by its own errors; {misses} of {len(values)} values miss by over 3σ"
    show("time to equal error, vegas ÷ tuned", f"{ratio:.0f}", detail)
    return runs["tuned"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1.2e8, help="for the tuned run")
    samples = int(parser.parse_args().samples)
    operation_counts()
    paths = ensure_libraries(TREE, SAMPLE, cores(None))
    libraries = {graph.code: load(path) for graph, path in zip(SAMPLE, paths, strict=True)}
    print(
        f"\nOn {len(SAMPLE)} evenly spaced 4-loop graphs, built for {HostCompiler.find().target}:"
    )
    vector_speed(libraries)
    run = time_to_equal_error(libraries, samples)
    overhead(libraries, run)
    if cores(None) > 1:
        scaling(libraries, run)


if __name__ == "__main__":
    main()
