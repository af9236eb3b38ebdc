"""The blocks of one reduced graph: V, B, A, Q, R and W, and for families z and C.

All follow from V and B. docs/roundoff.md proves the bounds that are stated here.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate, combinations_with_replacement
from math import ceil

from gmpy2 import mpq

from amm_codegen.amplitude.dirac import Block, BlockKind
from amm_codegen.amplitude.subtraction import Point
from amm_codegen.amplitude.tree_sums import tree_sums
from amm_codegen.graphs.graph import Line
from amm_codegen.graphs.reduced import ReducedGraph, Route
from amm_codegen.ir.bounds import BoundedDag
from amm_codegen.ir.dag import ZERO, Ref


class Blocks:
    def __init__(
        self, builder: BoundedDag, reduced: ReducedGraph, point: Point, masses: Sequence[Ref]
    ) -> None:
        """`masses` are those of the graph's lepton loops."""
        self.reduced, self._point, self._masses = reduced, point, masses
        self._builder, self._dag = builder, builder.dag
        dag, groups = builder.dag, range(len(reduced.groups))
        both = reduced.groups, reduced.other_photons
        self.z, self._photon_z = ([self._z(lines) for lines in each] for each in both)
        vectors = (tuple(reduced.loop_vector(lines[0]) for lines in each) for each in both)
        self.v, *sums = dag.inline(*tree_sums(*vectors), self.z + self._photon_z)
        self.inverse_v = dag.inverse(self.v)
        self._values = {
            Block(BlockKind.B, *pair): dag.mul(tree_sum, self.inverse_v)
            for pair, tree_sum in zip(combinations_with_replacement(groups, 2), sums, strict=True)
        }
        self._currents: dict[int, tuple[list[Ref], list[Ref]]] = {}
        self._open_groups = len({reduced.group_of(line) for line in reduced.open_line})
        self._open_w = self._w_of_open_line([self._add_currents(group) for group in groups])
        self.w = self._with_masses(self._open_w)
        for group in groups:
            builder.assume_floor("B_ii ≥ 1/Σz", self.b(group, group), reduced.graph.variables)

    def __getitem__(self, block: Block) -> Ref:
        if block not in self._values:
            self._values[block] = self._on_demand(block)
        return self._values[block]

    @property
    def values(self) -> dict[Block, Ref]:
        """Those that have been worked out."""
        return dict(self._values)

    def mass(self, line: Line) -> Ref:
        """1 for the open line, and for photons too, since the numerators divide by it."""
        loop = self.reduced.graph.loop_of(line) if isinstance(line, int) else None
        return self._dag.one if loop is None else self._masses[loop]

    @property
    def own_mass(self) -> Ref:
        """That of the lepton whose shell it is taken on."""
        return self.mass(self.reduced.open_line[0]) if self.reduced.open_line else self._dag.one

    def _z(self, lines: Iterable[Line], route: Route | None = None) -> Ref:
        """Σ z, or its part along a route. Each line has an equal share of its variable."""
        signs = {line: 1 if route is None else route.get(line, 0) for line in lines}
        return self._dag.sum(
            self._dag.scale(mpq(count, len(merged)), self._dag.input(variable))
            for variable, merged in enumerate(self.reduced.graph.variable_lines)
            if (count := sum(signs.get(line, 0) for line in merged))
        )

    def z_along(self, route: Route) -> list[Ref]:
        """By group."""
        return [self._z(lines, route) for lines in self.reduced.groups]

    def b(self, first: int, second: int) -> Ref:
        return self._values[Block(BlockKind.B, min(first, second), max(first, second))]

    @cached_property
    def _stretches(self) -> list[list[Ref]]:
        """Where p and q go together, where p goes alone, and where q does."""
        p, q = self.reduced.route_of_p, self.reduced.route_of_q
        parts = (p.items() & q.items(), p.items() - q.items(), q.items() - p.items())
        return [self.z_along(dict(part)) for part in parts]

    def _add_currents(self, group: int) -> Ref:
        """Sets the group's A and Q, and returns how much of p takes other ways than its route."""
        dag, reduced, line = self._dag, self.reduced, self.reduced.groups[group][0]
        shared, of_p, of_q = (
            dag.sum(dag.mul(z, self.b(group, other)) for other, z in enumerate(stretch))
            for stretch in self._stretches
        )
        if reduced.route_of_q:
            source = dag.constant(reduced.route_of_q.get(line, 0))
            self._values[Block(BlockKind.Q, group)] = dag.add(source, -dag.add(shared, of_q))
        source, diverted = dag.constant(reduced.route_of_p.get(line, 0)), dag.add(shared, of_p)
        self._values[Block(BlockKind.A, group)] = dag.add(source, -diverted)
        return diverted

    def _w_of_open_line(self, diverted: list[Ref]) -> Ref:
        """At unit mass."""
        own = self._dag.sum(map(self._dag.mul, self.z[: self._open_groups], diverted))
        self._builder.assume_positive("W cancels by a factor m at most", own, self._open_groups)
        return own

    def _with_masses(self, of_open_line: Ref) -> Ref:
        """The whole of a W."""
        dag, parts = self._dag, [(self.own_mass, of_open_line)]
        parts += [(self.mass(loop[0]), self._z(loop)) for loop in self.reduced.closed_loops]
        return dag.sum(dag.mul(dag.mul(mass, mass), part) for mass, part in parts)

    @cached_property
    def total_z(self) -> Ref:
        """Over the open line."""
        return self._dag.sum(self.z[: self._open_groups])

    @cached_property
    def off_shell_w(self) -> Ref:
        """W + (1 − P) μ² R. The open line's part is written (1 − P) Σz + P W, in which nothing
        cancels unless P is negative. Where −P can be huge it is Σz − P R."""
        dag, point = self._dag, mpq(self._point.value)
        if self._point.is_over_outer_mass:
            return dag.add(self._with_masses(self.total_z), dag.scale(-point, self._resistance()))
        w = dag.add(dag.scale(1 - point, self.total_z), dag.scale(point, self._open_w))
        self._builder.assume_positive("W is at most Σz", w, ceil(1 - 2 * min(point, 0)))
        return self._with_masses(w)

    def _resistance(self) -> Ref:
        """R without cancellations: V of the graph with its legs joined, over V."""
        reduced = self.reduced
        lines = (group[0] for group in [*reduced.groups, *reduced.other_photons])
        vectors = tuple((*reduced.loop_vector(j), reduced.route_of_p.get(j, 0)) for j in lines)
        [joined] = self._dag.inline(*tree_sums((), vectors), self.z + self._photon_z)
        return self._dag.mul(joined, self.inverse_v)

    def slot_group(self, slot: int) -> int:
        return self.reduced.group_of(self.reduced.slots[slot].line)

    @cached_property
    def track(self) -> dict[int, Ref]:
        """The z of each slot on a family's charged line. A shrunk self-energy has z = 0."""
        slots = enumerate(self.reduced.slots)
        return {i: self._z([s.line]) if s.is_own else ZERO for i, s in slots if s.is_charged}

    def _slot_currents(self, slot: int) -> tuple[list[Ref], list[Ref]]:
        """T_lj for l = slot and j on the track, and for each j the sum of T_li before it less the
        sum after it."""
        if slot not in self._currents:
            dag, own = self._dag, self.slot_group(slot)
            shares = {
                j: -dag.mul(self.b(own, self.slot_group(j)), z) for j, z in self.track.items()
            }
            row = [dag.add(dag.one, share) if j == slot else share for j, share in shares.items()]
            before = accumulate(row[:-1], dag.add, initial=ZERO)
            after = list(accumulate(row[:0:-1], dag.add, initial=ZERO))[::-1]
            self._currents[slot] = row, [dag.add(b, -a) for b, a in zip(before, after, strict=True)]
        return self._currents[slot]

    def _on_demand(self, block: Block) -> Ref:
        dag, reduced = self._dag, self.reduced
        if block.kind == BlockKind.C:
            _, differences = self._slot_currents(block.first)
            return dag.sum(map(dag.mul, self._slot_currents(block.second)[0], differences))
        if block.kind == BlockKind.R and reduced.open_line:
            return dag.add(self.total_z, -self._open_w)
        if block.kind == BlockKind.R:
            along = enumerate(self.z_along(reduced.route_of_p))
            return dag.sum(dag.mul(z, self[Block(BlockKind.A, group)]) for group, z in along)
        if block.kind == BlockKind.Z:
            return self.track[block.first]
        if block.kind == BlockKind.I:
            return dag.one
        point, mass = mpq(self._point.value), self.own_mass
        if self._point.is_over_outer_mass:
            return dag.scale(point, dag.inverse(dag.mul(mass, mass)))
        return dag.constant(point)
