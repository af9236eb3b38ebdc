"""Adds up the forest formula's terms: one DAG for F(x), with the EIA radius beside it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import ceil, factorial, prod

from gmpy2 import mpq

from amm_codegen.amplitude.reduced_amplitude import ReducedAmplitude, Use
from amm_codegen.amplitude.series import Series, SeriesAlgebra, TauPolynomial
from amm_codegen.amplitude.subtraction import Operator, Point, Term, forest_terms, parts_of
from amm_codegen.catalogue.integrals import Subject, subject_of
from amm_codegen.graphs.degrees import degrees, mass_scales
from amm_codegen.graphs.reduced import ReducedGraph
from amm_codegen.graphs.skeletons import skeleton_of
from amm_codegen.graphs.subgraphs import Forest, Kind, Subgraph, forests
from amm_codegen.ir.bounds import NOTHING, Bounded, BoundedDag
from amm_codegen.ir.dag import Ref, sign_of
from amm_codegen.ir.exact import evaluate
from amm_codegen.ir.formula import Formula
from amm_codegen.ir.schedule import Section
from amm_codegen.ir.spectral import DressedPhoton
from amm_codegen.support.hashing import short_hash
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.abi import MASS_LIMIT

_LEGEND = (
    "[a..b] is the subgraph on the vertices a to b; [a..b]/[c..d] has [c..d] shrunk to a point."
)
_DRESSING_NOTES = [
    "It is divided by x + y of each dressed photon, and the runtime multiplies it by their rho(s).",
    "There the mass of a photon's first bubble is that of the lightest among its bubbles.",
]
_HADRONIC_NOTES = [
    "A hadronic photon has mass² s = m² t and weight (1 + s) t/(1 + t)² ds/s, with t = y/x."
]
_EIA_NOTES = [
    "A bound on the round-off in F: a polynomial with positive coefficients, rounded up,",
    "in 1/V, 1/W and the magnitudes h*_pairs<k>, which bound any product of k B's.",
    "A numerator with a lepton loop is repeated on its blocks' bounds instead, as h*_bound.",
]


@dataclass(frozen=True)
class Lowered(Formula):
    """With the parts that people may ask to see."""

    amplitudes: list[ReducedAmplitude]


def lower(integral: Integral) -> Lowered:
    return _Lowering(subject_of(integral)).build()


def _stand_in(reduced: ReducedGraph, term: Term) -> Subgraph | None:
    """The self-energy child that holds the term's A, and so stands for the outer vertex."""
    holders = (child for child in reduced.children if term.operators[child] != Operator.U)
    return next((child for child in holders if child.is_self_energy), None)


