"""How rough the weights are in the ball, at the scale of a lattice, and how a flow changes that.

A lattice's error comes from the frequencies that it cannot resolve. A high difference along a
random line picks those out, so its mean square stands in for N σ².

The lines pass through a pilot's points, which are fixed in ln x. So a flow cannot seem to gain by
squeezing a part of F to where no line looks.
"""

from math import comb, log1p
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amm_runtime.native.library import Integrand, Reals
from amm_runtime.rules.smooth.flow import Flow, ball_volume, resolution
from amm_runtime.rules.smooth.passage import Passage
from amm_runtime.rules.smooth.weights import OUTERMOST, rough_weights

_STEP = 0.45  # along a line, in spacings of the lattice
_NUDGE = 0.02  # for F's derivatives. Their error is smooth, so the difference removes it
_TOLERANCE = 50  # of a typical difference. Round-off is thousands of times below its bound
_SHARE_CAP = 100.0  # about the most that one line may count for, in typical ones


class Centres(NamedTuple):
    log_x: Reals  # without the last variable, which is at 0
    log_density: Reals  # that they were drawn from

    def at(self, indices: NDArray[np.intp]) -> "Centres":
        return Centres(self.log_x[indices], self.log_density[indices])


def difference_order(axes: int, points: float) -> int:
    """The finer the lattice, the faster the spectrum falls there, and the higher this must be."""
    return 2 * int(np.clip(round(float(resolution(axes, points))), 3, 6))


class Lines:
    """Through the centres, along the unit vectors `ways`, for a lattice of so many points.

    `typical` is a rough value of the roughness.
    """

    def __init__(
        self, flow: Flow, points: float, centres: Centres, ways: Reals, typical: float
    ) -> None:
        axes, order = flow.axes, difference_order(flow.axes, points)
        scale, shape = float(flow.scale(points)), abs(np.linalg.det(flow.cell)) ** (-1 / axes)
        self._flow, self._typical = flow, typical
        self._ways = ways * (_STEP * shape * (ball_volume(axes) / points) ** (1 / axes))
        self._places = np.arange(order + 1) - order / 2
        stencil = np.array([(-1) ** j * comb(order, j) for j in range(order + 1)], float)
        self._stencil = stencil / np.linalg.norm(stencil)

        middles, self._steps = flow.in_ball(centres.log_x, scale), self._ways @ flow.cell
        in_ball = (middles + self._places[:, None, None] * self._steps).reshape(-1, axes)
        self._is_inside = np.einsum("ij,ij->i", in_ball, in_ball) < OUTERMOST
        self._middles = Passage(flow, scale, middles)
        self._points = Passage(flow, scale, in_ball * self._is_inside[:, None])
        log_shares = np.log(ball_volume(axes)) - centres.log_density - self._middles.log_volume
        self._log_factors = self._points.log_volume + np.tile(log_shares / 2, order + 1)

    def _weights(self, integrand: Integrand, nudges: Reals) -> Reals:
        log_x, tolerance = self._points.log_x, _TOLERANCE * self._typical**0.5
        found = rough_weights(integrand, self._flow, log_x, self._log_factors, tolerance, nudges)
        found[~self._is_inside] = 0
        return found

    def _differences(self, weights: Reals) -> Reals:
        found: Reals = self._stencil @ weights.reshape(len(self._stencil), -1)
        return found

    def roughness(self, integrand: Integrand) -> Reals:
        """Of each line."""
        differences = self._differences(self._weights(integrand, np.ones((1, integrand.dim))))
        cap = _SHARE_CAP * self._typical
        found: Reals = cap * np.log1p(differences**2 / cap)
        return found

    def gradient(self, integrand: Integrand, shares: Reals) -> Flow:
        """Of the sum of each line's roughness times its share."""
        flow, axes = self._flow, self._flow.axes
        found = self._weights(integrand, 1 + _NUDGE * np.eye(integrand.dim, k=-1))
        weights, slopes = found[:, 0], (found[:, 1:] * (1 + _NUDGE) - found[:, :1]) / log1p(_NUDGE)

        differences = self._differences(weights)
        damping = 1 + differences**2 / (_SHARE_CAP * self._typical)
        by_differences = 2 * shares * differences / damping
        by_weights = np.outer(self._stencil, by_differences).ravel()
        direct, by_points = self._points.backwards(
            by_weights[:, None] * slopes, by_weights * weights
        )
        by_points = by_points.reshape(len(self._stencil), -1, axes)

        # The middles move in the ball as the flow changes, so that they stay put in ln x.
        by_log_volume = -by_differences * differences / 2
        _, by_middles = self._middles.backwards(np.zeros_like(self._steps), by_log_volume)
        by_log_x = self._middles.onwards(by_middles + by_points.sum(axis=0))
        indirect, _ = self._middles.backwards(-by_log_x, by_log_volume)

        by_steps = np.tensordot(self._places, by_points, 1)
        by_shape = np.vdot(by_steps, self._steps) / axes * np.linalg.inv(flow.cell).T
        return Flow(*map(np.add, direct, indirect))._replace(
            cell=self._ways.T @ by_steps - by_shape
        )
