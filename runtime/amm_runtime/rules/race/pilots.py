"""Draws the points that a density is fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import log, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amm_runtime.native.library import Batch, Integrand, Reals
from amm_runtime.rules.base import PILOT_STREAM, PILOT_TOLERANCE, STAKE, typical_weight
from amm_runtime.rules.race import native
from amm_runtime.support.cancellation import leave_if_abandoned

SCRAMBLES = 8
_PIECE_OPERATIONS = {"cpu": 1 << 28, "cuda": 1 << 35}
_BLOCKS = 128

Rows = NDArray[np.float32]  # each is a point's ln x, and then the logarithm of its term


@dataclass(frozen=True)
class Pilot:
    rows: Rows  # with the density as the term
    weights: Reals  # scramble after scramble
    seed: int

    @property
    def log_x(self) -> Rows:
        return self.rows[:, :-1]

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


def rows_at(integrand: Integrand, tuned: Reals, log_x: Reals) -> Rows:
    """With the density as the term."""
    rows = np.zeros((len(log_x), integrand.dim + 1), np.float32)
    rows[:, :-1] = log_x
    inverse, shears = np.empty(len(rows)), native.shears_in(tuned, integrand.dim)
    native.call(integrand, "log_shares", tuned, shears, len(rows), rows, inverse)
    rows[:, -1] = -inverse
    return rows


def _pieces(integrand: Integrand, batch: Batch) -> Iterator[tuple[Reals, Reals]]:
    """The batch's ln x and weights. A piece cannot be interrupted, so it is kept short."""
    affordable = _PIECE_OPERATIONS[integrand.backend] // integrand.operations
    most = min(1 << 16, 1 << affordable.bit_length())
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


def draw_pilot(integrand: Integrand, tuned: Reals, size: int, seed: int) -> Pilot:
    batch = Batch(0, 0, 0, rule=native.NAME, parameters=tuned)
    typical = typical_weight(integrand, batch)
    batch = replace(
        batch, seed=seed, count=size // SCRAMBLES, scrambles=SCRAMBLES, stream=PILOT_STREAM,
        tolerance=PILOT_TOLERANCE * typical, single=True, stake=STAKE * typical,
    )  # fmt: skip
    pieces = [(rows_at(integrand, tuned, x), weights) for x, weights in _pieces(integrand, batch)]
    rows, weights = map(_by_scramble, zip(*pieces, strict=True))
    return Pilot(rows, weights, seed)


def find_peak(integrand: Integrand, batch: Batch) -> Rows:
    """The batch's point of largest weight, with |F| as its term."""
    assert batch.parameters is not None
    peaks = (
        (np.abs(weights).max(), log_x[[np.abs(weights).argmax()]])
        for log_x, weights in _pieces(integrand, batch)
    )
    weight, log_x = max(peaks, key=lambda peak: peak[0])
    row = rows_at(integrand, batch.parameters, log_x)
    row[:, -1] += np.log(weight)
    return row
