"""The forest formula: one DAG for F(x), with the EIA radius beside it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import zip_longest
from math import factorial, prod

from gmpy2 import mpq

from amm_codegen.amplitude.blocks import Blocks
from amm_codegen.amplitude.dirac import BLOCKS, DiracString, Operator
from amm_codegen.amplitude.numerators import numerators
from amm_codegen.graphs.forests import Forest, ReducedGraph, Subgraph, forest_terms, forests
from amm_codegen.graphs.graph import Graph
from amm_codegen.ir.bounds import NOTHING, Bounded, BoundedDag, polynomial_bounds
from amm_codegen.ir.dag import Dag, Ref
from amm_codegen.ir.schedule import Section

# The coefficients of a polynomial in τ, which counts Wick pairs.
TauPolynomial = list[Bounded]


@dataclass(frozen=True)
class ReducedAmplitude:
    label: str
    blocks: Blocks
    polynomials: dict[tuple[Operator, tuple[bool, ...]], TauPolynomial]


@dataclass(frozen=True)
class Integrand:
    graph: Graph
    dag: Dag
    value: Ref
    radius: Ref
    value_sections: list[Section]
    radius_section: Section
    reduced: dict[ReducedGraph, ReducedAmplitude]

    @property
    def eia_range(self) -> int:
        """The radius holds if all x lie in [2^-this, 1]: no magnitude is then below 2^-900."""
        return 650 // (2 * self.graph.loops + 2)


def build_integrand(graph: Graph) -> Integrand:
    return _ForestFormula(graph).build()


class _ForestFormula:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.builder = BoundedDag()
        self.dag = self.builder.dag
        self.sections: list[Section] = []
        self.magnitudes: dict[str, Ref] = {}
        self.reduced: dict[ReducedGraph, ReducedAmplitude] = {}

    def build(self) -> Integrand:
        graph, builder, dag = self.graph, self.builder, self.dag
        terms = [self._forest(index, forest) for index, forest in enumerate(forests(graph))]
        extra_lines = [len(group) - 1 for group in graph.line_groups]
        factor = graph.weight * mpq(-1, 4) ** graph.loops / prod(map(factorial, extra_lines))
        measure = dag.product(dag.input(i) for i, n in enumerate(extra_lines) for _ in range(n))
        prefactor = builder.mul(builder.constant(factor), builder.positive(measure))
        total = builder.mul(prefactor, builder.sum(terms))
        note = "weight * (-1/4)^loops * the measure of the merged lines * the sum over forests"
        self.sections.append(Section("F", [note], {"F": total.value}))
        radius = builder.radius(total)
        notes = [
            "A bound on the round-off in F: a polynomial with positive coefficients, rounded up,",
            "in 1/V, 1/W and the magnitudes h*_pairs<k>, which bound any product of k B's.",
        ]
        eia = Section("EIA polynomial", notes, {**self.magnitudes, "radius": radius})
        dag.validate()
        return Integrand(graph, dag, total.value, radius, self.sections, eia, self.reduced)

    def _forest(self, index: int, forest: Forest) -> Bounded:
        builder, dag = self.builder, self.dag
        members = [self._amplitude(ReducedGraph.of(self.graph, forest, sub)) for sub in forest]
        coefficients = self._projected(forest, forest[0])
        coefficients += [NOTHING] * self.graph.loops
        if any(coefficient.size for coefficient in coefficients[self.graph.loops :]):
            raise AssertionError("a forest term has as many Wick pairs as loops")
        inverse_w = builder.positive(dag.inverse(dag.sum(m.blocks.w for m in members)))
        inverse_v = dag.product(member.blocks.inverse_v for member in members)
        total = NOTHING
        # Horner's rule for Σ c_k (n−k−1)! / W^(n−k).
        for power, coefficient in zip(range(self.graph.loops, 0, -1), coefficients, strict=False):
            total = builder.add(builder.mul(total, builder.constant(power)), coefficient)
            total = builder.mul(total, inverse_w)
        total = builder.mul(total, builder.positive(dag.mul(inverse_v, inverse_v)))
        total = builder.mul(total, builder.constant(1 if len(forest) % 2 else -1))
        labels = " ".join(member.label for member in members)
        notes = list(forest_terms(self.graph, forest))
        name = f"forest{index}"
        results = {f"{name}_inverse_W": inverse_w.value, name: total.value}
        self.sections.append(Section(f"Forest {index}, from {labels}", notes, results))
        self.magnitudes[f"{name}_size"] = total.size
        return total

    def _projected(self, forest: Forest, sub: Subgraph) -> TauPolynomial:
        """The sum over every place of A at or inside `sub`, which holds the external vertex."""
        here = self._subtracted(forest, sub, Operator.A)
        children = ReducedGraph.of(self.graph, forest, sub).children
        inner = next((child for child in children if child.holds(self.graph.external)), None)
        if inner is None:
            return here
        operator = Operator.L_MINUS_U if sub == forest[0] else Operator.L
        outside = self._subtracted(forest, sub, operator, without=inner)
        return self._add(here, self._mul(outside, self._projected(forest, inner)))

    def _subtracted(
        self, forest: Forest, sub: Subgraph, operator: Operator, without: Subgraph | None = None
    ) -> TauPolynomial:
        """`operator` on `sub`, and U on everything inside it but the child `without`."""
        reduced = ReducedGraph.of(self.graph, forest, sub)
        self_energies = [child for child in reduced.children if child.is_self_energy]
        total: TauPolynomial = []
        for (applied, choice), polynomial in self._amplitude(reduced).polynomials.items():
            if applied == operator:
                parts = [
                    self._subtracted(forest, c, Operator.SLASH_PART if v else Operator.MASS_PART)
                    for c, v in zip(self_energies, choice, strict=True)
                ]
                total = self._add(total, self._mul(polynomial, self._product(parts)))
        vertices = [c for c in reduced.children if not c.is_self_energy and c != without]
        factors = [self._subtracted(forest, child, Operator.U) for child in vertices]
        return self._mul(total, self._product(factors))

    def _operators(self, reduced: ReducedGraph) -> tuple[Operator, ...]:
        sub, external = reduced.subgraph, self.graph.external
        nested = any(child.holds(external) for child in reduced.children)
        if sub.is_self_energy:
            return Operator.MASS_PART, Operator.SLASH_PART
        if not sub.holds(external):
            return (Operator.U,)
        if (sub.first, sub.last) == (1, self.graph.last_vertex):
            return (Operator.A, Operator.L_MINUS_U) if nested else (Operator.A,)
        return (Operator.A, Operator.U, Operator.L) if nested else (Operator.A, Operator.U)

    def _amplitude(self, reduced: ReducedGraph) -> ReducedAmplitude:
        if reduced not in self.reduced:
            label = f"h{len(self.reduced)}"
            blocks = Blocks(self.builder, reduced)
            self._add_blocks_section(label, reduced, blocks)
            self.reduced[reduced] = self._apply_operators(label, reduced, blocks)
        return self.reduced[reduced]

    def _add_blocks_section(self, label: str, reduced: ReducedGraph, blocks: Blocks) -> None:
        named = {f"z{group}": ref for group, ref in enumerate(blocks.z)}
        named |= {"V": blocks.v, "inverse_V": blocks.inverse_v}
        named |= {str(block): ref for block, ref in blocks.values.items()} | {"W": blocks.w}
        groups = "; ".join(
            f"{group}: " + ",".join(str(j) for j in reduced.lines if reduced.group_of(j) == group)
            for group in range(len(reduced.groups))
        )
        results = {f"{label}_{name}": ref for name, ref in named.items()}
        notes = [f"Electron lines of each index: {groups}"]
        self.sections.append(Section(f"Blocks of {label} = {reduced}", notes, results))

    def _apply_operators(
        self, label: str, reduced: ReducedGraph, blocks: Blocks
    ) -> ReducedAmplitude:
        string = DiracString.of(reduced)
        program = numerators(string, self._operators(reduced))
        arguments = {BLOCKS.index(block): ref for block, ref in blocks.values.items()}
        errors = {BLOCKS.index(block): error for block, error in blocks.errors().items()}
        values = self.dag.inline(program.dag, program.roots, arguments)
        bounds = polynomial_bounds(program.dag, program.roots, errors)
        magnitudes = blocks.pair_magnitudes(string)
        self.magnitudes |= {f"{label}_pairs{k}": ref for k, ref in enumerate(magnitudes)}

        amplitude = ReducedAmplitude(label, blocks, {})
        note = "Named by operator, by u or v for each self-energy child, and by the power of tau."
        section = Section(f"Numerators of {label} = {reduced}", [note])
        for (key, (factor, _)), value, bound in zip(
            program.coefficients.items(), values, bounds, strict=True
        ):
            coefficient = self.builder.polynomial(factor, value, bound, magnitudes[key.pairs])
            amplitude.polynomials.setdefault((key.operator, key.choice), []).append(coefficient)
            parts = [label, key.operator.value, "".join("uv"[v] for v in key.choice)]
            section.results["_".join(filter(None, parts)) + f"_tau{key.pairs}"] = coefficient.value
        self.sections.append(section)
        return amplitude

    def _add(self, a: TauPolynomial, b: TauPolynomial) -> TauPolynomial:
        return [self.builder.add(*pair) for pair in zip_longest(a, b, fillvalue=NOTHING)]

    def _mul(self, a: TauPolynomial, b: TauPolynomial) -> TauPolynomial:
        product = [NOTHING] * (len(a) + len(b) - 1)
        for i, left in enumerate(a):
            for j, right in enumerate(b):
                product[i + j] = self.builder.add(product[i + j], self.builder.mul(left, right))
        return product

    def _product(self, factors: list[TauPolynomial]) -> TauPolynomial:
        return reduce(self._mul, factors, [self.builder.one])
