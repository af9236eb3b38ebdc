"""Four-dimensional Dirac traces, many at a time, by following spinor loops.

In the chiral basis a string of γ's alternates between σ = (1, σ⃗) and σ̄ = (1, −σ⃗). Fierz's
identities turn a contracted σ…σ̄ into 2 × (swap the spinor lines), and a contracted σ…σ into
2 × εε, which reverses them. What remains is closed loops of 2×2 matrices, with p̂ = 1, x̂ = ±σ₃
and q̂ = ±σ₁. A loop is worth ±2 if it holds x̂ and q̂ an even number of times each, else 0.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from amm_codegen.ir.loops import Integers, call

# What a slot of a string holds. A value of 0 or more is the slot that it is contracted with.
UNIT, P_SLASH, X_SLASH, Q_SLASH = -1, -2, -3, -4

Rows = NDArray[np.int8]


def quarter_traces(
    skeleton: Sequence[int], lengths: Sequence[int], lines: Sequence[int], rows: Rows
) -> Integers:
    """The product of the ¼ tr of several strings, which have these lengths and fill `skeleton`.

    `lines` are slots that hold UNIT there. Each row says what they hold instead, and gives a value.
    """
    values = np.empty(len(rows), np.int64)
    places, slots, sizes = (np.array(each, np.int8) for each in (lines, skeleton, lengths))
    call("quarter_traces", len(rows), len(places), rows, places, slots, len(sizes), sizes, values)
    return values
