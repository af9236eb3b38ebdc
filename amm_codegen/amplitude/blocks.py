"""The blocks of one reduced graph: V, B, A, Q and W, and for families z, R and C.

V and V·B are sums over trees, in which nothing large cancels however the parameters differ;
the rest follow from B. docs/roundoff.md proves the bounds that are stated here.
"""

from collections import Counter
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, combinations_with_replacement
from math import ceil

import numpy as np
from gmpy2 import mpq

from amm_codegen.amplitude.dirac import Block, DiracString
from amm_codegen.graphs.cotrees import LoopVector, photon_vectors, signed_cotrees
from amm_codegen.graphs.forests import ReducedGraph
from amm_codegen.ir.bounds import BoundedDag, Upper
from amm_codegen.ir.branching import layers
from amm_codegen.ir.dag import ZERO, Dag, Ref
from amm_codegen.ir.factor import factorise
from amm_codegen.ir.polynomials import NO_FACTOR, Polynomials
from amm_codegen.ir.schedule import fuse


@lru_cache(maxsize=256)
def _tree_sums(groups: tuple[LoopVector, ...]) -> tuple[Dag, list[Ref]]:
    """V, then V·B for each pair of groups, in the groups' and the photons' parameters."""
    vectors = [*groups, *photon_vectors(len(groups[0]))]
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
    polynomials = Polynomials(
        count=len(sums),
        owners=np.repeat(np.arange(len(sums)), list(map(len, sums))),
        factors=np.array([lines for terms in sums for lines in terms], np.uint8),
        coefficients=np.array([sign for terms in sums for sign in terms.values()]),
    )

    def attempt(order: list[int]) -> tuple[Dag, list[Ref]]:
        dag = Dag()
        factored = factorise(dag, polynomials, layers(polynomials, [[index] for index in order]))
        return dag, [dag.scale(*pair) for pair in factored]

    # Sweeping along the path keeps the cuts narrow; a photon comes up where it starts.
    starts = list(range(len(groups)))
    starts += [[group[i] for group in groups].index(1) for i in range(len(groups[0]))]
    sweep = sorted(range(len(vectors)), key=lambda index: (starts[index], -index))
    orders = [sweep, sweep[::-1], list(range(len(vectors)))]
    return min(map(attempt, orders), key=lambda candidate: len(fuse(*candidate)))


class Blocks:
    def __init__(self, builder: BoundedDag, reduced: ReducedGraph, point: Fraction) -> None:
        self._point = mpq(point)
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
        self._currents: dict[int, tuple[list[Ref], list[Ref]]] = {}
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
            self.values[Block("Q", group)] = dag.add(source, -induced_by(before))
            diverted = dag.add(induced_by(before), induced_by(after))
        else:
            diverted = induced_by(graph.lines)
        self.values[Block("A", group)] = dag.add(dag.one, -diverted)
        return diverted

    @cached_property
    def total_z(self) -> Ref:
        """Over the electron lines."""
        return self._dag.sum(self.z)

    @cached_property
    def off_shell_w(self) -> Ref:
        """W + (1 − P) R, as (1 − P) Σz + P W, in which nothing cancels unless P is negative."""
        dag, point = self._dag, self._point
        w = dag.add(dag.scale(1 - point, self.total_z), dag.scale(point, self.w))
        self._builder.assume_positive("W is at most Σz", w, ceil(1 - 2 * min(point, 0)))
        return w

    @cached_property
    def _slots(self) -> list[tuple[int, Ref]]:
        """The group and z of each line of the string under A. A shrunk self-energy has z = 0."""
        reduced, slots = self._reduced, []
        starts = {child.first for child in reduced.children if child.is_self_energy}
        for line in reduced.lines:
            group = reduced.group_of(line)
            slots.append((group, self._parameter(group, range(line, line + 1))))
            slots += [(group, ZERO)] * (line + 1 in starts)
        return slots

    def _slot_currents(self, slot: int) -> tuple[list[Ref], list[Ref]]:
        """T_lj for l = slot, and for each j the sum of T_li before it less the sum after it."""
        if slot not in self._currents:
            dag, own = self._dag, self._slots[slot][0]
            row = [-dag.mul(self._b(own, group), z) for group, z in self._slots]
            row[slot] = dag.add(dag.one, row[slot])
            before = accumulate(row[:-1], dag.add, initial=ZERO)
            after = list(accumulate(row[:0:-1], dag.add, initial=ZERO))[::-1]
            self._currents[slot] = row, [dag.add(b, -a) for b, a in zip(before, after, strict=True)]
        return self._currents[slot]

    def _of_families(self, block: Block) -> Ref:
        dag = self._dag
        if block.kind == "C":
            _, differences = self._slot_currents(block.first)
            return dag.sum(map(dag.mul, self._slot_currents(block.second)[0], differences))
        if block.kind == "R":
            return dag.add(self.total_z, -self.w)
        return dag.constant(self._point) if block.kind == "P" else self._slots[block.first][1]

    def as_input(self, block: Block, size: int) -> tuple[Ref, Upper]:
        """Its node, and its error as a share of its bound: `size` times its unit."""
        if block not in self.values:
            self.values[block] = self._of_families(block)
        one, current = [self._dag.one], 1 + len(self._reduced.photons)
        if block.kind == "B":
            units, sign_free = [self._b(group, group) for group in block.indices], 1
        elif block.kind in "zR":
            units, sign_free = [self.total_z], 2 if block.kind == "R" else 1
        else:
            units, sign_free = one, {"C": current**2, "P": size}.get(block.kind, current)
        ref, claim = self.values[block], f"the bound on {block.kind}"
        return ref, self._builder.assume_within(claim, ref, units, size, sign_free)

    def pair_magnitudes(self, string: DiracString) -> list[Ref]:
        """Entry k bounds any product of k B's that uses no line twice.

        |B_ij| ≤ min(B_ii, B_jj), so the product of the 2nd, 4th, … largest B_ii does.
        """
        dag = self._dag
        ranked: list[Ref] = []
        for group, count in Counter(line.group for line in string.lines).most_common():
            new = self._b(group, group)
            # Merging `count` equal values into a sorted list: clamp them between two neighbours.
            ceilings = [new] * count + [dag.minimum(new, old) for old in ranked]
            ranked = [*map(dag.maximum, ceilings, ranked), *ceilings[len(ranked) :]]
        magnitudes = [dag.one]
        for value in ranked[1::2]:
            magnitudes.append(dag.mul(magnitudes[-1], value))
        return magnitudes
