"""Integrates one graph on SciPy's Sobol points: python with_scipy_qmc.py generated/g3_1t4_2t5"""

import sys

import numpy as np
from scipy.stats import qmc

import amm_runtime

f = amm_runtime.load(sys.argv[1])
means = [f(qmc.Sobol(f.dim, bits=52, seed=seed).random_base2(15)).mean() for seed in range(16)]
print(f"{np.mean(means):.6f} +- {np.std(means, ddof=1) / np.sqrt(len(means)):.6f}")
