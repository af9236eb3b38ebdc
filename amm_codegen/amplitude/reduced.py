"""One reduced graph under its operators: the blocks, and the numerators as polynomials in τ."""

from collections.abc import Iterable

from amm_codegen.amplitude.blocks import Blocks
from amm_codegen.amplitude.dirac import BLOCKS, DiracString
from amm_codegen.amplitude.numerators import numerators
from amm_codegen.amplitude.subtraction import Operator
from amm_codegen.graphs.forests import ReducedGraph
from amm_codegen.ir.bounds import Bounded, BoundedDag, polynomial_bounds
from amm_codegen.ir.schedule import Section

# The coefficients of a polynomial in τ, which counts Wick pairs.
TauPolynomial = list[Bounded]


class ReducedAmplitude:
    def __init__(
        self, builder: BoundedDag, label: str, reduced: ReducedGraph, operators: Iterable[Operator]
    ) -> None:
        self.label, self.reduced = label, reduced
        self.blocks = blocks = Blocks(builder, reduced)
        string = DiracString.of(reduced)
        program = numerators(string, tuple(operators))
        arguments = {BLOCKS.index(block): ref for block, ref in blocks.values.items()}
        errors = {BLOCKS.index(block): error for block, error in blocks.errors().items()}
        values = builder.dag.inline(program.dag, program.roots, arguments)
        bounds = polynomial_bounds(program.dag, program.roots, errors)
        self.magnitudes = blocks.pair_magnitudes(string)

        # By operator, and by the choice of u (False) or v (True) in each self-energy child.
        self.polynomials: dict[tuple[Operator, tuple[bool, ...]], TauPolynomial] = {}
        for (key, (factor, _)), value, bound in zip(
            program.coefficients.items(), values, bounds, strict=True
        ):
            coefficient = builder.polynomial(factor, value, bound, self.magnitudes[key.pairs])
            self.polynomials.setdefault((key.operator, key.choice), []).append(coefficient)

    def sections(self) -> list[Section]:
        return [self._blocks_section(), self._numerators_section()]

    def _blocks_section(self) -> Section:
        blocks, reduced = self.blocks, self.reduced
        named = {f"z{group}": ref for group, ref in enumerate(blocks.z)}
        named |= {"V": blocks.v, "inverse_V": blocks.inverse_v}
        named |= {str(block): ref for block, ref in blocks.values.items()} | {"W": blocks.w}
        groups = "; ".join(
            f"{group}: " + ",".join(str(j) for j in reduced.lines if reduced.group_of(j) == group)
            for group in range(len(reduced.groups))
        )
        results = {f"{self.label}_{name}": ref for name, ref in named.items()}
        notes = [f"Electron lines of each index: {groups}"]
        return Section(f"Blocks of {self.label} = {reduced}", notes, results)

    def _numerators_section(self) -> Section:
        results: dict[str, int] = {}
        for (operator, choice), polynomial in self.polynomials.items():
            parts = filter(None, [self.label, operator.value, "".join("uv"[v] for v in choice)])
            stem = "_".join(parts)
            results |= {f"{stem}_tau{power}": c.value for power, c in enumerate(polynomial)}
        note = "Named by operator, by u or v for each self-energy child, and by the power of tau."
        return Section(f"Numerators of {self.label} = {self.reduced}", [note], results)
