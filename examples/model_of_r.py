"""Writes R.tsv, a toy model of R(s) to try `amm hadronic` on. It is not data.

A ρ meson decays into two pions, and the quarks' continuum sets in above it. The errors are 1% at
the ρ and 3% in the continuum.
"""

import numpy as np

PION, RHO, RHO_WIDTH = 0.1396, 0.775, 0.149  # GeV
STEPS = {1.4: 2.2, 3.9: 1.4, 10.8: 0.33}  # by how much R rises near each √s

energies = np.concatenate([np.linspace(2 * PION, 1.2, 94), np.geomspace(1.25, 20, 40)])
velocity = np.sqrt(1 - (2 * PION / energies) ** 2)
form_factor = 1.25 * RHO**2 / np.abs(RHO**2 - energies**2 - 1j * RHO * RHO_WIDTH)
pions = velocity**3 / 4 * form_factor**2
quarks = sum(rise / (1 + (at / energies) ** 12) for at, rise in STEPS.items()) * velocity**3

table = np.column_stack([energies, pions + quarks, 0.01 * pions + 0.03 * quarks])
np.savetxt("R.tsv", table, "%.6g", "\t", header="A toy model, not data\nsqrt(s) [GeV]\tR\terror")
