"""Takes points through a flow, and takes derivatives back through it.

A name that starts with `by_` is the derivative of the caller's objective by that quantity.
"""

import numpy as np

from amm_runtime.native.library import Reals
from amm_runtime.rules.smooth.flow import Flow


class Passage:
    """Gives the points' `log_x`, and `log_volume`, the logarithm of the map's Jacobian."""

    def __init__(self, flow: Flow, scale: float, in_ball: Reals) -> None:
        self._flow, self._in_ball = flow, in_ball
        self._squares = squares = np.einsum("ij,ij->i", in_ball, in_ball)
        self._damping = 1 + flow.flatness * squares
        stretch = 1 / np.sqrt((1 - squares) * self._damping)
        self._growth = 1 / (1 - squares) - flow.flatness / self._damping  # of ln stretch², by |t|²
        self._stretch = scale * stretch[:, None]
        self._unbent = in_ball * self._stretch

        # A probe sees the earlier bends through its overlaps with their pushes.
        self._overlaps = flow.probes @ flow.pushes.T
        probed = flow.probes @ self._unbent.T + flow.offsets[:, None]
        self._amounts = np.empty_like(probed)
        for k, own in enumerate(probed):
            own += self._overlaps[k, :k] @ self._amounts[:k]
            self._amounts[k] = np.sqrt(1 + own * own) - 1
        self._slopes = probed / (1 + self._amounts)
        self._widenings = 1 + self._overlaps.diagonal()[:, None] * self._slopes
        self._bent = self._unbent + self._amounts.T @ flow.pushes

        self.log_x: Reals = flow.centre + self._bent @ flow.frame
        radial = (1 + squares * self._growth) * self._stretch[:, 0] ** flow.axes
        volume = radial * self._widenings.prod(axis=0) * abs(np.linalg.det(flow.frame))
        self.log_volume: Reals = np.log(volume)

    def backwards(self, by_log_x: Reals, by_log_volume: Reals) -> tuple[Flow, Reals]:
        """The derivatives by the flow's parameters, and by the points in the ball."""
        flow, overlaps, slopes = self._flow, self._overlaps, self._slopes
        by_bent = by_log_x @ flow.frame.T
        by_frame = self._bent.T @ by_log_x + by_log_volume.sum() * np.linalg.inv(flow.frame).T

        by_widenings, roots = by_log_volume / self._widenings, 1 + self._amounts
        by_probed = by_widenings * overlaps.diagonal()[:, None] / (roots * roots * roots)
        by_probed += slopes * (flow.pushes @ by_bent.T)
        for k in reversed(range(len(overlaps) - 1)):
            by_probed[k] += slopes[k] * (overlaps[k + 1 :, k] @ by_probed[k + 1 :])
        by_overlaps = np.tril(by_probed @ self._amounts.T, -1)
        np.fill_diagonal(by_overlaps, np.einsum("ij,ij->i", by_widenings, slopes))
        by_unbent = by_bent + by_probed.T @ flow.probes

        squares, flatness = self._squares, flow.flatness
        by_log_scale = np.einsum("ij,ij->i", by_unbent, self._unbent) + flow.axes * by_log_volume
        by_log_stretch = by_log_scale + 2 * by_log_volume
        by_bulge = by_log_volume * squares / (1 + flatness * squares**2)
        by_squares = by_log_stretch * self._growth / 2 + 2 * flatness * by_bulge
        gradient = Flow(
            log_scale=by_log_scale.sum(),
            flatness=squares @ (by_bulge - by_log_stretch / (2 * self._damping)),
            cell=np.zeros_like(flow.cell),
            probes=by_probed @ self._unbent + by_overlaps @ flow.pushes,
            pushes=self._amounts @ by_bent + by_overlaps.T @ flow.probes,
            offsets=by_probed.sum(axis=1),
            frame=by_frame,
            centre=by_log_x.sum(axis=0),
        )
        return gradient, self._stretch * by_unbent + 2 * by_squares[:, None] * self._in_ball

    def onwards(self, by_in_ball: Reals) -> Reals:
        """The same derivatives, by ln x in place of the points in the ball."""
        flow, growth = self._flow, self._growth
        along = np.einsum("ij,ij->i", by_in_ball, self._in_ball) * growth
        radial = (along / (1 + growth * self._squares))[:, None] * self._in_ball
        by_unbent = (by_in_ball - radial) / self._stretch
        taken, shares = flow.pushes @ by_unbent.T, self._slopes / self._widenings
        for k in range(len(taken)):
            taken[k] = shares[k] * (taken[k] - self._overlaps[:k, k] @ taken[:k])
        found: Reals = (by_unbent - taken.T @ flow.probes) @ np.linalg.inv(flow.frame).T
        return found
