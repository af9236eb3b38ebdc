"""From a lattice correlator and its covariance to a table of four hadronic orders for a paper.

The correlator is made up, from the toy model in R.tsv, with noise that grows as a real one's does.
It writes G.txt and covariance.txt as a lattice code would, and then does what this command does:

    amm hadronic --loops 5 --correlator G.txt --spacing 0.07fm --covariance covariance.txt \\
        --tables orders -o orders.tex
"""

from pathlib import Path

import numpy as np

import amm_codegen as amm

SPACING, SLICES = 0.07 / 0.1973270, np.arange(1, 57)  # in 1/GeV

table = np.loadtxt(Path(__file__).with_name("R.tsv"))
energies = np.geomspace(table[0, 0], table[-1, 0], 4000)
density = energies**2 * np.interp(energies, table[:, 0], table[:, 1]) / (12 * np.pi**2)
exact = SPACING**3 * np.trapezoid(density * np.exp(-np.outer(SPACING * SLICES, energies)), energies)
errors = 1e-3 * exact + 1e-7 * np.exp(-0.28 * SPACING * SLICES)
covariance = np.outer(errors, errors) * np.exp(-abs(SLICES - SLICES[:, None]) / 4)
measured = np.random.default_rng(0).multivariate_normal(exact, covariance, method="cholesky")
np.savetxt("G.txt", np.column_stack([SLICES, measured]), ["%d", "%.8e"], header="t/a  a^3 G")
np.savetxt("covariance.txt", covariance)

found = amm.hadronic(loops=5, correlator="G.txt", spacing="0.07fm", covariance="covariance.txt")
print(found)
Path("orders.tex").write_text(found.to_latex(tables="orders"))
