"""Four-dimensional Dirac traces, many at a time, by following spinor loops.

In the chiral basis a string of γ's alternates between σ = (1, σ⃗) and σ̄ = (1, −σ⃗). Fierz's
identities turn a contracted σ…σ̄ into 2 × (swap the spinor lines), and a contracted σ…σ into
2 × εε, which reverses them. What remains is closed loops of 2×2 matrices, with p̂ = 1, x̂ = ±σ₃
and q̂ = ±σ₁. A loop is worth ±2 if it holds x̂ and q̂ an even number of times each, else 0.
"""

import numpy as np
from numpy.typing import NDArray

# What a slot of a string holds. A value of 0 or more is the slot that it is contracted with.
UNIT, P_SLASH, X_SLASH, Q_SLASH = -1, -2, -3, -4

_ROWS_IN_CACHE = 1 << 14


def quarter_traces(strings: NDArray[np.int8]) -> NDArray[np.int64]:
    """¼ tr of each row."""
    barred = np.logical_xor.accumulate(strings != UNIT, axis=1)
    even = np.flatnonzero(~barred[:, -1])
    traces = np.zeros(len(strings), np.int64)
    for start in range(0, len(even), _ROWS_IN_CACHE):
        rows = even[start : start + _ROWS_IN_CACHE]
        traces[rows] = _follow_loops(strings[rows], barred[rows])
    return traces


def _follow_loops(strings: NDArray[np.int8], barred: NDArray[np.bool_]) -> NDArray[np.int64]:
    count, length = strings.shape
    row_start = np.arange(count) * length
    content, is_barred = strings.ravel(), barred.ravel()

    # Edge i is the spinor index between slots i − 1 and i. Each is visited exactly once.
    edge, loop_start = np.zeros(count, np.int8), np.zeros(count, np.int8)
    visited = np.zeros(count, np.int64)
    loops = np.zeros(count, np.int64)
    backward, spin, negative, odd_x, vanishes = np.zeros((5, count), bool)
    for _ in range(length):
        visited |= np.int64(1) << edge
        slot = edge - backward
        slot[slot < 0] = length - 1
        held, bar = content[row_start + slot], is_barred[row_start + slot]
        exit_slot = np.where(held >= 0, held, slot)
        reverses = (held >= 0) & (bar == is_barred[row_start + exit_slot])
        is_x, is_q = held == X_SLASH, held == Q_SLASH
        negative ^= (reverses & (spin ^ (exit_slot < slot))) | (is_x & (spin ^ bar)) | (is_q & bar)
        spin ^= reverses | is_q
        backward ^= reverses
        odd_x ^= is_x
        edge = exit_slot + ~backward
        edge[edge == length] = 0

        closed = edge == loop_start
        vanishes |= closed & (odd_x | spin)
        loops += closed
        first_unvisited = np.bitwise_count(visited & ~(visited + 1)).astype(np.int8)
        edge = np.where(closed, first_unvisited, edge)
        loop_start = np.where(closed, edge, loop_start)

    contractions = (strings >= 0).sum(axis=1) // 2
    size = np.int64(1) << (contractions + loops - 1)
    return np.where(vanishes, 0, np.where(negative, -size, size))
