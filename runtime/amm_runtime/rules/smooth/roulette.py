"""The roulette, which thins out the points near the sphere, where the weights are small.

A point is kept with the chance ((1 − |t|²) / margin)⁴, if that is below 1.
"""

from functools import cache

import numpy as np

from amm_runtime.native.library import Integrand, Reals
from amm_runtime.rules.smooth.flow import Flow, at_radii, ball_volume
from amm_runtime.rules.smooth.passage import Passage
from amm_runtime.rules.smooth.weights import rough_weights

_MARGINS = np.geomspace(0.02, 0.6, 12)
_LEAST_DEPTH = 0.01  # 1 − |t|². Nearer to the sphere the weights are below any round-off
_CAUTION = 3  # the weights out there are uneven, so most pilots find too little noise
_TOLERANCE = 1e-3  # of ∫|F|. Round-off is far below its bound, and could only add to the noise


def _chances(squares: Reals) -> Reals:
    """For each margin."""
    return np.minimum(1, (1 - squares) / _MARGINS[:, None]) ** 4


def log_noises(
    integrand: Integrand, flow: Flow, scale: float, mean_size: float, size: int, seed: int
) -> tuple[float, ...]:
    """What each margin adds to N σ², by a pilot of this size that is spread evenly in depth."""
    axes, squares = flow.axes, 1 - np.linspace(_LEAST_DEPTH, _MARGINS[-1], size)
    in_ball = at_radii(squares, axes, np.random.default_rng(seed))
    passage, unmoved = Passage(flow, scale, in_ball), np.ones((1, axes + 1))
    log_factors, tolerance = passage.log_volume + np.log(ball_volume(axes)), _TOLERANCE * mean_size
    weights = rough_weights(integrand, flow, passage.log_x, log_factors, tolerance, unmoved)[:, 0]
    volumes = np.abs(np.gradient(squares ** (axes / 2)))
    noises = _CAUTION * (1 / _chances(squares) - 1) @ (weights**2 * volumes)
    return tuple(np.log(noises + 1e-300).round(3).tolist())


def margin_for(noises: tuple[float, ...], allowed: Reals | float) -> Reals:
    """The widest that adds no more."""
    return np.asarray(np.interp(np.log(allowed), noises, _MARGINS))


@cache
def _shares_kept(axes: int) -> Reals:
    found: Reals = _chances(np.linspace(0.0005, 0.9995, 1000) ** (2 / axes)).mean(axis=1)
    return found


def share_kept(axes: int, margin: Reals | float) -> Reals:
    return np.asarray(np.interp(margin, _MARGINS, _shares_kept(axes)))
