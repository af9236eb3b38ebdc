"""Chooses the order of a branching program's stages, which can change its size threefold."""

from collections.abc import Sequence

import numpy as np

from amm_codegen.ir.branching import Stages
from amm_codegen.ir.loops import call
from amm_codegen.ir.polynomials import NO_FACTOR, Polynomials


def _cofactor_counts(polynomials: Polynomials, stages: Stages) -> list[int]:
    """How many cofactors are left after each set of stages, which their order does not affect.

    They are compared by hash. A rare collision can only mislead the search.
    """
    stages_of_input = np.zeros(NO_FACTOR + 1, np.uint32)
    for index, stage in enumerate(stages):
        stages_of_input[list(stage)] |= 1 << index
    counts, terms = np.zeros(1 << len(stages), np.int64), polynomials.terms
    call("count_cofactors", len(terms), terms, len(stages), stages_of_input, counts)
    return [0, *counts[1:].tolist()]


def cheapest_order(polynomials: Polynomials, stages: Stages, branches: Sequence[int]) -> list[int]:
    """`branches` is about how many more edges each stage gives a cofactor. Stages may overlap."""
    counts = _cofactor_counts(polynomials, stages)
    best: dict[int, tuple[int, list[int]]] = {0: (0, [])}
    for done in range(1, len(counts)):
        best[done] = min(
            (best[before][0] + counts[before] * edges + counts[done], [*best[before][1], last])
            for last, edges in enumerate(branches)
            if (before := done ^ 1 << last) < done
        )
    return best[len(counts) - 1][1]
