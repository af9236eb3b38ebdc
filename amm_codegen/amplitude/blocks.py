"""The blocks V, B, A, Q and W of one reduced graph.

V and V·B are sums over trees, in which nothing large cancels however the parameters differ;
A, Q and W follow from B. docs/roundoff.md proves the bounds that are stated here.
"""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations_with_replacement

from gmpy2 import mpq

from amm_codegen.amplitude.dirac import Block, DiracString
from amm_codegen.graphs.cotrees import LoopVector, photon_vectors, signed_cotrees
from amm_codegen.graphs.forests import ReducedGraph
from amm_codegen.ir.bounds import BoundedDag, Upper
from amm_codegen.ir.dag import Dag, Ref
from amm_codegen.ir.factor import factorise, monomial_of
from amm_codegen.ir.schedule import fuse


@lru_cache(maxsize=256)
def _tree_sums(groups: tuple[LoopVector, ...]) -> tuple[Dag, list[Ref]]:
    """V, then V·B for each pair of groups, in the groups' and the photons' parameters."""
    vectors = [*groups, *photon_vectors(len(groups[0]))]

    def monomial(lines: tuple[int, ...]) -> int:
        return sum(map(monomial_of, lines))

    through = [signed_cotrees(vectors, [group]) for group in groups]
    polynomials = [dict.fromkeys(map(monomial, signed_cotrees(vectors)), 1)]
    polynomials += [
        {monomial(lines): sign * second[lines] for lines, sign in first.items() if lines in second}
        for first, second in combinations_with_replacement(through, 2)
    ]

    def attempt(order: list[int]) -> tuple[Dag, list[Ref]]:
        dag = Dag()
        factored = factorise(dag, polynomials, [[index] for index in order])
        return dag, [dag.scale(*pair) for pair in factored]

    # Sweeping along the path keeps the cuts narrow; a photon comes up where it starts.
    starts = list(range(len(groups)))
    starts += [[group[i] for group in groups].index(1) for i in range(len(groups[0]))]
    sweep = sorted(range(len(vectors)), key=lambda index: (starts[index], -index))
    orders = [sweep, sweep[::-1], list(range(len(vectors)))]
    return min(map(attempt, orders), key=lambda candidate: len(fuse(*candidate)))


class Blocks:
    def __init__(self, builder: BoundedDag, reduced: ReducedGraph) -> None:
        self._builder, self._reduced, self._dag = builder, reduced, builder.dag
        dag, graph = builder.dag, reduced.graph
        groups = range(len(reduced.groups))
        self.z = [self._parameter(group, graph.lines) for group in groups]
        photons = [dag.input(graph.photon_variable(photon)) for photon in reduced.photons]
        self.v, *sums = dag.inline(*_tree_sums(reduced.groups), dict(enumerate(self.z + photons)))
        self.inverse_v = dag.inverse(self.v)
        self.values = {
            Block("B", *pair): dag.mul(tree_sum, self.inverse_v)
            for pair, tree_sum in zip(combinations_with_replacement(groups, 2), sums, strict=True)
        }
        diverted = [self._add_currents(group) for group in groups]
        self.w = dag.sum(map(dag.mul, self.z, diverted))
        builder.assume_positive("W cancels by a factor m at most", self.w, len(groups))
        for group in groups:
            builder.assume_floor("B_ii ≥ 1/Σz", self._b(group, group), graph.variables)

    def _parameter(self, group: int, among: range) -> Ref:
        """Σ z over these of the group's lines. Each line has an equal share of its variable."""
        reduced = self._reduced
        lines = {j for j in reduced.lines if j in among and reduced.group_of(j) == group}
        return self._dag.sum(
            self._dag.scale(mpq(len(lines & set(merged)), len(merged)), self._dag.input(variable))
            for variable, merged in enumerate(reduced.graph.line_groups)
        )

    def _b(self, first: int, second: int) -> Ref:
        return self.values[Block("B", min(first, second), max(first, second))]

    def _add_currents(self, group: int) -> Ref:
        """Sets the group's A and Q, and returns 1 − A."""
        dag, graph = self._dag, self._reduced.graph

        def induced_by(lines: range) -> Ref:
            return dag.sum(
                dag.mul(self._parameter(other, lines), self._b(group, other))
                for other in range(len(self.z))
            )

        if self._reduced.subgraph.holds(graph.external):
            before, after = range(graph.external), range(graph.external, graph.last_vertex)
            source = dag.constant(1 if self._parameter(group, before) else 0)
            self.values[Block("Q", group, group)] = dag.add(source, -induced_by(before))
            diverted = dag.add(induced_by(before), induced_by(after))
        else:
            diverted = induced_by(graph.lines)
        self.values[Block("A", group, group)] = dag.add(dag.one, -diverted)
        return diverted

    def errors(self) -> Mapping[Block, Upper]:
        """Absolute for A and Q, which are at most 1; relative to min(B_ii, B_jj) for B_ij."""
        within, errors = self._builder.assume_within, {}
        for block, ref in self.values.items():
            if block.kind == "B":
                diagonal = [self._b(group, group) for group in (block.first, block.second)]
                errors[block] = within("|B_ij| ≤ min(B_ii, B_jj)", ref, diagonal, 1)
            else:
                sign_free = 1 + len(self._reduced.photons)
                errors[block] = within("a current is at most 1", ref, [self._dag.one], sign_free)
        return errors

    def pair_magnitudes(self, string: DiracString) -> list[Ref]:
        """Entry k bounds any product of k B's that uses no line twice.

        |B_ij| ≤ min(B_ii, B_jj), so the product of the 2nd, 4th, … largest B_ii does.
        """
        dag = self._dag
        ranked: list[Ref] = []
        for group, count in Counter(line.group for line in string.lines.values()).most_common():
            new = self._b(group, group)
            # Merging `count` equal values into a sorted list: clamp them between two neighbours.
            ceilings = [new] * count + [dag.minimum(new, old) for old in ranked]
            ranked = [*map(dag.maximum, ceilings, ranked), *ceilings[len(ranked) :]]
        magnitudes = [dag.one]
        for value in ranked[1::2]:
            magnitudes.append(dag.mul(magnitudes[-1], value))
        return magnitudes
