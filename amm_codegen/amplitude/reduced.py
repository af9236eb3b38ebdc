"""One reduced graph under its operators: the blocks, and the numerators as polynomials in τ."""

from collections import defaultdict
from collections.abc import Set
from fractions import Fraction

from amm_codegen.amplitude.blocks import Blocks
from amm_codegen.amplitude.dirac import DiracString
from amm_codegen.amplitude.numerators import numerators
from amm_codegen.amplitude.series import Series, SeriesAlgebra, TauPolynomial
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.graphs.forests import ReducedGraph, Subgraph
from amm_codegen.ir.dag import Ref
from amm_codegen.ir.schedule import Section

# An operator, and the self-energy child, if any, that stands for the outer vertex.
Use = tuple[Operator, Subgraph | None]
# For each other self-energy child, whether its factor is v (True) or else u or m.
ChildParts = tuple[bool, ...]

_NOTE = "Named by operator, by u or v for each self-energy child, and by the power of tau."


class ReducedAmplitude:
    def __init__(
        self,
        algebra: SeriesAlgebra,
        label: str,
        reduced: ReducedGraph,
        uses: Set[Use],
        point: Fraction,
    ) -> None:
        self.label, self.reduced = label, reduced
        self._algebra, self._point = algebra, point
        self.blocks = Blocks(algebra.builder, reduced, point)
        self.series: dict[Use, dict[ChildParts, Series]] = defaultdict(dict)
        self.magnitudes: dict[str, Ref] = {}
        self._numerators = Section(f"Numerators of {label} = {reduced}", [_NOTE])
        for stand_in in (None, *reduced.children):
            if operators := tuple(each for each in Operator if (each, stand_in) in uses):
                self._apply(operators, stand_in)
        if point != 1:
            for by_parts in self.series.values():
                self._subtract_on_shell_mass(by_parts)

    def _apply(self, operators: tuple[Operator, ...], stand_in: Subgraph | None) -> None:
        builder, blocks = self._algebra.builder, self.blocks
        string = DiracString.of(self.reduced, stand_in)
        found = numerators(string, operators, self._point)
        inputs, errors = zip(
            *(blocks.as_input(*each) for each in found.blocks.items()), strict=True
        )
        roots = [ref for (_, ref), _ in found.coefficients.values()]
        values = builder.dag.inline(found.dag, roots, dict(enumerate(inputs)))
        pairs, place = blocks.pair_magnitudes(string), f"_at{stand_in.first}" if stand_in else ""
        self.magnitudes |= {f"{self.label}{place}_pairs{k}": ref for k, ref in enumerate(pairs)}

        def unit(kind: int) -> Ref:
            return builder.dag.mul(
                pairs[kind // 2], blocks.total_z if kind % 2 else builder.dag.one
            )

        polynomials: dict[tuple[Operator, ChildParts], TauPolynomial] = defaultdict(list)
        for (key, ((factor, _), majorants)), value in zip(
            found.coefficients.items(), values, strict=True
        ):
            parts = [(majorant, unit(majorant.kind)) for majorant in majorants]
            coefficient = builder.polynomial(factor, value, parts, list(map(float, errors)))
            polynomials[key.operator, key.choice].append(coefficient)
            choice = "_" * bool(key.choice) + "".join("uv"[v] for v in key.choice)
            name = f"{self.label}_{key.operator.value}{place}{choice}_tau{key.power}"
            self._numerators.results[name] = coefficient.value
        for (operator, parts_chosen), polynomial in polynomials.items():
            off_shell = self._point != 1 and operator in (Operator.U, Operator.SLASH_PART)
            key_set = frozenset([self.label] * off_shell)
            self.series[operator, stand_in][parts_chosen] = {key_set: polynomial}

    def _subtract_on_shell_mass(self, by_parts: dict[ChildParts, Series]) -> None:
        """Off shell a child is m + v (k̂ − 1), so v's cofactor loses m's."""
        algebra = self._algebra
        for child in range(len(next(iter(by_parts)))):
            for parts in [parts for parts in by_parts if parts[child]]:
                with_m = by_parts[(*parts[:child], False, *parts[child + 1 :])]
                by_parts[parts] = algebra.add(by_parts[parts], algebra.negated(with_m))

    def sections(self) -> list[Section]:
        blocks, reduced = self.blocks, self.reduced
        named = {f"Z{group}": ref for group, ref in enumerate(blocks.z)}
        named |= {"V": blocks.v, "inverse_V": blocks.inverse_v}
        named |= {str(block): ref for block, ref in blocks.values.items()} | {"W": blocks.w}
        groups = "; ".join(
            f"{group}: " + ",".join(str(j) for j in reduced.lines if reduced.group_of(j) == group)
            for group in range(len(reduced.groups))
        )
        results = {f"{self.label}_{name}": ref for name, ref in named.items()}
        notes = [f"Electron lines of each index: {groups}"]
        if any(block.kind == "C" for block in blocks.values):
            notes.append("z and C count the lines one by one, shrunk self-energies included.")
        return [Section(f"Blocks of {self.label} = {reduced}", notes, results), self._numerators]
