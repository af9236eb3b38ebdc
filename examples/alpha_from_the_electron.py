"""The fine-structure constant from the electron's measured anomaly, as it settles order by order.

Each line solves a = Σ Cₙ (α/π)ⁿ for α, with our coefficients up to that order. Its error is that of
the integration alone. The four-loop term, which is left out, would lower 1/α by about 7·10⁻⁶.
"""

from math import pi

from numpy.polynomial import Polynomial

import amm_codegen as amm

found = amm.anomaly(lepton="e", loops=3, error=1e-10).to_dict()
from_qed = found["measured"]["value"] - sum(part["value"] for part in found["not_computed"])

coefficients, variance = [0.0], 0.0
print(f"{'loops':5} {'1/α':>12} {'error':>8}")
for order in found["orders"]:
    coefficients.append(order["value"])
    coupling = min((Polynomial(coefficients) - from_qed).roots(), key=abs).real
    variance += (order["error"] * coupling ** order["loops"]) ** 2
    inverse = 1 / (pi * coupling)
    print(f"{order['loops']:5} {inverse:12.6f} {inverse * variance**0.5 / from_qed:8.6f}")
