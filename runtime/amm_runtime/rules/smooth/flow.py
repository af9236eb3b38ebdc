"""The smooth rule's map from the unit ball to ln x, where the last variable is at 0.

It stretches the ball over all of space, bends that, and ends with a linear map.
src/rules/smooth_points.cpp applies it too, and docs/sampling.md has the formulas.
Arrays of points have one in each row.
"""

from __future__ import annotations

from math import gamma, pi, prod
from typing import NamedTuple

import numpy as np

from amm_runtime.native.library import Reals

CUT_OFF = 80.0  # of the spread of ln x about the centre. F has then fallen by e^-40 at least
_SCALE, _FLATNESS = 1.72, 0.5  # to start from. The first is for a resolution of 1
_FINEST = 14  # resolution. The error is then far below the round-off


def ball_volume(axes: int) -> float:
    return float(pi ** (axes / 2) / gamma(axes / 2 + 1))


def at_radii(squares: Reals, axes: int, random: np.random.Generator) -> Reals:
    """Points in random directions, with these values of |t|²."""
    points = random.standard_normal((len(squares), axes))
    found: Reals = points * np.sqrt(squares / (points**2).sum(axis=1))[:, None]
    return found


def resolution(axes: int, points: Reals | float) -> Reals:
    """The lattice's spacing to the power −2/3. The error falls exponentially with it."""
    found: Reals = (np.asarray(points) / ball_volume(axes)) ** (2 / (3 * axes))
    return found


def scale_for(axes: int, points: Reals | float) -> Reals:
    """A wider map resolves the middle less well, and the edge better. This balances the two."""
    found: Reals = _SCALE * np.sqrt(np.minimum(_FINEST, resolution(axes, points)))
    return found


class Flow(NamedTuple):
    """Its gradients and the steps of its fit have the same form."""

    log_scale: Reals  # beside `scale_for`
    flatness: Reals  # keeps the stretch nearly constant for longer
    cell: Reals  # the shape of the lattice's cell: diagonal, except during a fit
    probes: Reals  # a bend moves u by push · (√(1 + w²) − 1), where w = probe · u + offset
    pushes: Reals
    offsets: Reals
    frame: Reals  # ln x = centre + u · frame
    centre: Reals

    @classmethod
    def straight(cls, log_x: Reals, sizes: Reals) -> Flow:
        """Without bends, from the mean and the covariance of ln x under |F|."""
        axes, covariance = log_x.shape[1], np.cov(log_x.T, aweights=sizes)
        # A pilot that hangs on a few weights would give a frame with no width.
        frame = np.linalg.cholesky(np.atleast_2d(covariance) + 0.01 * np.eye(axes)).T
        none = np.zeros((0, axes))
        return cls(
            np.zeros(()), np.array(_FLATNESS), np.eye(axes), none, none, np.zeros(0),
            frame.astype(float), np.average(log_x, 0, sizes),
        )  # fmt: skip

    @property
    def axes(self) -> int:
        return len(self.centre)

    @property
    def spacings(self) -> Reals:
        """Of the lattice along each axis, with a product of 1."""
        own = self.cell.diagonal()
        found: Reals = own / own.prod() ** (1 / self.axes)
        return found

    def scale(self, points: Reals | float) -> Reals:
        found: Reals = np.exp(self.log_scale) * scale_for(self.axes, points)
        return found

    def packed(self) -> bytes:
        """Half precision will do, since any map is as unbiased as any other."""
        return np.concatenate([part.ravel() for part in self]).astype("<f2").tobytes()

    @classmethod
    def unpacked(cls, packed: bytes, axes: int) -> Flow:
        numbers = np.frombuffer(packed, "<f2").astype(float)
        bends = (len(numbers) - 2 - axes * (2 * axes + 1)) // (2 * axes + 1)
        square, bent = (axes, axes), (bends, axes)
        shapes = (), (), square, bent, bent, (bends,), square, (axes,)
        parts = np.split(numbers, np.cumsum([prod(shape) for shape in shapes[:-1]]))
        return cls(*(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))

    def spread(self, log_x: Reals) -> Reals:
        """Between the largest ln x and the least, each measured from the centre."""
        away = log_x - self.centre
        found: Reals = away.max(axis=1, initial=0) - away.min(axis=1, initial=0)
        return found

    def unbent(self, log_x: Reals) -> Reals:
        """The points u before the bends."""
        bent = (log_x - self.centre) @ np.linalg.inv(self.frame)
        overlaps, probed = self.probes @ self.pushes.T, self.probes @ bent.T
        amounts = np.empty_like(probed)
        for k in reversed(range(len(probed))):
            own = overlaps[k, k]
            after = probed[k] - overlaps[k, k + 1 :] @ amounts[k + 1 :] + (self.offsets[k] + own)
            amounts[k] = (np.sqrt(after * after + (1 - own**2)) - own * after) / (1 - own**2) - 1
        found: Reals = bent - amounts.T @ self.pushes
        return found

    def distance_at(self, squares: Reals, scale: Reals | float) -> Reals:
        """The |u| that the stretch takes each of these |t|² to."""
        found: Reals = scale * np.sqrt(squares / ((1 - squares) * (1 + self.flatness * squares)))
        return found

    def square_at(self, distances: Reals, scale: Reals | float) -> Reals:
        """The inverse of `distance_at`."""
        far = (distances / scale) ** 2
        middle = 1 + far * (1 - self.flatness)
        found: Reals = 2 * far / (middle + np.sqrt(middle**2 + 4 * self.flatness * far**2))
        return found

    def in_ball(self, log_x: Reals, scale: float) -> Reals:
        unbent = self.unbent(log_x)
        distances = np.linalg.norm(unbent, axis=1, keepdims=True)
        found: Reals = unbent * (np.sqrt(self.square_at(distances, scale)) / distances)
        return found
