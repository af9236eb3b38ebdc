"""The two-loop vacuum polarisation, for a loop of any mass m over the outer lepton's.

A light loop gives a logarithm, ln(1/m)/3 − 25/36, and a heavy one decouples as 1/(45 m²). This
graph is also a one-dimensional integral, which checks our value at every mass.
"""

from math import log, pi

from scipy.integrate import quad

import amm_codegen as amm

GRAPH = "2; 1-4, 3-5; (4 5)"


def polarisation(momentum_squared, mass):
    """At a spacelike momentum, in units of α/π."""

    def integrand(t):
        return 2 * t * (1 - t) * log(1 + t * (1 - t) * momentum_squared / mass**2)

    return quad(integrand, 0, 1)[0]


def one_dimensional(mass):
    def integrand(x):
        return (1 - x) * polarisation(x**2 / (1 - x), mass)

    return quad(integrand, 0, 1, epsabs=0, epsrel=1e-7)[0]


def limit(mass):
    if mass < 1:
        return log(1 / mass) / 3 - 25 / 36 + pi**2 / 4 * mass
    return 1 / (45 * mass**2)


print(f"{'mass':>6} {'value':>12} {'error':>8} {'in 1 dim.':>12} {'limit':>12}")
for mass in (0.001, 0.01, 0.1, 1, 10, 100):
    found = amm.integrate(graph=GRAPH, masses=mass, relative_error=1e-4)
    known = f"{one_dimensional(mass):12.5e} {limit(mass):12.5e}"
    print(f"{mass:6} {found.value:12.5e} {found.error:8.1e} {known}")
