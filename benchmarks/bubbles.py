"""Set II(b) of the muon's five-loop A2 with electrons, from four-loop families alone.

A graph is linear in each polarisation. So the known two-loop one is written as a sum of one-loop
bubbles of several masses, and no loop with four vertices is generated or subtracted.
"""

import argparse
from itertools import count
from pathlib import Path

import numpy as np
from scipy.special import spence

import amm_codegen as amm
from amm_codegen.catalogue.codata import codata, mass_over
from amm_runtime.statistics.estimates import Estimate, added
from amm_runtime.support.wording import with_error
from common import TREE, show

MASSES = {name: float(mass_over(codata(), name, "mu")) for name in ("e", "mu")}
STAND_INS = [0.5, 0.7, 1.05, 1.5, 3]  # their masses over the lepton's


def one_loop_r(velocity):
    return velocity * (3 - velocity**2) / 2


def two_loop_r(v):
    """Källén and Sabry's, in units of α/π."""
    ratio = (1 - v) / (1 + v)
    rapidity = -np.log(ratio)
    dilogarithms = 4 * spence(1 - ratio) + 2 * spence(1 + ratio)
    soft = (1 + v**2) * (dilogarithms - (3 * np.log(2 / (1 + v)) + 2 * np.log(v)) * rapidity)
    soft -= 3 * v * np.log(4 / (1 - v**2)) + 4 * v * np.log(v)
    hard = (33 + 22 * v**2 - 7 * v**4) / 8 * rapidity + (15 * v - 9 * v**3) / 4
    return ((3 - v**2) * soft + hard) / 2


def polarisation(r, momenta):
    """At spacelike momenta, in units of the lepton's mass. √s = 2 cosh y."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    y, weights = 8 * (nodes + 1), 8 * weights
    s, squares = 4 * np.cosh(y) ** 2, momenta[:, None] ** 2
    return (squares / (squares + s)) @ (weights * 2 * np.tanh(y) * r(np.tanh(y))) / 3


def stand_in_weights():
    momenta = np.geomspace(1e-2, 1e4, 200)
    bubbles = np.array([polarisation(one_loop_r, momenta / mass) for mass in STAND_INS]).T
    wanted = polarisation(two_loop_r, momenta)
    weights, *_ = np.linalg.lstsq(bubbles / wanted[:, None], np.ones(len(momenta)))
    print(f"The stand-ins are within {np.abs(bubbles @ weights / wanted - 1).max():.1e} of it.")
    return weights


def with_two_bubbles(masses, error, seed, tree):
    """The two-loop vertex with these bubbles, in every place and order."""
    choice = {"loops": 4, "families": True, "set": ["IIb", "IIc"], "with_": masses}
    return amm.integrate(**choice, lepton="mu", error=error, seed=seed, dir=tree, progress=False)


def report(label, estimate):
    show(label, with_error(estimate.value, estimate.error))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dir", type=Path, default=TREE.root, help="the output tree")
    parser.add_argument("--error", type=float, default=2e-3, help="of each four-loop sum")
    arguments = parser.parse_args()
    weights, seeds = stand_in_weights(), count()
    parts = []
    for two_loop, one_loop in (("e", "e"), ("e", "mu"), ("mu", "e")):
        terms = []
        for weight, ratio in zip(weights, STAND_INS, strict=True):
            masses = [ratio * MASSES[two_loop], MASSES[one_loop]]
            found = with_two_bubbles(masses, arguments.error, next(seeds), arguments.dir)
            terms.append(Estimate(found.value, found.error**2).times(weight))
        parts.append(added(terms))
        report(f"two loops of {two_loop}, one of {one_loop}", parts[-1])
    report("II(b)", added(parts))


if __name__ == "__main__":
    main()
