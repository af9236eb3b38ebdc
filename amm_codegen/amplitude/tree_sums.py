"""V and V·B as sums over trees, in which nothing large cancels however the parameters differ."""

from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from amm_codegen.graphs.cotrees import LoopVector, signed_cotrees
from amm_codegen.ir.branching import Factorised, factorise
from amm_codegen.ir.dag import Dag, Ref
from amm_codegen.ir.polynomials import NO_FACTOR, Polynomials, term_array


@lru_cache(maxsize=256)
def tree_sums(
    groups: tuple[LoopVector, ...], others: tuple[LoopVector, ...]
) -> tuple[Dag, list[Ref]]:
    """V, then V·B for each pair of groups, in the parameters of the groups and the others."""
    vectors = [*groups, *others]
    through = [signed_cotrees(vectors, [group]) for group in groups]
    sums = [dict.fromkeys(signed_cotrees(vectors), 1)]
    sums += [
        {
            (*lines, NO_FACTOR): sign * second[lines]
            for lines, sign in first.items()
            if lines in second
        }
        for first, second in combinations_with_replacement(through, 2)
    ]
    terms = term_array(
        owners=np.repeat(np.arange(len(sums)), list(map(len, sums))),
        factors=np.array([lines for terms in sums for lines in terms], np.uint8),
        coefficients=np.array([sign for terms in sums for sign in terms.values()]),
    )

    def attempt(order: list[int]) -> Factorised:
        polynomials = Polynomials.joined(len(sums), [terms], order)
        return factorise(polynomials, [[index] for index in order])

    # Sweeping along the path keeps the cuts narrow; a photon comes up where it starts.
    starts = list(range(len(groups)))
    starts += [next(i for i, line in enumerate(vectors) if np.dot(line, other)) for other in others]
    sweep = sorted(range(len(vectors)), key=lambda index: (starts[index], -index))
    orders = [sweep, sweep[::-1], list(range(len(vectors)))]
    dag, factors, refs, _ = min(map(attempt, orders), key=lambda found: found.operations)
    return dag, list(map(dag.scale, factors, refs))
