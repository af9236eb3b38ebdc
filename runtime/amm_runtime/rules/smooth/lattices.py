"""The smooth rule's nested lattices: their sizes, and what the C++ needs to list their points."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from amm_runtime.native.library import Batch, Reals
from amm_runtime.rules.base import STAKE
from amm_runtime.rules.smooth.flow import CUT_OFF, Flow, ball_volume
from amm_runtime.rules.smooth.generators import generator
from amm_runtime.rules.smooth.roulette import FADING, Setting

NAME = "smooth"
TOLERANCE = 1 / 16  # of the planned error
# A larger kernel's round-off lies further below its bound, so it needs fewer spot checks.
_OPERATIONS_PER_SLACK, _MOST_SLACK = 1000, 32.0


@dataclass(frozen=True, eq=False)
class Lattices:
    flow: Flow
    planned: int  # the points of one replica that the flow's scale is set for
    roulette: Setting

    @property
    def piece(self) -> int:
        """Large enough to be listed quickly, and small enough to stay in the cache. Some power of
        two of them is the planned size."""
        return self.planned >> max(3, self.planned.bit_length() - min(self.flow.axes + 6, 14))

    def whole(self, count: int) -> int:
        """The part of a count that is a lattice."""
        return self.piece << (count // self.piece).bit_length() - 1

    def pieces(self, first: int, end: int, size: int) -> Iterator[tuple[int, int]]:
        """None reaches from one lattice into the next."""
        while first < end:
            done = first // self.piece
            length = self.whole(max(self.piece, min(size, (done & -done) * self.piece)))
            yield first, length
            first += length

    @cached_property
    def _parameters(self) -> Reals:
        """src/rules/smooth_points.cpp reads them."""
        flow, axes = self.flow, self.flow.axes
        scale = float(flow.scale(self.planned))
        spacings = flow.spacings * (ball_volume(axes) / self.piece) ** (1 / axes)
        volume = self.piece * spacings.prod() * scale**axes * abs(np.linalg.det(flow.frame))
        head = [self.piece, volume, scale, flow.flatness, *self.roulette, FADING, CUT_OFF]
        bends = np.column_stack([flow.probes, flow.pushes, flow.offsets])
        tables = generator(axes), spacings, flow.centre, flow.frame.ravel(), bends.ravel()
        return np.concatenate([head, *tables])

    def batch(self, batch: Batch, error: float, samples: float, operations: int) -> Batch:
        """At least as exact as this error needs, if it is that of so many samples."""
        slack = min(_MOST_SLACK, max(1.0, operations / _OPERATIONS_PER_SLACK))
        return replace(
            batch, rule=NAME, parameters=self._parameters,
            tolerance=min(batch.tolerance, TOLERANCE * error),
            stake=slack * min(batch.stake, STAKE * error * sqrt(samples)),
        )  # fmt: skip
