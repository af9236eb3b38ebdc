"""The smooth rule's map from the unit ball to ln x, where the last variable is at 0.

src/rules/smooth_points.cpp applies it, and docs/sampling.md has the formula.
"""

from __future__ import annotations

from math import gamma, pi

import numpy as np

from amm_runtime.native.library import Reals
from amm_runtime.rules.base import Record

# These were tuned on families of two and three loops, where together they halve the error.
FLATNESS = 0.4  # keeps the map nearly linear for longer
_LEAN_PER_SKEW, _MOST_LEAN = 0.35, 0.4  # lengthens it on the side of the infrared ridges
_STEP_BACK = 0.3  # and moves its centre away from them, by this share of the lean
_SCALE = 1.72  # at a resolution of 1
_FINEST = 14  # resolution. The error is then far below the round-off


def ball_volume(axes: int) -> float:
    return float(pi ** (axes / 2) / gamma(axes / 2 + 1))


def resolution(axes: int, points: Reals | float) -> Reals:
    """The lattice's spacing to the power −2/3. The error falls exponentially with it."""
    found: Reals = (np.asarray(points) / ball_volume(axes)) ** (2 / (3 * axes))
    return found


def scale_for(axes: int, points: float) -> float:
    """A wider map resolves the middle less well, and the edge better. This balances the two."""
    return _SCALE * float(np.sqrt(min(_FINEST, float(resolution(axes, points)))))


class Frame(Record, frozen=True):
    """The mean, spread and skew of ln x under |F|."""

    mean: tuple[float, ...]
    root: tuple[float, ...]  # of the covariance: an upper triangle, row by row in a square
    lean: tuple[float, ...]  # in the ball

    @classmethod
    def of(cls, log_x: Reals, sizes: Reals) -> Frame:
        relative = log_x[:, :-1] - log_x[:, -1:]
        mean, covariance = np.average(relative, 0, sizes), np.cov(relative.T, aweights=sizes)
        # A pilot that hangs on a few weights would give a frame with no width.
        root = np.linalg.cholesky(np.atleast_2d(covariance) + 0.01 * np.eye(len(mean))).T
        standard = (relative - mean) @ np.linalg.inv(root)
        skew = np.average(standard * (standard**2).sum(axis=1, keepdims=True), 0, sizes)
        lean = skew * min(_LEAN_PER_SKEW, _MOST_LEAN / (float(np.linalg.norm(skew)) + 1e-9))
        return cls(*(tuple(each.ravel().tolist()) for each in (mean, root, lean)))

    def axes(self, scale: float) -> Reals:
        return np.multiply(scale, self.root, dtype=np.float64).reshape(len(self.mean), -1)

    def centre(self, scale: float) -> Reals:
        found: Reals = np.array(self.mean) - _STEP_BACK * np.array(self.lean) @ self.axes(scale)
        return found

    def volume(self, scale: float) -> float:
        """The inverse of the density at the centre."""
        return ball_volume(len(self.mean)) * float(self.axes(scale).diagonal().prod())

    def inverse_density(self, scale: float, log_x: Reals) -> Reals:
        """At these points, whose places in the ball are found by bisection."""
        lean, relative = np.array(self.lean), log_x[:, :-1] - log_x[:, -1:]
        far = (relative - self.centre(scale)) @ np.linalg.inv(self.axes(scale))
        squares, along, own = (far**2).sum(axis=1), far @ lean, lean @ lean
        square = np.full(len(far), 0.5)  # |t|²
        for halving in range(2, 24):
            stretch = 1 / np.sqrt((1 - square) * (1 + FLATNESS * square))
            needed = squares - 2 * along * (stretch - 1) + own * (stretch - 1) ** 2
            square += np.where(needed > square * stretch**2, 1, -1) * 0.5**halving
        leaning = (along - own * (stretch - 1)) / stretch
        radial = 1 + (square + leaning) * (1 - FLATNESS + 2 * FLATNESS * square) * stretch**2
        found: Reals = self.volume(scale) * stretch ** len(lean) * radial
        return found
