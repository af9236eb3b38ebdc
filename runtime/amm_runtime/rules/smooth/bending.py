"""Fits a flow to one integral, by Adam's descent on the roughness of its weights."""

from math import sqrt

import numpy as np
from numpy.random import Generator

from amm_runtime.native.library import Integrand, Reals
from amm_runtime.rules import adam
from amm_runtime.rules.smooth.flow import Flow, at_radii
from amm_runtime.rules.smooth.roughness import Centres, Lines
from amm_runtime.support.cancellation import leave_if_abandoned

SCREENED, FOLLOWED = 256, 16  # lines in each step
_RATE, _SLOW_PACE = 0.03, 0.25  # the second is for the parameters that move every point
_MEMORY = 0.98
# A bend stays invertible below an overlap of 1, and the stretch stays monotonic in this range.
_MOST_OVERLAP, _FLATNESSES = 0.9, (0.0, 1.5)
_SMOOTHEST = 1e-9  # of ∫|F|. Round-off would hide a smaller difference
_MOST_ELONGATION = 2.5  # of the cell along one axis


def with_bends(flow: Flow, count: int, random: Generator) -> Flow:
    """The new ones do not push yet."""
    shape = max(0, count - len(flow.offsets)), flow.axes
    return flow._replace(
        probes=np.vstack([flow.probes, random.normal(0, 0.5 / sqrt(flow.axes), shape)]),
        pushes=np.vstack([flow.pushes, np.zeros(shape)]),
        offsets=np.append(flow.offsets, random.normal(0, 0.7, shape[0])),
    )


def _kept_sound(flow: Flow) -> Flow:
    overlaps = np.einsum("ij,ij->i", flow.probes, flow.pushes)
    excess = overlaps - overlaps.clip(-_MOST_OVERLAP, _MOST_OVERLAP)
    pushes = flow.pushes - flow.probes * (excess / (flow.probes**2).sum(axis=1))[:, None]
    return flow._replace(pushes=pushes, flatness=np.clip(flow.flatness, *_FLATNESSES))


def _turned_to_its_cell(flow: Flow) -> Flow:
    """The same map, with the ball turned so that the cell's axes are its own."""
    _, lengths, turn = np.linalg.svd(flow.cell)
    lengths /= lengths.prod() ** (1 / flow.axes)
    return flow._replace(
        cell=np.diag(lengths.clip(1 / _MOST_ELONGATION, _MOST_ELONGATION)),
        probes=flow.probes @ turn.T,
        pushes=flow.pushes @ turn.T,
        frame=turn @ flow.frame,
    )


def _roughness(
    integrand: Integrand,
    flow: Flow,
    points: float,
    pilot: Centres,
    typical: float,
    random: Generator,
) -> tuple[float, Flow]:
    """With its gradient. That costs an evaluation for each variable, and a few lines have most of
    the roughness. So many are screened, and a few are drawn from them by their roughness."""
    centres = pilot.at(random.integers(len(pilot.log_x), size=SCREENED))
    ways = at_radii(np.ones(SCREENED), flow.axes, random)
    each = Lines(flow, points, centres, ways, typical).roughness(integrand)
    odds = np.sqrt(each * (each + typical)) + 1e-300
    spacing = odds.sum() / FOLLOWED
    drawn = np.searchsorted(odds.cumsum(), spacing * (random.random() + np.arange(FOLLOWED)))
    chosen, counts = np.unique(drawn, return_counts=True)
    followed = Lines(flow, points, centres.at(chosen), ways[chosen], typical)
    shares = counts * spacing / odds[chosen] / SCREENED
    return float(each.mean()), followed.gradient(integrand, shares)


def bent(
    integrand: Integrand,
    flow: Flow,
    points: float,
    pilot: Centres,
    steps: int,
    mean_size: float,
    random: Generator,
) -> Flow:
    """For a lattice of so many points. `mean_size` is ∫|F|."""
    paces = Flow(*[np.array(_SLOW_PACE)] * len(flow))
    paces = paces._replace(**dict.fromkeys(("probes", "pushes", "offsets", "centre"), np.ones(())))
    means: list[Reals] = [np.zeros(part.shape) for part in flow]
    squares: list[Reals] = [np.zeros(part.shape) for part in flow]
    frame, typical = flow.frame, mean_size**2
    for step in range(1, steps + 1):
        leave_if_abandoned()
        found, gradient = _roughness(integrand, flow, points, pilot, typical, random)
        share = max(0.1, 1 / step)
        typical = (1 - share) * typical + share * max(found, (_SMOOTHEST * mean_size) ** 2)

        # The frame and the centre move in units of the first frame, whose axes differ tenfold.
        gradient = gradient._replace(frame=gradient.frame @ frame.T, centre=frame @ gradient.centre)
        for index, part in enumerate(gradient):
            means[index] += (1 - adam.MOMENTUM) * (part / typical - means[index])
            squares[index] += (1 - _MEMORY) * ((part / typical) ** 2 - squares[index])
        rate = adam.rate_at(step, steps, _RATE, _MEMORY)
        moments = zip(paces, means, squares, strict=True)
        move = Flow(*(rate * pace * mean / np.sqrt(own + 1e-20) for pace, mean, own in moments))
        move = move._replace(frame=move.frame @ frame, centre=move.centre @ frame)
        flow = _kept_sound(Flow(*map(np.subtract, flow, move)))
    return _turned_to_its_cell(flow)
