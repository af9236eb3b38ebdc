"""The smooth rule's weights at points of a fit's own choice."""

import numpy as np

from amm_runtime.native.library import Integrand, Reals
from amm_runtime.rules.smooth.flow import CUT_OFF, Flow

OUTERMOST = 0.999  # |t|². Weights beyond count as 0


def rough_weights(
    integrand: Integrand,
    flow: Flow,
    log_x: Reals,
    log_factors: Reals,
    tolerance: float,
    nudges: Reals,
) -> Reals:
    """F Πx times the factors. F is taken at x times each row of `nudges`, a column for each."""
    count, variables = len(log_x), integrand.dim
    is_near = flow.spread(log_x) < CUT_OFF
    whole = np.zeros((count, variables))
    whole[is_near, :-1] = log_x[is_near]
    # F is homogeneous, so scaling x brings in both Πx and the factor. Nothing can then overflow.
    whole -= ((whole.sum(axis=1) + log_factors) / variables)[:, None]
    found = np.zeros((count, len(nudges)))
    found[is_near] = integrand.rough_values(np.exp(whole[is_near])[:, None] * nudges, tolerance)
    return found
