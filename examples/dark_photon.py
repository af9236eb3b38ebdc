"""A dark photon's part of the muon's anomaly against its mass, with its QED corrections.

A photon of mass m that couples with the strength ε·e acts like a narrow peak in R(s). So its part
is ε² Σ (α/π)^(n−1) Kₙ(m²), over the hadronic kernels of n loops. The corrections hold photons and
the three leptons, but no hadrons. The mixing ε is renormalised at zero momentum.
"""

from math import hypot, pi

import amm_codegen as amm

found = amm.hadronic(lepton="mu", loops=4, kernel="10MeV:10GeV:7", samples=3e7)
coupling = found.to_dict()["constants"]["alpha"]["value"] / pi

print(f"{'GeV':>8} {'a/ε²':>12} {'error':>8} {'NLO/LO':>9} {'NNLO/LO':>9}")
for mass in sorted({kernel.energy for kernel in found.kernels}):
    kernels = [kernel for kernel in found.kernels if kernel.energy == mass]
    leading, *higher = parts = [coupling ** (k.loops - 1) * k.value for k in kernels]
    error = hypot(*(coupling ** (k.loops - 1) * k.error for k in kernels))
    corrections = " ".join(f"{part / leading:9.5f}" for part in higher)
    print(f"{mass:8.3g} {sum(parts):12.5e} {error:8.1e} {corrections}")
