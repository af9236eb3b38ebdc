"""A lepton's own R, given as a table, must give the terms with that lepton in their bubbles.

The two sides share no integrand: one has massive photons and a folding, and the other dressed ones.
"""

import argparse
from math import hypot

import numpy as np

import amm_codegen as amm
from amm_codegen.catalogue.codata import codata, mass_in_gev
from amm_codegen.catalogue.integrals import subject_of
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.inputs.options import cores
from amm_runtime.planning.limits import Limits
from amm_runtime.results.summary import summarise
from common import TREE, integrands_for, integrate


def r_of_a_lepton(mass):
    """So fine and so long that the table gives the leading order to 1e-8."""
    energies = 2 * mass * (1 + np.append(0, np.geomspace(1e-8, 1e5, 64000)))
    beta = np.sqrt(1 - (2 * mass / energies) ** 2)
    return np.column_stack([energies, beta * (3 - beta**2) / 2])


def has_it_in_bubbles_alone(integral, name):
    bubbles = subject_of(integral).graph.bubbles
    return all(
        held != name for i, held in enumerate(integral.identity.in_loops) if i not in bubbles
    )


def by_dressed_photons(loops, name, error, jobs):
    choice = {"loops": loops, "families": True, "lepton": "mu", "with_": ["all", name]}
    chosen = [each for each in chosen_integrals(choice) if has_it_in_bubbles_alone(each, name)]
    integrands = integrands_for(chosen)
    return summarise([integrate(integrands, Limits(error=error), jobs=jobs, fits=TREE.fits)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loops", type=int, default=4)
    parser.add_argument("--mass", default="3", help="over the muon's")
    parser.add_argument("--relative-error", type=float, default=0.01, help="of each side and order")
    parser.add_argument("--jobs", type=int, default=cores())
    given = parser.parse_args()
    table = r_of_a_lepton(float(given.mass) * float(mass_in_gev(codata(), "mu")))
    limits = {"relative_error": given.relative_error, "each_order": True, "jobs": given.jobs}
    print("loops as-hadrons error as-a-lepton error pull")
    for order in amm.hadronic(lepton="mu", loops=given.loops, data=table, **limits).orders:
        value, error = (x / codata().coupling ** order.loops for x in (order.value, order.error))
        other = by_dressed_photons(
            order.loops, given.mass, given.relative_error * abs(value), given.jobs
        )
        pull = (value - other.value) / hypot(error, other.error)
        cells = f"{value:.7g} {error:.2g} {other.value:.7g} {other.error:.2g} {pull:+.1f}"
        print(order.loops, cells, flush=True)


if __name__ == "__main__":
    main()
