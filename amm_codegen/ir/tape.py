"""The tape: a formula's scheduled steps, as arrays. It is all that the front end hands on.

runtime/include/tape.h describes its file.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import msgspec
import numpy as np
from gmpy2 import mpq

from amm_codegen.ir.dag import Rational, Ref, sign_of
from amm_codegen.ir.exact import apply
from amm_codegen.ir.formula import Formula
from amm_codegen.ir.ranges import widest_range
from amm_codegen.ir.schedule import Section, Steps, schedule
from amm_codegen.ir.spectral import DressedPhoton, kernel_masses, outer_factor
from amm_runtime.integrals.identity import BubbleSum
from amm_runtime.integrals.integral import Integral
from amm_runtime.native import tapes
from amm_runtime.native.abi import ffi


class _Names(msgspec.Struct):
    sections: list[Section]  # the last one is the EIA polynomial
    ends: list[int]  # of their steps
    legend: str


def _as_quotient(constant: Rational, is_in_f: bool) -> tuple[float, float]:
    """Each tier encloses F's constants at its own precision. The bound's are rounded just once."""
    parts = constant.as_integer_ratio()
    if float(constant) != constant and all(float(part) == part for part in parts):
        return float(parts[0]), float(parts[1])
    if is_in_f and float(constant) != constant:
        raise AssertionError(f"the constant {constant} is not a ratio of doubles")
    return float(constant), 1.0


def written_tape(formula: Formula, integral: Integral, generator: str) -> bytes:
    dag, sections = formula.dag, [*formula.sections, formula.eia]
    results, steps, ends = schedule(dag, sections, [formula.value, formula.radius])
    is_used, is_in_f = np.zeros((2, len(dag)), bool)
    is_used[np.abs(steps[:, 1:])] = is_in_f[np.abs(steps[: ends[-2], 1:])] = True
    constants = sorted(ref for ref in dag.constants if ref == dag.one or (ref and is_used[ref]))
    values = np.concatenate([sorted(dag.inputs, key=dag.inputs.__getitem__), constants, results])
    numbers = np.zeros(2 * len(dag), np.int32)  # a negated Ref counts from the end
    numbers[values] = np.arange(1, len(values) + 1)
    numbers[-values] = -numbers[values]
    steps[:, 1:] = numbers[steps[:, 1:]]

    names = _Names([], [], formula.legend)
    for section, start, end in zip(sections, [0, *ends], ends, strict=False):
        if start < end:
            kept = {
                name: int(numbers[ref]) for name, ref in section.results.items() if numbers[ref]
            }
            names.sections.append(Section(section.title, section.notes, kept))
            names.ends.append(end)
    header = {
        "generator": generator.encode(), "integrand": formula.integrand_hash.encode(),
        "code": integral.code.encode(), "key": integral.stream_key,
        "loops": integral.loops, "weight": integral.weight,
        "variables": len(integral.variables), "masses": len(integral.parameters),
        "constants": len(constants), "dressed_photons": len(formula.dressed),
        "steps": len(steps), "operations": ends[-2],
        "value": numbers[formula.value], "radius": numbers[formula.radius],
        "eia_range": widest_range(formula.builder, formula.eia_range),
        "dressed": [(x, y, sum(1 << loop for loop in run)) for x, y, run in formula.dressed],
        "mass_scales": formula.mass_scales,
    }  # fmt: skip
    quotients = np.array([_as_quotient(dag.constants[ref], is_in_f[ref]) for ref in constants])
    return tapes.sealed(header, quotients, formula.degrees, steps, msgspec.json.encode(names))


@dataclass(frozen=True)
class Tape:
    content: bytes
    header: Any  # an amm_tape
    quotients: list[list[float]]
    degrees: np.typing.NDArray[np.float64]
    steps: Steps
    names: _Names

    @classmethod
    def read(cls, content: bytes) -> Tape:
        header, start = tapes.header_of(content), ffi.sizeof("amm_tape")
        layout = np.dtype(
            [
                ("quotients", "f8", (header.constants, 2)),
                ("degrees", "f8", 1 << header.variables),
                ("steps", "i4", (header.steps, 4)),
            ]
        )
        quotients, degrees, steps = np.frombuffer(content, layout, 1, start)[0]
        names = msgspec.json.decode(content[start + layout.itemsize :], type=_Names)
        return cls(content, header, quotients.tolist(), degrees, steps, names)

    @property
    def first_constant(self) -> Ref:
        return int(1 + self.header.variables + self.header.masses)

    @property
    def first_result(self) -> Ref:
        return self.first_constant + len(self.quotients)

    @property
    def constants(self) -> dict[Ref, Rational]:
        values = (mpq(above) / mpq(below) for above, below in self.quotients)
        return dict(enumerate(values, self.first_constant))

    @property
    def dressed(self) -> list[DressedPhoton]:
        loops = range(self.header.masses)
        return [
            DressedPhoton(each.x, each.y, tuple(n for n in loops if each.bubbles >> n & 1))
            for each in self.header.dressed[0 : self.header.dressed_photons]
        ]

    @property
    def sections(self) -> Iterator[tuple[Section, range]]:
        """Each with the numbers of its steps."""
        ends = self.names.ends
        return zip(self.names.sections, map(range, [0, *ends], ends), strict=True)

    def exact_value(
        self, x: Sequence[Fraction | float], summed: BubbleSum | None = None
    ) -> Fraction:
        """F, by the very steps that are run. The masses follow the variables in x.

        It is exact but for the outer factor, which has hundreds of digits.
        """
        given, count = [Fraction(each) for each in x], self.header.variables
        variables, masses = given[:count], given[count:]
        inputs = map(mpq, [0, *variables, *kernel_masses(self.dressed, masses)])
        values = [*inputs, *self.constants.values()]

        def read(ref: Ref) -> Rational:
            return sign_of(ref) * values[abs(ref)]

        for op, left, right, addend in self.steps[: self.header.operations].tolist():
            values.append(apply(op, read(left), read(right)) + read(addend))
        rational = Fraction(*map(int, read(self.header.value).as_integer_ratio()))
        return rational * outer_factor(self.dressed, variables, masses, summed)
