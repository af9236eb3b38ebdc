"""Four-dimensional Dirac traces, many at a time, by following spinor loops.

In the chiral basis a string of γ's alternates between σ = (1, σ⃗) and σ̄ = (1, −σ⃗). Fierz's
identities turn a contracted σ…σ̄ into 2 × (swap the spinor lines), and a contracted σ…σ into
2 × εε, which reverses them. What remains is closed loops of 2×2 matrices, with p̂ = 1, x̂ = ±σ₃
and q̂ = ±σ₁. A loop is worth ±2 if it holds x̂ and q̂ an even number of times each, else 0.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

# What a slot of a string holds. A value of 0 or more is the slot that it is contracted with.
UNIT, P_SLASH, X_SLASH, Q_SLASH = -1, -2, -3, -4

_ROWS_IN_CACHE = 1 << 14


def quarter_traces(strings: NDArray[np.int8], lengths: Sequence[int]) -> NDArray[np.int64]:
    """Each row is several strings of these lengths. Returns the product of their ¼ tr."""
    ends = np.cumsum(lengths)
    starts = ends - lengths
    following = np.arange(1, ends[-1] + 1, dtype=np.int8)
    following[ends - 1] = starts
    barred = np.logical_xor.accumulate(strings != UNIT, axis=1)
    even = np.flatnonzero(~barred[:, ends - 1].any(axis=1))
    # A trace is the sum of its two chiralities. They are equal if it is short, and by parity the
    # first of the others can be fixed too.
    flippable = np.flatnonzero(np.greater(lengths, 2))[1:]
    flips = np.zeros((1 << len(flippable), len(lengths)), bool)
    flips[:, flippable] = list(product((False, True), repeat=len(flippable)))
    flipped, step = flips.repeat(lengths, axis=1)[:, None], max(1, _ROWS_IN_CACHE // len(flips))
    traces = np.zeros(len(strings), np.int64)
    for start in range(0, len(even), step):
        rows = even[start : start + step]
        chiralities = (barred[rows] ^ flipped).reshape(-1, ends[-1])
        values = _follow_loops(np.tile(strings[rows], (len(flips), 1)), chiralities, following)
        traces[rows] = values.reshape(len(flips), -1).sum(axis=0)
    return traces >> (len(lengths) + len(flippable))


def _follow_loops(
    strings: NDArray[np.int8], barred: NDArray[np.bool_], following: NDArray[np.int8]
) -> NDArray[np.int64]:
    preceding = following.argsort().astype(np.int8)
    count, length = strings.shape
    row_start = np.arange(count) * length
    content, is_barred = strings.ravel(), barred.ravel()

    # Edge i is the spinor index that leads into slot i. Each is visited exactly once.
    edge, loop_start = np.zeros(count, np.int8), np.zeros(count, np.int8)
    visited = np.zeros(count, np.int64)
    loops = np.zeros(count, np.int64)
    backward, spin, negative, odd_x, vanishes = np.zeros((5, count), bool)
    for _ in range(length):
        visited |= np.int64(1) << edge
        slot = np.where(backward, preceding.take(edge), edge)
        held, bar = content[row_start + slot], is_barred[row_start + slot]
        exit_slot = np.where(held >= 0, held, slot)
        reverses = (held >= 0) & (bar == is_barred[row_start + exit_slot])
        is_x, is_q = held == X_SLASH, held == Q_SLASH
        negative ^= (reverses & (spin ^ (exit_slot < slot))) | (is_x & (spin ^ bar)) | (is_q & bar)
        spin ^= reverses | is_q
        backward ^= reverses
        odd_x ^= is_x
        edge = np.where(backward, exit_slot, following.take(exit_slot))

        closed = edge == loop_start
        vanishes |= closed & (odd_x | spin)
        loops += closed
        first_unvisited = np.bitwise_count(visited & ~(visited + 1)).astype(np.int8)
        edge = np.where(closed, first_unvisited, edge)
        loop_start = np.where(closed, edge, loop_start)

    contractions = (strings >= 0).sum(axis=1) // 2
    size = np.int64(1) << (contractions + loops)
    return np.where(vanishes, 0, np.where(negative, -size, size))
