"""A formula as the front end leaves it, and as the scheduled steps that the emitter writes out.

Both are rational. F is their value times an outer factor, which spectral.py defines.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from gmpy2 import mpq

from amm_codegen.ir.bounds import BoundedDag
from amm_codegen.ir.dag import ZERO, Dag, Op, Rational, Ref, sign_of
from amm_codegen.ir.exact import apply, evaluate
from amm_codegen.ir.ranges import widest_range
from amm_codegen.ir.schedule import Section, Step, schedule
from amm_codegen.ir.spectral import DressedPhoton, kernel_masses, outer_factor
from amm_codegen.support.hashing import short_hash
from amm_runtime.integrals.identity import BubbleSum


@dataclass(frozen=True)
class Formula:
    builder: BoundedDag
    value: Ref
    radius: Ref
    sections: list[Section]  # of the value
    eia: Section
    eia_range: int  # the radius is wanted for variables between 2^-this and 1
    degrees: list[float]  # the sampler's first exponents, by the bit mask of a set of inputs
    mass_scales: list[tuple[int, bool]]  # for each variable; see MassScale in library.h
    dressed: list[DressedPhoton]
    legend: str  # explains the sections' titles

    @property
    def dag(self) -> Dag:
        return self.builder.dag

    def value_hash(self) -> str:
        """Names F by the exact value at one generic point, and by its dressed photons.

        Stored runs rely on this.
        """
        point = [mpq(101 + 37 * j + j**3) for j in range(len(self.dag.inputs))]
        parts = [evaluate(self.dag, [self.value], point)[0], *map(tuple, self.dressed)]
        return short_hash(" ".join(map(str, parts)))


@dataclass(frozen=True)
class Kernel:
    """Plain data, which can be cached."""

    sections: list[tuple[Section, list[Step]]]  # the last one is the EIA polynomial
    inputs: dict[Ref, int]
    constants: dict[Ref, Rational]
    value: Ref
    radius: Ref
    eia_range: int
    degrees: list[float]
    mass_scales: list[tuple[int, bool]]
    dressed: list[DressedPhoton]
    legend: str
    integrand_hash: str

    @classmethod
    def scheduled(cls, formula: Formula) -> Kernel:
        dag = formula.dag
        dag.validate()
        sections = schedule(dag, [*formula.sections, formula.eia], [formula.value, formula.radius])
        used = {ref for _, steps in sections for step in steps for ref in step.operands}
        return cls(
            sections=sections,
            inputs=dag.inputs,
            constants={ref: value for ref, value in dag.constants.items() if ref in used},
            value=formula.value,
            radius=formula.radius,
            eia_range=widest_range(formula.builder, formula.eia_range),
            degrees=formula.degrees,
            mass_scales=formula.mass_scales,
            dressed=formula.dressed,
            legend=formula.legend,
            integrand_hash=formula.value_hash(),
        )

    @property
    def value_steps(self) -> list[Step]:
        return [step for _, steps in self.sections[:-1] for step in steps]

    def exact_value(
        self, x: Sequence[Fraction | float], summed: BubbleSum | None = None
    ) -> Fraction:
        """F, by the very steps that are emitted. The masses follow the variables in x.

        It is exact but for the outer factor, which has hundreds of digits.
        """
        given, count = [Fraction(each) for each in x], len(self.mass_scales)
        variables, masses = given[:count], given[count:]
        rational = self._rational_value([*variables, *kernel_masses(self.dressed, masses)])
        return rational * outer_factor(self.dressed, variables, masses, summed)

    def _rational_value(self, inputs: Sequence[Fraction]) -> Fraction:
        point = [mpq(*each.as_integer_ratio()) for each in inputs]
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
        fields["dressed"] = [DressedPhoton(x, y, tuple(run)) for x, y, run in fields["dressed"]]
        return cls(**fields)
