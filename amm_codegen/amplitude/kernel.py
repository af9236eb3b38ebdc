"""All that the emitter needs of a graph, as plain data that can be cached."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from gmpy2 import mpq

from amm_codegen.amplitude.integrand import Integrand, build_integrand
from amm_codegen.graphs.degrees import degrees
from amm_codegen.graphs.graph import Graph
from amm_codegen.ir.dag import ZERO, Op, Rational, Ref, sign_of
from amm_codegen.ir.exact import apply, evaluate
from amm_codegen.ir.schedule import Section, Step, schedule


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Kernel:
    sections: list[tuple[Section, list[Step]]]  # the last one is the EIA polynomial
    inputs: dict[Ref, int]
    constants: dict[Ref, Rational]
    value: Ref
    radius: Ref
    eia_range: int
    degrees: list[float]
    integrand_hash: str

    @property
    def value_steps(self) -> list[Step]:
        return [step for _, steps in self.sections[:-1] for step in steps]

    def exact_value(self, x: Sequence[Fraction | float]) -> Fraction:
        """F in rationals, by the very steps that are emitted."""
        point = [mpq(*coordinate.as_integer_ratio()) for coordinate in x]
        values = {ZERO: mpq(0), **self.constants, **{r: point[i] for r, i in self.inputs.items()}}

        def read(ref: Ref) -> Rational:
            return sign_of(ref) * values[abs(ref)]

        for result, op, left, right, addend in self.value_steps:
            values[result] = apply(op, read(left), read(right)) + read(addend)
        return Fraction(*map(int, read(self.value).as_integer_ratio()))

    def to_json(self) -> str:
        sections = [(vars(section), steps) for section, steps in self.sections]
        constants = {ref: str(value) for ref, value in self.constants.items()}
        fields = vars(self) | {"sections": sections, "constants": constants}
        return json.dumps(fields, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Kernel:
        fields = json.loads(text)
        fields["sections"] = [
            (Section(**section), [Step(result, Op(op), *rest) for result, op, *rest in steps])
            for section, steps in fields["sections"]
        ]
        fields["inputs"] = {int(ref): index for ref, index in fields["inputs"].items()}
        fields["constants"] = {int(ref): mpq(value) for ref, value in fields["constants"].items()}
        return cls(**fields)


def _integrand_hash(integrand: Integrand) -> str:
    """Names F by its exact value at one generic point. Stored runs rely on this never changing."""
    point = [mpq(101 + 37 * j + j**3) for j in range(integrand.graph.variables)]
    return short_hash(str(evaluate(integrand.dag, [integrand.value], point)[0]))


def compile_graph(graph: Graph) -> Kernel:
    integrand = build_integrand(graph)
    dag, roots = integrand.dag, [integrand.value, integrand.radius]
    sections = schedule(dag, [*integrand.value_sections, integrand.radius_section], roots)
    used = {ref for _, steps in sections for step in steps for ref in step.operands}
    return Kernel(
        sections=sections,
        inputs=dag.inputs,
        constants={ref: value for ref, value in dag.constants.items() if ref in used},
        value=integrand.value,
        radius=integrand.radius,
        eia_range=integrand.eia_range,
        degrees=[round(degree, 6) for degree in degrees(graph).tolist()],
        integrand_hash=_integrand_hash(integrand),
    )
