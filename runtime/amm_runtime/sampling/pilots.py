"""Draws the points that a density is fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, log, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amm_runtime.native.library import Batch, Integrand, Reals, address
from amm_runtime.sampling.workers import leave_if_abandoned

PILOT_STREAM = 255
# Batch.stake, in units of the weights' scatter. Round-off is thousands of times below its bound,
# so the spot checks add no noise to speak of.
STAKE = 256
SCRAMBLES = 8
_PIECE_OPERATIONS = 1 << 28
_TOLERANCE = 0.03  # as a share of a typical weight: a fit needs weights only roughly
_BLOCKS = 128

Rows = NDArray[np.float32]  # each is a point's ln x, and then the logarithm of its term


@dataclass(frozen=True)
class Pilot:
    rows: Rows  # with the density as the term
    weights: Reals  # scramble after scramble

    def _variance_in_blocks(self, blocks: int) -> float:
        """N σ², if the weights come in runs as long as one of this many blocks."""
        runs = self.weights.reshape(blocks, -1)
        return float(runs.mean(axis=1).var(ddof=1)) * runs.shape[1]

    @property
    def deviation(self) -> float:
        """σ√N."""
        return sqrt(self._variance_in_blocks(SCRAMBLES))

    @property
    def evenness(self) -> float:
        """Runs of n quasi-random points have 1/n^this of the variance of independent ones."""
        gain = float(self.weights.var()) / self._variance_in_blocks(_BLOCKS)
        return min(1.0, max(0.0, log(gain) / log(len(self.weights) / _BLOCKS)))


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
        outputs = np.empty((size, integrand.dim)), np.empty(size)
        integrand.sample(piece, *outputs)
        yield outputs


def _by_scramble(pieces: Sequence[NDArray[Any]]) -> NDArray[Any]:
    shape = pieces[0].shape[1:]
    return np.hstack([piece.reshape(SCRAMBLES, -1, *shape) for piece in pieces]).reshape(-1, *shape)


def typical_weight(integrand: Integrand, tuned: Reals | None) -> float:
    """Round-off may at first exceed the weights, so the tolerance is lowered until it does not."""
    typical, tolerance = inf, inf
    while tolerance >= 3 * _TOLERANCE * typical > 0:
        tolerance = _TOLERANCE * typical
        probe = Batch(0, 0, 256, 1, PILOT_STREAM, tuned, tolerance)
        typical = float(np.quantile(np.abs(next(_pieces(integrand, probe))[1]), 0.75))
    return typical


def draw_pilot(integrand: Integrand, tuned: Reals, size: int, seed: int) -> Pilot:
    typical = typical_weight(integrand, tuned)
    batch = Batch(
        seed, 0, size // SCRAMBLES, SCRAMBLES, PILOT_STREAM, tuned, _TOLERANCE * typical,
        single=True, stake=STAKE * typical,
    )  # fmt: skip
    pieces = [(_rows(integrand, tuned, x), weights) for x, weights in _pieces(integrand, batch)]
    return Pilot(*map(_by_scramble, zip(*pieces, strict=True)))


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