class _Lowering:
    def __init__(self, subject: Subject) -> None:
        whole, point, hadronic, self.loop_point = subject
        self.skeleton = skeleton = skeleton_of(whole)
        self.graph = graph = skeleton.graph
        self.point = point
        self.builder = BoundedDag()
        self.dag = self.builder.dag
        masses = [
            self.builder.parameter(skeleton.variables + loop, MASS_LIMIT)
            for loop in range(len(skeleton.whole.lepton_loops))
        ]
        self.masses = [masses[loop] for loop in skeleton.loops]
        self.hadronic = hadronic
        photons = [DressedPhoton(*each) for each in skeleton.dressings()]
        self.dressed = [photon for photon in photons if photon.bubbles[0] not in hadronic]
        self.photon_masses, self.mass_measure = self._massive(photons, masses)
        self.algebra = SeriesAlgebra(self.builder)
        self.sections: list[Section] = []
        self.magnitudes: dict[str, Ref] = {}
        self.amplitudes: dict[ReducedGraph, ReducedAmplitude] = {}
        self.terms = {forest: forest_terms(graph, forest) for forest in forests(graph)}
        # All operators of one string are factorised together, so they are gathered first.
        self.uses: dict[ReducedGraph, set[Use]] = defaultdict(set)
        for forest, terms in self.terms.items():
            for member, term in product(forest, terms):
                reduced = ReducedGraph.of(graph, forest, member)
                parts = parts_of(term.operators[member], member, on_shell=point == 1)
                self.uses[reduced].update((part, _stand_in(reduced, term)) for part in parts)

    def _massive(self, photons: list[DressedPhoton], masses: list[Ref]) -> tuple[Ref, Ref]:
        """The sum of each photon's mass² s times its x, which every W has, and the measure of s."""
        dag, in_w, measures = self.dag, [], []
        for photon in photons:
            x, y, mass = dag.input(photon.x), dag.input(photon.y), masses[photon.bubbles[0]]
            spread, square = dag.add(x, y), dag.mul(mass, mass)
            if photon in self.dressed:
                in_w.append(dag.mul(dag.scale(4, square), spread))
                measures.append(dag.inverse(spread))
            else:
                in_w.append(dag.mul(square, y))
                measures += [dag.add(x, in_w[-1]), dag.inverse(spread), dag.inverse(spread)]
        return dag.sum(in_w), dag.product(measures)

    def build(self) -> Lowered:
        graph, builder, dag = self.graph, self.builder, self.dag
        terms = [self._forest(index, forest) for index, forest in enumerate(self.terms)]
        extra_lines = [len(group) - 1 for group in graph.variable_lines]
        factor = (
            self.skeleton.whole.weight
            * mpq(-1, 4) ** graph.loops
            / prod(map(factorial, extra_lines))
        )
        measure = dag.product(dag.input(i) for i, n in enumerate(extra_lines) for _ in range(n))
        in_loops = (graph.loop_of(line) for line in graph.lines)
        masses = dag.product(self.masses[loop] for loop in in_loops if loop is not None)
        measure = dag.product([measure, masses, self.mass_measure])
        prefactor = builder.mul(builder.constant(factor), builder.positive(measure))
        total = builder.mul(prefactor, builder.sum(terms))
        note = "weight * (-1/4)^loops * the measure of the merged lines * the sum over forests"
        if graph.lepton_loops:
            note += " * each line's mass"
        notes = [note, *(_DRESSING_NOTES if self.dressed else ())]
        notes += _HADRONIC_NOTES if self.hadronic else ()
        radius = builder.radius(total)
        return Lowered(
            builder=builder,
            value=total.value,
            radius=radius,
            sections=[*self.sections, Section("F", notes, {"F": total.value})],
            eia=Section("EIA polynomial", _EIA_NOTES, {**self.magnitudes, "radius": radius}),
            eia_range=650 // (2 * graph.loops + 2),
            degrees=degrees(self.skeleton).round(6),
            mass_scales=mass_scales(self.skeleton, self.hadronic),
            dressed=self.dressed,
            legend=f"Vertices are the skeleton's, {graph.code}.\n{_LEGEND}"
            if self.skeleton.runs
            else _LEGEND,
            integrand_hash=self._hash(total.value),
            amplitudes=list(self.amplitudes.values()),
        )

    def _hash(self, value: Ref) -> str:
        """Names F by its exact value at one generic point, and by its dressed photons.

        Stored runs rely on this.
        """
        dag, known = self.dag, dict[Ref, mpq]()
        point = [mpq(101 + 37 * j + j**3) for j in range(len(dag.inputs))]
        for amplitude in self.amplitudes.values():
            for numerators, blocks, values in amplitude.copies:
                exact = numerators.exact_values(evaluate(dag, blocks, point))
                known |= {abs(r): sign_of(r) * v for r, v in zip(values, exact, strict=True)}
        parts = [evaluate(dag, [value], point, known=known)[0], *map(tuple, self.dressed)]
        return short_hash(" ".join(map(str, parts)))

    def _most_w(self) -> int:
        """Where no variable exceeds 1."""
        lowest = min(self.point, self.loop_point or Fraction(0))
        most = ceil(self.graph.variables * (1 - lowest))
        most += 8 * len(self.skeleton.runs)
        return most * MASS_LIMIT**2 if self.skeleton.whole.lepton_loops else most

    def _forest(self, index: int, forest: Forest) -> Bounded:
        builder, dag, terms = self.builder, self.dag, self.terms[forest]
        members = [self._amplitude(forest, member) for member in forest]
        name, total = f"forest{index}", NOTHING
        results: dict[str, Ref] = {}
        for off_shell, coefficients in self._summed(forest, forest[0], terms).items():
            parts = (m.blocks.off_shell_w if m.label in off_shell else m.blocks.w for m in members)
            inverse_w = builder.positive(dag.inverse(dag.sum([*parts, self.photon_masses])))
            builder.assume_floor(
                "W is at most the sum of all z m²", inverse_w.value, self._most_w()
            )
            results["_".join([name, "inverse_W", *sorted(off_shell)])] = inverse_w.value
            total = builder.add(total, self._over_w(coefficients, inverse_w, forest))
        inverse_v = dag.product(member.blocks.inverse_v for member in members)
        total = builder.mul(total, builder.positive(dag.mul(inverse_v, inverse_v)))
        [sign] = {term.sign for term in terms}
        total = builder.mul(total, builder.constant(sign))
        title = f"Forest {index}, from {' '.join(member.label for member in members)}"
        self.sections.append(Section(title, [*map(str, terms)], results | {name: total.value}))
        self.magnitudes[f"{name}_size"] = total.size
        return total

    def _over_w(self, coefficients: TauPolynomial, inverse_w: Bounded, forest: Forest) -> Bounded:
        """Σ c_k (n−k−1)! / W^(n−k), by Horner's rule. Each polarisation came with a τ too many."""
        builder, total = self.builder, NOTHING
        loops = self.graph.loops + sum(member.kind == Kind.POLARISATION for member in forest)
        if any(coefficient.size for coefficient in coefficients[loops:]):
            raise AssertionError("a forest term has as many Wick pairs as loops")
        padded = coefficients + [NOTHING] * loops
        for power, coefficient in zip(range(loops, 0, -1), padded, strict=False):
            total = builder.add(builder.mul(total, builder.constant(power)), coefficient)
            total = builder.mul(total, inverse_w)
        return total

    def _summed(self, forest: Forest, member: Subgraph, terms: list[Term]) -> Series:
        """The sum of these terms' factors at and inside `member`.

        Terms whose A lies in the same child differ only there, so they share the other factors.
        """
        algebra, children = self.algebra, self._amplitude(forest, member).reduced.children
        by_child: dict[Subgraph | None, list[Term]] = defaultdict(list)
        for term in terms:
            holders = (child for child in children if term.operators[child] != Operator.U)
            by_child[next(holders, None)].append(term)
        total: Series = {}
        for child, alike in by_child.items():
            inside = [self._summed(forest, child, alike)] if child else []
            parts = parts_of(alike[0].operators[member], member, on_shell=self.point == 1)
            first, *rest = (self._applied(forest, member, p, alike[0], inside) for p in parts)
            total = algebra.add(total, first, *map(algebra.negated, rest))
        return total

    def _applied(
        self, forest: Forest, member: Subgraph, part: Operator, term: Term, inside: list[Series]
    ) -> Series:
        """One part of an operator on `member`, times `inside` and its children that take U."""
        algebra, amplitude = self.algebra, self._amplitude(forest, member)
        subtracted = [
            [
                self._applied(forest, child, p, term, [])
                for p in parts_of(Operator.U, child, self.point == 1)
            ]
            for child in amplitude.reduced.children
            if term.operators[child] == Operator.U
        ]
        with_parts = [parts for parts in subtracted if len(parts) > 1]
        vertices = [parts[0] for parts in subtracted if len(parts) == 1]
        choices = amplitude.series[part, _stand_in(amplitude.reduced, term)]
        total = algebra.add(
            *(
                algebra.mul(*(parts[v] for parts, v in zip(with_parts, choice, strict=True)), own)
                for choice, own in choices.items()
            )
        )
        return algebra.mul(*vertices, *inside, total)

    def _point_of(self, member: Subgraph) -> Point:
        """That of the line on which its lepton legs lie."""
        if self.loop_point and any(leg not in self.graph.path for leg in member.lepton_legs):
            return Point(self.loop_point, is_over_outer_mass=True)
        return Point(self.point)

    def _amplitude(self, forest: Forest, member: Subgraph) -> ReducedAmplitude:
        reduced = ReducedGraph.of(self.graph, forest, member)
        if reduced not in self.amplitudes:
            label = f"h{len(self.amplitudes)}"
            new = ReducedAmplitude(
                self.algebra,
                label,
                reduced,
                self.uses[reduced],
                self._point_of(member),
                self.masses,
            )
            self.amplitudes[reduced] = new
            self.sections += new.sections()
            self.magnitudes |= new.magnitudes
        return self.amplitudes[reduced]
