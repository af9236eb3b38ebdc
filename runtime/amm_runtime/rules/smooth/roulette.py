"""The roulette, which thins out the points whose weights are small.

A point is kept with the product of two chances, each at most 1:

    ((1 − |t|²) / margin)⁴              thins the points near the sphere
    (1 + (spread − reach) / 32)⁻⁸       thins those whose ln x spread far, and need the slow tiers
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from amm_runtime.native.library import Integrand, Reals
from amm_runtime.rules.smooth.flow import CUT_OFF, Flow, at_radii, ball_volume
from amm_runtime.rules.smooth.passage import Passage
from amm_runtime.rules.smooth.weights import rough_weights

FADING = 32.0  # of the second chance, which at first falls as the weights do: by e in each 4
_MARGINS, _REACHES = np.geomspace(0.02, 0.6, 12), np.arange(12, CUT_OFF + 1, 2)
_LEAST_DEPTH = 0.01  # 1 − |t|². Nearer to the sphere the weights are below any round-off
_CAUTION = 3  # the weights out there are uneven, so most pilots find too little noise
_BOTH_OVER_FIRST = 2  # the noise of both chances, over that of the first alone
_TOLERANCE = 1e-3  # of ∫|F|. Round-off is far below its bound, and could only add to the noise


class Setting(NamedTuple):
    margin: Reals
    reach: Reals


class Roulettes(NamedTuple):
    """One for each margin."""

    log_noises: tuple[float, ...]  # what it adds to N σ²
    reaches: tuple[float, ...]

    def boldest(self, allowed: Reals | float) -> Setting:
        """That adds no more."""
        tables = _MARGINS, self.reaches or [CUT_OFF] * len(_MARGINS)
        return Setting(
            *(np.asarray(np.interp(np.log(allowed), self.log_noises, t)) for t in tables)
        )


def _chances(squares: Reals) -> Reals:
    """The first, for each margin."""
    return np.minimum(1, (1 - squares) / _MARGINS[:, None]) ** 4


def measured(
    integrand: Integrand, flow: Flow, scale: float, mean_size: float, size: int, seed: int
) -> Roulettes:
    """By a pilot of this size that is spread evenly in the logarithm of the depth."""
    axes, squares = flow.axes, 1 - np.geomspace(_LEAST_DEPTH, 1 - _LEAST_DEPTH, size)
    in_ball = at_radii(squares, axes, np.random.default_rng(seed))
    passage, unmoved = Passage(flow, scale, in_ball), np.ones((1, axes + 1))
    log_factors, tolerance = passage.log_volume + np.log(ball_volume(axes)), _TOLERANCE * mean_size
    weights = rough_weights(integrand, flow, passage.log_x, log_factors, tolerance, unmoved)[:, 0]
    shares = _CAUTION * weights**2 * np.abs(np.gradient(squares ** (axes / 2)))

    odds = 1 / _chances(squares)
    further_odds = (1 + np.maximum(0, flow.spread(passage.log_x) - _REACHES[:, None]) / FADING) ** 8
    first = (odds - 1) @ shares
    both = first[:, None] + (odds * shares) @ (further_odds - 1).T
    # The last reach is the cut-off, which adds nothing. A wider margin never has a longer reach.
    shortest = np.minimum.accumulate((both <= _BOTH_OVER_FIRST * first[:, None]).argmax(axis=1))
    noises = both[np.arange(len(_MARGINS)), shortest]
    log_noises = np.log(noises + 1e-300).round(3)
    return Roulettes(tuple(log_noises.tolist()), tuple(_REACHES[shortest].tolist()))


@cache
def _shares_kept(axes: int) -> Reals:
    found: Reals = _chances(np.linspace(0.0005, 0.9995, 1000) ** (2 / axes)).mean(axis=1)
    return found


def share_kept(axes: int, margin: Reals | float) -> Reals:
    """By the first chance. What the second saves goes about to the slow tiers."""
    return np.asarray(np.interp(margin, _MARGINS, _shares_kept(axes)))
