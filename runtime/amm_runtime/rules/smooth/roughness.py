"""How rough the weights are in the ball, at the scale of a lattice, and how a flow changes that.

A lattice's error comes from the frequencies that it cannot resolve. A high difference along a
random line picks those out, so its mean square stands in for N σ².

The lines pass through a pilot's points, which are fixed in ln x. So a flow cannot seem to gain by
squeezing a part of F to where no line looks.
"""

from math import comb, log1p
from typing import NamedTuple

import numpy as np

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


def difference_order(axes: int, points: float) -> int:
    """The finer the lattice, the faster the spectrum falls there, and the higher this must be."""
    return 2 * int(np.clip(round(float(resolution(axes, points))), 3, 6))


def _weights(
    integrand: Integrand, flow: Flow, log_x: Reals, log_factors: Reals, tolerance: float
) -> tuple[Reals, Reals]:
    """With their derivatives by ln x."""
    nudges = 1 + _NUDGE * np.eye(integrand.dim, k=-1)
    found = rough_weights(integrand, flow, log_x, log_factors, tolerance, nudges)
    return found[:, 0], (found[:, 1:] * (1 + _NUDGE) - found[:, :1]) / log1p(_NUDGE)


def roughness(
    integrand: Integrand, flow: Flow, points: float, centres: Centres, ways: Reals, typical: float
) -> tuple[float, Flow]:
    """With its gradient. `ways` are the lines' unit vectors, and `typical` is a rough value."""
    axes, count, order = flow.axes, len(ways), difference_order(flow.axes, points)
    scale, shape = float(flow.scale(points)), abs(np.linalg.det(flow.cell)) ** (-1 / axes)
    ways = ways * (_STEP * shape * (ball_volume(axes) / points) ** (1 / axes))
    places = np.arange(order + 1) - order / 2
    stencil = np.array([(-1) ** j * comb(order, j) for j in range(order + 1)], float)
    stencil /= np.linalg.norm(stencil)

    middles = flow.in_ball(centres.log_x, scale)
    through_middles, steps = Passage(flow, scale, middles), ways @ flow.cell
    lines = (middles + places[:, None, None] * steps).reshape(-1, axes)
    is_inside = np.einsum("ij,ij->i", lines, lines) < OUTERMOST
    through_lines = Passage(flow, scale, lines * is_inside[:, None])
    log_shares = np.log(ball_volume(axes)) - centres.log_density - through_middles.log_volume
    log_factors = through_lines.log_volume + np.tile(log_shares / 2, order + 1)
    tolerance = _TOLERANCE * typical**0.5
    weights, slopes = _weights(integrand, flow, through_lines.log_x, log_factors, tolerance)

    differences = stencil @ (weights * is_inside).reshape(-1, count)
    cap = _SHARE_CAP * typical
    by_differences = 2 * differences / (1 + differences**2 / cap) / count
    by_weights = np.outer(stencil, by_differences).ravel() * is_inside
    direct, by_lines = through_lines.backwards(by_weights[:, None] * slopes, by_weights * weights)
    by_lines = by_lines.reshape(order + 1, count, axes)

    # The middles move in the ball as the flow changes, so that they stay where they are in ln x.
    by_log_volume = -by_differences * differences / 2
    _, by_middles = through_middles.backwards(np.zeros_like(middles), by_log_volume)
    by_log_x = through_middles.onwards(by_middles + by_lines.sum(axis=0))
    indirect, _ = through_middles.backwards(-by_log_x, by_log_volume)

    by_steps = np.tensordot(places, by_lines, 1)
    by_cell = ways.T @ by_steps - np.vdot(by_steps, steps) / axes * np.linalg.inv(flow.cell).T
    gradient = Flow(*map(np.add, direct, indirect))._replace(cell=by_cell)
    return float(cap * np.log1p(differences**2 / cap).mean()), gradient
