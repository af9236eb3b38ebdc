"""`make bench-totals`: the pulls of totals that stop by their error, each with fits of its own.

Every seed asks for another error, spread evenly in the logarithm, so that no case hangs on where
its last doubling happens to fall.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from math import sqrt
from statistics import fmean

import numpy as np

from amm_codegen.inputs.options import cores
from amm_runtime.planning.limits import Limits
from amm_runtime.results.summary import summarise
from common import integrands_of, integrate

A1 = {"families": True, "lepton_loops": "all"}
A2 = {"families": True, "lepton": "mu", "with_": "e"}
# The choice, and the range of the errors.
CASES = {
    "2 loops, A1": ({"loops": 2, **A1}, (1e-3, 1e-8)),
    "2 loops, the muon's A2 with electrons": ({"loops": 2, **A2}, (1e-7, 1e-10)),
    "3 loops, without lepton loops": ({"loops": 3, "families": True}, (1e-2, 2e-3)),
    "3 loops, the muon's A2 with electrons": ({"loops": 3, **A2}, (1e-1, 1e-2)),
}


@cache
def integrands(name):
    return integrands_of(**CASES[name][0])


@cache
def known(name):
    """Where the published value has too few digits, a far longer run on a seed of its own."""
    finest = min(CASES[name][1])
    published = summarise([integrate(integrands(name), Limits(samples=10**5))]).total.known
    if published.error < finest / 30:
        return published.value
    return summarise([integrate(integrands(name), Limits(error=finest / 100), seed=2**32)]).value


def pull_of(name, sampler, seed):
    """With whether the smooth rule holds most of the variance, and the core-seconds."""
    own, started = integrands(name), time.process_time()
    error = float(np.exp(np.random.default_rng(seed).uniform(*np.sort(np.log(CASES[name][1])))))
    run = integrate(own, Limits(error=error), sampler, seed=seed, jobs=1)
    result = summarise([run])
    smooth = sum(s.estimate.variance for s in run.states if s.rule.name == "smooth")
    pull = (result.value - known(name)) / result.error
    return pull, smooth > result.total.estimate.variance / 2, time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    parser.add_argument("--sampler", default="tuned")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    print(f"Chance alone moves the RMS by {1 / sqrt(2 * len(seeds)):.3f},", end=" ")
    print(f"and the mean by {1 / sqrt(len(seeds)):.3f}.\n")
    print("| total | errors | RMS | mean | beyond 3σ | mostly smooth | core-seconds a run |")
    print("|---|---|---|---|---|---|---|")
    for name in (name for name in CASES if arguments.only in name):
        known(name)
        with ProcessPoolExecutor(cores(arguments.jobs)) as pool:
            found = pool.map(partial(pull_of, name, arguments.sampler), seeds, chunksize=10)
            pulls, are_smooth, seconds = zip(*found, strict=True)
        cells = [name, "{:g} to {:g}".format(*CASES[name][1])]
        cells += [f"{sqrt(fmean(pull**2 for pull in pulls)):.3f}", f"{fmean(pulls):+.3f}"]
        cells += [f"{fmean(abs(pull) > 3 for pull in pulls):.1%}", f"{fmean(are_smooth):.0%}"]
        print(f"| {' | '.join(cells)} | {fmean(seconds):.2f} |", flush=True)


if __name__ == "__main__":
    main()
