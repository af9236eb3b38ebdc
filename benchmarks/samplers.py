"""`make bench-samplers`: vectors, cores and samplers, as ratios in one run. Use an idle machine."""

import argparse
import time
from math import factorial, sqrt
from statistics import fmean, median

import gvar
import numpy as np
import vegas

import amm_codegen as amm
from amm_codegen import compiler
from amm_codegen.inputs.options import cores
from amm_codegen.toolchain.backends import BackendRequest, find_backend
from amm_codegen.toolchain.host import HostCompiler
from amm_runtime import load
from amm_runtime.planning.limits import Limits
from amm_runtime.results.summary import summarise
from common import TREE, bare_seconds, integrands_of, integrate, show, timed

SAMPLE = range(12, 270, 22)  # evenly spaced through the paper's order


def operation_counts():
    for loops, paper in ((2, 240), (3, 1500), (4, 14_700)):
        graphs, families = (
            fmean(each.operations for each in amm.generate(loops=loops, families=f, progress=False))
            for f in (False, True)
        )
        detail = f"a family {families:.0f}, the paper {paper}"
        show(f"operations a sample, {loops} loops", f"{graphs:.0f}", detail)
    for loops, paper in ((5, 33_000), (6, 306_000)):
        [ladder] = amm.generate(ladder=loops, progress=False)
        show(f"operations a sample, {loops}-loop ladder", ladder.operations, f"the paper {paper}")


def scalar_libraries(integrals):
    paths = compiler.build(TREE, integrals, find_backend(BackendRequest(target="scalar")), cores())
    return {integral: load(path) for integral, path in paths.items()}


def vector_speed(integrands):
    gains = [
        median(bare_seconds(f) / bare_seconds(integrands[integral]) for _ in range(15))
        for integral, f in scalar_libraries(list(integrands)[::3]).items()
    ]
    lanes = next(iter(integrands.values())).lanes
    show("scalar kernel ÷ SIMD kernel", f"{fmean(gains):.1f}", f"{lanes} lanes")


def scaling(integrands):
    def seconds(jobs):
        return timed(integrate, integrands, Limits(samples=8_000_000), "paper", 1, jobs)

    ratios = sorted(seconds(1) / seconds(2) for _ in range(3))
    show("two cores ÷ one", f"{ratios[1]:.2f}", f"{ratios[0]:.2f} to {ratios[2]:.2f}")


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


def time_to_equal_error(integrands, samples):
    tuned, paper = (
        summarise([integrate(integrands, Limits(samples=count), sampler)])
        for sampler, count in (("tuned", samples), ("paper", samples // 3))
    )
    cost = tuned.error**2 * tuned.seconds
    show("time to equal error, paper ÷ tuned", f"{paper.error**2 * paper.seconds / cost:.0f}")
    show("  the same, granting paper its σ↓", f"{paper.sigma_down**2 * paper.seconds / cost:.0f}")

    gvar.ranseed(1)
    results = [vegas_effort(f, 600_000) for f in integrands.values()]
    misses = sum(
        abs(value - row.value) > 3 * error
        for (_, value, error), row in zip(results, tuned.graphs, strict=True)
    )
    ratio = sum(effort for effort, _, _ in results) ** 2 / cores() / cost
    detail = f"by its own errors; {misses} of {len(results)} values miss by over 3σ"
    show("time to equal error, vegas ÷ tuned", f"{ratio:.0f}", detail)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1.2e8, help="for the tuned run")
    samples = int(parser.parse_args().samples)
    operation_counts()
    integrands = integrands_of(loops=4, number=SAMPLE)
    print(f"\nOn {len(SAMPLE)} evenly spaced 4-loop graphs, for {HostCompiler.find().target}:")
    vector_speed(integrands)
    time_to_equal_error(integrands, samples)
    if cores() > 1:
        scaling(integrands)


if __name__ == "__main__":
    main()
