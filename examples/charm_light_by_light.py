"""The charm quark's loop in the muon's light by light, without gluons.

A heavy loop gives (3ζ(3)/2 − 19/16) (m_μ/m)² at leading power, times its colours and the fourth
power of its charge.
"""

from math import pi

import amm_codegen as amm

CHARM, MUON, COUPLING = 1.5, 0.1056584, 1 / 137.036 / pi  # the masses in GeV

found = amm.integrate(
    loops=3, set="LbL", families=True, lepton="mu", with_=f"{CHARM} GeV", charge="2/3", colours=3,
    relative_error=1e-3,
)  # fmt: skip
leading = 3 * (2 / 3) ** 4 * (1.5 * 1.2020569 - 19 / 16) * (MUON / CHARM) ** 2
print(f"{'in a':>10} {'error':>8} {'leading power':>14}")
value, error, limit = (COUPLING**3 * each for each in (found.value, found.error, leading))
print(f"{value:10.4e} {error:8.1e} {limit:14.4e}")
