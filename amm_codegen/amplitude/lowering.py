"""Adds up the forest formula's terms: one DAG for F(x), with the EIA radius beside it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from itertools import zip_longest
from math import factorial, prod

from gmpy2 import mpq

from amm_codegen.amplitude.reduced import ReducedAmplitude, TauPolynomial
from amm_codegen.amplitude.subtraction import Operator, Term, forest_terms
from amm_codegen.graphs.degrees import degrees
from amm_codegen.graphs.forests import Forest, ReducedGraph, Subgraph, forests
from amm_codegen.graphs.graph import Graph
from amm_codegen.graphs.integrals import graph_of
from amm_codegen.ir.bounds import NOTHING, Bounded, BoundedDag
from amm_codegen.ir.dag import Ref
from amm_codegen.ir.kernel import Formula
from amm_codegen.ir.schedule import Section
from amm_runtime.integral import Integral

_LEGEND = (
    "[a..b] is the subgraph on the vertices a to b; [a..b]/[c..d] has [c..d] shrunk to a point."
)
_EIA_NOTES = [
    "A bound on the round-off in F: a polynomial with positive coefficients, rounded up,",
    "in 1/V, 1/W and the magnitudes h*_pairs<k>, which bound any product of k B's.",
]


@dataclass(frozen=True)
class Lowered(Formula):
    """With the parts that people may ask to see."""

    amplitudes: list[ReducedAmplitude]


def lower(integral: Integral) -> Lowered:
    return _Lowering(graph_of(integral)).build()


def _parts(member: Subgraph, operator: Operator) -> tuple[Operator, ...]:
    splits = member.is_self_energy and operator == Operator.U
    return (Operator.MASS_PART, Operator.SLASH_PART) if splits else (operator,)


class _Lowering:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.builder = BoundedDag()
        self.dag = self.builder.dag
        self.sections: list[Section] = []
        self.magnitudes: dict[str, Ref] = {}
        self.amplitudes: dict[ReducedGraph, ReducedAmplitude] = {}
        self.terms = {forest: forest_terms(graph, forest) for forest in forests(graph)}
        # All operators of one reduced graph are factorised together, so they are gathered first.
        self.operators: dict[ReducedGraph, set[Operator]] = defaultdict(set)
        for forest, terms in self.terms.items():
            for member in forest:
                parts = (part for t in terms for part in _parts(member, t.operators[member]))
                self.operators[ReducedGraph.of(graph, forest, member)].update(parts)

    def build(self) -> Lowered:
        graph, builder, dag = self.graph, self.builder, self.dag
        terms = [self._forest(index, forest) for index, forest in enumerate(self.terms)]
        extra_lines = [len(group) - 1 for group in graph.line_groups]
        factor = graph.weight * mpq(-1, 4) ** graph.loops / prod(map(factorial, extra_lines))
        measure = dag.product(dag.input(i) for i, n in enumerate(extra_lines) for _ in range(n))
        prefactor = builder.mul(builder.constant(factor), builder.positive(measure))
        total = builder.mul(prefactor, builder.sum(terms))
        note = "weight * (-1/4)^loops * the measure of the merged lines * the sum over forests"
        radius = builder.radius(total)
        return Lowered(
            builder=builder,
            value=total.value,
            radius=radius,
            sections=[*self.sections, Section("F", [note], {"F": total.value})],
            eia=Section("EIA polynomial", _EIA_NOTES, {**self.magnitudes, "radius": radius}),
            eia_range=650 // (2 * graph.loops + 2),
            degrees=[round(degree, 6) for degree in degrees(graph).tolist()],
            legend=_LEGEND,
            amplitudes=list(self.amplitudes.values()),
        )

    def _forest(self, index: int, forest: Forest) -> Bounded:
        builder, dag, terms = self.builder, self.dag, self.terms[forest]
        members = [self._amplitude(forest, member) for member in forest]
        coefficients = self._summed(forest, forest[0], terms) + [NOTHING] * self.graph.loops
        if any(coefficient.size for coefficient in coefficients[self.graph.loops :]):
            raise AssertionError("a forest term has as many Wick pairs as loops")
        inverse_w = builder.positive(dag.inverse(dag.sum(m.blocks.w for m in members)))
        builder.assume_floor("W is at most the sum of all z", inverse_w.value, self.graph.variables)
        inverse_v = dag.product(member.blocks.inverse_v for member in members)
        total = NOTHING
        # Horner's rule for Σ c_k (n−k−1)! / W^(n−k).
        for power, coefficient in zip(range(self.graph.loops, 0, -1), coefficients, strict=False):
            total = builder.add(builder.mul(total, builder.constant(power)), coefficient)
            total = builder.mul(total, inverse_w)
        total = builder.mul(total, builder.positive(dag.mul(inverse_v, inverse_v)))
        [sign] = {term.sign for term in terms}
        total = builder.mul(total, builder.constant(sign))
        name, labels = f"forest{index}", " ".join(member.label for member in members)
        results = {f"{name}_inverse_W": inverse_w.value, name: total.value}
        self.sections.append(Section(f"Forest {index}, from {labels}", [*map(str, terms)], results))
        self.magnitudes[f"{name}_size"] = total.size
        return total

    def _summed(self, forest: Forest, member: Subgraph, terms: list[Term]) -> TauPolynomial:
        """The sum of these terms' factors at and inside `member`.

        Terms whose A lies in the same child differ only there, so they share the other factors.
        """
        children = self._amplitude(forest, member).reduced.children
        by_child: dict[Subgraph | None, list[Term]] = defaultdict(list)
        for term in terms:
            holders = (c for c in children if c == term.projected or c.contains(term.projected))
            by_child[next(holders, None)].append(term)
        total: TauPolynomial = []
        for child, alike in by_child.items():
            factor = self._applied(forest, member, alike[0].operators[member], alike[0], child)
            if child:
                factor = self._mul(factor, self._summed(forest, child, alike))
            total = self._add(total, factor)
        return total

    def _applied(
        self,
        forest: Forest,
        member: Subgraph,
        operator: Operator,
        term: Term,
        without: Subgraph | None = None,
    ) -> TauPolynomial:
        """`operator` on `member`, times the term's factors in all its children but one."""
        amplitude = self._amplitude(forest, member)
        children = [child for child in amplitude.reduced.children if child != without]
        self_energies = [child for child in children if child.is_self_energy]
        total: TauPolynomial = []
        for (applied, choice), polynomial in amplitude.polynomials.items():
            if applied == operator:
                parts = [
                    self._applied(forest, child, _parts(child, term.operators[child])[is_v], term)
                    for child, is_v in zip(self_energies, choice, strict=True)
                ]
                total = self._add(total, self._mul(polynomial, self._product(parts)))
        vertices = [child for child in children if not child.is_self_energy]
        factors = [self._applied(forest, c, term.operators[c], term) for c in vertices]
        return self._mul(total, self._product(factors))

    def _amplitude(self, forest: Forest, member: Subgraph) -> ReducedAmplitude:
        reduced = ReducedGraph.of(self.graph, forest, member)
        if reduced not in self.amplitudes:
            label = f"h{len(self.amplitudes)}"
            operators = [operator for operator in Operator if operator in self.operators[reduced]]
            self.amplitudes[reduced] = new = ReducedAmplitude(
                self.builder, label, reduced, operators
            )
            self.sections += new.sections()
            self.magnitudes |= {f"{label}_pairs{k}": ref for k, ref in enumerate(new.magnitudes)}
        return self.amplitudes[reduced]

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
