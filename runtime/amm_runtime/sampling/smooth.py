"""Tries the smooth map on an integral that nearly cancels, where a race would need hours."""

from math import sqrt

import numpy as np

from amm_runtime.native.library import Batch, Integrand, Reals, SmoothMap
from amm_runtime.sampling.pilots import PILOT_STREAM, SCRAMBLES, Pilot

_MOST_VARIABLES = 8
_CANCELLATION = 100  # ∫|F| over |∫F|
# Axes this long make the weights vanish smoothly on the cube's faces. Longer ones gain little, and
# send more samples to the slow tiers.
_LENGTH_PER_DEVIATION, _LEAST_LENGTH = 1.3, 0.8
_TOLERANCE = 1e-5  # of the mean |weight|


def may_gain(variables: int, value: float, mean_size: float) -> bool:
    return variables <= _MOST_VARIABLES and mean_size > _CANCELLATION * abs(value)


def fitted_map(pilot: Pilot) -> SmoothMap:
    """Along the principal axes of |F|."""
    log_x = pilot.rows[:, :-1].astype(np.float64)
    relative, sizes = log_x[:, :-1] - log_x[:, -1:], np.abs(pilot.weights)
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(relative.T, aweights=sizes)))
    lengths = np.maximum(_LEAST_LENGTH, _LENGTH_PER_DEVIATION * np.sqrt(np.abs(variances)))
    centre = np.average(relative, 0, sizes)
    return tuple(np.concatenate([centre, lengths, directions.T.ravel()]).tolist())


def trial_deviation(
    integrand: Integrand, tuned: Reals, smooth_map: SmoothMap, pilot: Pilot, seed: int
) -> float:
    """σ√N, from as many samples as the pilot has."""
    size, tolerance = len(pilot.weights), _TOLERANCE * float(np.abs(pilot.weights).mean())
    batch = Batch(
        seed, 0, size // SCRAMBLES, SCRAMBLES, PILOT_STREAM, tuned, tolerance,
        lattice=True, smooth_map=smooth_map,
    )  # fmt: skip
    sums = integrand.sample(batch).sum[:SCRAMBLES]
    return float(np.std(sums, ddof=1)) / sqrt(batch.count)
