"""Integrates one graph with the `vegas` package: python with_vegas.py generated/g3_1t4_2t5"""

import sys

import gvar
import vegas

import amm_runtime

f = amm_runtime.load(sys.argv[1])
gvar.ranseed(1)
integrator = vegas.Integrator([[0, 1]] * f.dim)
integrand = vegas.lbatchintegrand(lambda u: f(u))
integrator(integrand, nitn=5, neval=20_000)  # adapts the grid; this result is dropped
result = integrator(integrand, nitn=10, neval=50_000, adapt=False)
print(f"{result.mean:.6f} +- {result.sdev:.6f}")
