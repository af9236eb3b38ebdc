"""Chooses the order of a branching program's stages, which can change its size threefold."""

from collections.abc import Sequence

import numpy as np

from amm_codegen.ir.polynomials import (
    INPUT_HASHES,
    NO_FACTOR,
    Hashes,
    Integers,
    Polynomials,
    monomial_hashes,
    runs_of,
    scrambled,
)


def _cofactor_counts(polynomials: Polynomials, stages: Sequence[Sequence[int]]) -> dict[int, int]:
    """How many cofactors are left after each set of stages, which their order does not affect.

    This is `branching.split` on hashes alone. A rare collision can only mislead the search.
    """
    stages_of_input = np.zeros(NO_FACTOR + 1, np.int64)
    for index, stage in enumerate(stages):
        stages_of_input[list(stage)] |= 1 << index
    counts = {0: 0}

    def extend(done: int, terms: Integers, owners: Hashes, before: Hashes) -> None:
        factors = polynomials.factors.take(terms, axis=0)
        for index in range(done.bit_length(), len(stages)):
            now = done | 1 << index
            rest = monomial_hashes(factors, INPUT_HASHES * (stages_of_input & now == 0))
            order, starts = runs_of(before - rest + owners)
            lengths, rest = np.diff(starts, append=len(order)), rest[order]
            values = polynomials.coefficients[terms[order]]
            leads = values[rest == np.minimum.reduceat(rest, starts).repeat(lengths)]
            ratios = (values / leads.repeat(lengths)).view(np.uint64)
            pieces = np.add.reduceat(scrambled(rest + ratios), starts)
            is_model = np.zeros(len(starts), bool)
            is_model[np.unique(pieces, return_index=True)[1]] = True
            counts[now] = int(is_model.sum())
            kept = is_model.repeat(lengths)
            extend(now, terms[order[kept]], pieces.repeat(lengths)[kept], rest[kept])

    owners = scrambled(polynomials.owners.astype(np.uint64))
    extend(0, np.arange(len(owners)), owners, monomial_hashes(polynomials.factors))
    return counts


def cheapest_order(
    polynomials: Polynomials, stages: Sequence[Sequence[int]], branches: Sequence[int]
) -> list[int]:
    """`branches` is about how many more edges each stage gives a cofactor. Stages may overlap."""
    if len(stages) < 2 or not len(polynomials.owners):
        return list(range(len(stages)))
    counts = _cofactor_counts(polynomials, stages)
    best: dict[int, tuple[int, list[int]]] = {0: (0, [])}
    for done in range(1, len(counts)):
        best[done] = min(
            (best[before][0] + counts[before] * edges + counts[done], [*best[before][1], last])
            for last, edges in enumerate(branches)
            if (before := done ^ 1 << last) < done
        )
    return best[len(counts) - 1][1]
