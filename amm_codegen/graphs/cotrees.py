"""Spanning trees of a reduced graph, through the lines that they leave out."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

LoopVector = tuple[int, ...]


def signed_cotrees(
    vectors: Sequence[LoopVector], fixed: Sequence[LoopVector] = ()
) -> dict[tuple[int, ...], int]:
    """The sets of lines that complete `fixed` to a cotree, with det(fixed, lines) = ±1."""
    size = len(vectors[0]) - len(fixed)
    subsets = list(combinations(range(len(vectors)), size))
    rows = [(*range(len(vectors), len(vectors) + len(fixed)), *subset) for subset in subsets]
    matrices = np.array([*vectors, *fixed], float)[np.array(rows)]
    # The matrices are totally unimodular, so elimination in doubles is exact.
    signs = np.rint(np.linalg.det(matrices)).astype(int).tolist()
    return {subset: sign for subset, sign in zip(subsets, signs, strict=True) if sign}
