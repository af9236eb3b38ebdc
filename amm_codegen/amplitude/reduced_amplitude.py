"""One reduced graph under its operators: the blocks, and the numerators as polynomials in τ."""

from collections import defaultdict
from collections.abc import Sequence, Set
from itertools import starmap
from typing import NamedTuple

from amm_codegen.amplitude.block_bounds import BlockBounds
from amm_codegen.amplitude.blocks import Blocks
from amm_codegen.amplitude.dirac import BlockKind, Choice, DiracString
from amm_codegen.amplitude.numerators import Numerators, numerators
from amm_codegen.amplitude.series import Series, SeriesAlgebra, TauPolynomial
from amm_codegen.amplitude.subtraction import PARTS_OF_U, Operator, Point
from amm_codegen.graphs.graph import line_name
from amm_codegen.graphs.reduced import ReducedGraph
from amm_codegen.graphs.subgraphs import Kind, Subgraph
from amm_codegen.ir.bounds import Bounded
from amm_codegen.ir.dag import Ref
from amm_codegen.ir.schedule import Section

# An operator, and the self-energy child, if any, that stands for the outer vertex.
Use = tuple[Operator, Subgraph | None]

_NOTE = "Named by operator, by the part that stands for each child, and by the power of tau."


class Copy(NamedTuple):
    """Numerators as they stand in an integral's DAG."""

    numerators: Numerators
    blocks: Sequence[Ref]
    values: Sequence[Ref]


class ReducedAmplitude:
    def __init__(
        self,
        algebra: SeriesAlgebra,
        label: str,
        reduced: ReducedGraph,
        uses: Set[Use],
        point: Point,
        masses: Sequence[Ref],
    ) -> None:
        self.label, self.reduced = label, reduced
        self._algebra, self._point = algebra, point
        self.blocks = Blocks(algebra.builder, reduced, point, masses)
        self._bounds = BlockBounds(algebra.builder, self.blocks)
        self.series: dict[Use, dict[Choice, Series]] = defaultdict(dict)
        self.magnitudes: dict[str, Ref] = {}
        self.copies: list[Copy] = []
        self._numerators = Section(f"Numerators of {label} = {reduced}", [_NOTE])
        for stand_in in (None, *reduced.children):
            if operators := tuple(each for each in Operator if (each, stand_in) in uses):
                self._apply(operators, stand_in)
        if point.value != 1:
            for (_, stand_in), by_parts in self.series.items():
                self._subtract_on_shell_mass(by_parts, self._kinds_with_parts(stand_in))

    def _kinds_with_parts(self, stand_in: Subgraph | None) -> list[Kind]:
        """Of the children that have a place in a Choice."""
        return [c.kind for c in self.reduced.children if c.kind != Kind.VERTEX and c != stand_in]

    def _by_majorants(self, found: Numerators, string: DiracString, place: str) -> list[Bounded]:
        builder, dag = self._algebra.builder, self._algebra.builder.dag
        inputs, errors = zip(*starmap(self._bounds.in_units, found.blocks.items()), strict=True)
        values = dag.inline(found.dag, found.refs, inputs)
        self.copies.append(Copy(found, inputs, values))
        pairs = self._bounds.pair_magnitudes(string)
        self.magnitudes |= {f"{self.label}{place}_pairs{k}": ref for k, ref in enumerate(pairs)}

        def unit(kind: int) -> Ref:
            return dag.mul(pairs[kind // 2], self.blocks.total_z if kind % 2 else dag.one)

        return [
            builder.polynomial(factor, value, [(each, unit(each.kind)) for each in bounds], errors)
            for factor, value, bounds in zip(found.factors, values, found.majorants, strict=True)
        ]

    def _step_by_step(self, found: Numerators) -> list[Bounded]:
        """Repeats every operation on the blocks' bounds."""
        builder = self._algebra.builder
        inputs = list(map(self._bounds.with_own_bound, found.blocks))
        values = builder.inline(found.dag, found.refs, inputs, found.envelope)
        self.copies.append(Copy(found, *([each.value for each in own] for own in (inputs, values))))
        return list(map(builder.mul, map(builder.constant, found.factors), values))

    def _apply(self, operators: tuple[Operator, ...], stand_in: Subgraph | None) -> None:
        string = DiracString.of(self.reduced, stand_in)
        found = numerators(string, operators, self._point.value)
        place = f"_at{stand_in.vertices[0]}" if stand_in else ""
        # Majorants need a P of known size.
        single = string.is_single and not self._point.is_over_outer_mass
        values = self._by_majorants(found, string, place) if single else self._step_by_step(found)
        kinds = self._kinds_with_parts(stand_in)
        polynomials: dict[tuple[Operator, Choice], TauPolynomial] = defaultdict(list)
        for key, coefficient in zip(found.coefficients, values, strict=True):
            polynomials[key.operator, key.choice].append(coefficient)
            parts = (PARTS_OF_U[kind][i].value for kind, i in zip(kinds, key.choice, strict=True))
            choice = "_" + "".join(parts) if key.choice else ""
            name = f"{self.label}_{key.operator.value}{place}{choice}_tau{key.power}"
            self._numerators.results[name] = coefficient.value
            if coefficient.size and not single:
                self.magnitudes[f"{name}_bound"] = coefficient.size
        for (operator, parts_chosen), polynomial in polynomials.items():
            off_shell = self._point.value != 1 and operator in (Operator.U, Operator.SLASH_PART)
            key_set = frozenset([self.label] if off_shell else [])
            self.series[operator, stand_in][parts_chosen] = {key_set: polynomial}

    def _subtract_on_shell_mass(self, by_parts: dict[Choice, Series], kinds: list[Kind]) -> None:
        """Off shell a self-energy is m + v (k̂ − 1), so v's cofactor loses m's."""
        algebra = self._algebra
        for child in (place for place, kind in enumerate(kinds) if kind == Kind.SELF_ENERGY):
            for parts in [parts for parts in by_parts if parts[child]]:
                with_m = by_parts[(*parts[:child], 0, *parts[child + 1 :])]
                by_parts[parts] = algebra.add(by_parts[parts], algebra.negated(with_m))

    def sections(self) -> list[Section]:
        blocks, reduced = self.blocks, self.reduced
        named = {f"Z{group}": ref for group, ref in enumerate(blocks.z)}
        named |= {"V": blocks.v, "inverse_V": blocks.inverse_v}
        named |= {str(block): ref for block, ref in blocks.values.items()} | {"W": blocks.w}
        groups = "; ".join(
            f"{index}: " + ",".join(map(line_name, lines))
            for index, lines in enumerate(reduced.groups)
        )
        results = {f"{self.label}_{name}": ref for name, ref in named.items()}
        notes = [f"Lines of each index: {groups}"]
        if reduced.graph.lepton_loops:
            notes.append("The numerators take these divided by their lepton lines' masses.")
        if any(block.kind == BlockKind.C for block in blocks.values):
            notes.append("z and C count the momenta one by one, those of shrunk children included.")
        return [Section(f"Blocks of {self.label} = {reduced}", notes, results), self._numerators]
