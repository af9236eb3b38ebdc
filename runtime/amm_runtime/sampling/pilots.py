"""Draws the points that a density is fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from amm_runtime.native.library import Batch, Integrand, Reals, address
from amm_runtime.sampling.workers import leave_if_abandoned

PILOT_STREAM = 255
_SCRAMBLES = 8
_PIECE_OPERATIONS = 1 << 28
# A fit needs weights only roughly.
_TOLERANCE = 0.1

Rows = NDArray[np.float32]  # each is a point's ln x, and then the logarithm of its term


@dataclass(frozen=True)
class Pilot:
    rows: Rows  # with the density as the term
    weights: Reals
    deviation: float  # σ√N


def _rows(integrand: Integrand, tuned: Reals, log_x: Reals) -> Rows:
    rows = np.zeros((len(log_x), integrand.dim + 1), np.float32)
    rows[:, :-1] = log_x
    inverse, unused = np.empty(len(rows)), np.empty(len(tuned))
    shears = integrand.tuning_layout.shear_count(tuned)
    integrand.internal.second_moment(
        address(tuned), shears, len(rows), address(rows), 1.0, address(inverse), address(unused)
    )
    rows[:, -1] = -inverse
    return rows


def _pieces(integrand: Integrand, batch: Batch) -> Iterator[tuple[Reals, Reals]]:
    """The batch's ln x and weights. A piece cannot be interrupted, so it is kept short."""
    most = min(1 << 16, 1 << (_PIECE_OPERATIONS // integrand.operations).bit_length())
    each, end = max(1, most // batch.scrambles), batch.first + batch.count
    for first in range(batch.first, end, each):
        leave_if_abandoned()
        piece = replace(batch, first=first, count=min(each, end - first))
        size = piece.count * piece.scrambles
        log_x, weights = np.empty((size, integrand.dim)), np.empty(size)
        integrand.sample(piece, log_x, weights)
        yield log_x, weights


def draw_pilot(integrand: Integrand, tuned: Reals, size: int, seed: int) -> Pilot:
    batch = Batch(
        seed, 0, size // _SCRAMBLES, _SCRAMBLES, PILOT_STREAM, tuned, _TOLERANCE, single=True
    )
    pieces = [(_rows(integrand, tuned, x), weights) for x, weights in _pieces(integrand, batch)]
    rows, weights = zip(*pieces, strict=True)
    totals = np.sum([piece.reshape(_SCRAMBLES, -1).sum(axis=1) for piece in weights], axis=0)
    deviation = float(totals.std(ddof=1)) / sqrt(batch.count)
    return Pilot(np.concatenate(rows), np.concatenate(weights), deviation)


def find_peak(integrand: Integrand, batch: Batch) -> Rows:
    """The batch's point of largest weight, with |F| as its term."""
    assert batch.tuned is not None
    peaks = (
        (np.abs(weights).max(), log_x[[np.abs(weights).argmax()]])
        for log_x, weights in _pieces(integrand, batch)
    )
    weight, log_x = max(peaks, key=lambda peak: peak[0])
    row = _rows(integrand, batch.tuned, log_x)
    row[:, -1] += np.log(weight)
    return row
