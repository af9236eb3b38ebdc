"""Writes a kernel's steps as C++ statements, split into functions that compile quickly."""

import re
from collections import Counter
from dataclasses import dataclass, field
from math import ceil

from amm_codegen.ir.dag import Op, Rational, Ref
from amm_codegen.ir.kernel import Kernel
from amm_codegen.ir.schedule import Section, Step

STEPS_PER_PART = 4000
_LONGEST_NESTED = 56


@dataclass
class Passage:
    """A section, or the share of it that falls into one part."""

    title: str
    notes: list[str]
    steps: list[Step]
    statements: list[str] = field(default_factory=list)


@dataclass
class Part:
    name: str
    passages: list[Passage]


@dataclass(frozen=True)
class KernelText:
    parts: list[Part]  # the last one is the EIA polynomial
    carried: list[str]  # the values that one part leaves for a later one
    value: str
    radius: str


def literal(value: Rational) -> str:
    """A constant that the C++ compiler rounds at most once."""
    if float(value) == value:
        return re.sub(r"\.0$", ".", repr(float(value)))
    return f"({value.numerator}. / {value.denominator}.)"


def _split(sections: list[tuple[Section, list[Step]]]) -> list[Part]:
    *value_sections, (eia, eia_steps) = sections
    total = sum(len(steps) for _, steps in value_sections)
    size = ceil(total / ceil(total / STEPS_PER_PART))
    parts: list[Part] = []
    room = 0
    for section, steps in value_sections:
        title, notes = section.title, section.notes
        while steps:
            if not room:
                parts.append(Part(f"part_{len(parts) + 1}", []))
                room = size
            parts[-1].passages.append(Passage(title, notes, steps[:room]))
            steps, room = steps[room:], max(0, room - len(steps))
            title, notes = f"{section.title}, continued", []
    return [*parts, Part("eia_polynomial", [Passage(eia.title, eia.notes, eia_steps)])]


def write_kernel(kernel: Kernel) -> KernelText:
    parts = _split(kernel.sections)
    writer = _Writer(kernel, parts)
    for part in parts:
        for passage in part.passages:
            passage.statements = writer.statements(passage.steps)
    return KernelText(
        parts, writer.carried_names, writer.signed(kernel.value), writer.signed(kernel.radius)
    )


class _Writer:
    def __init__(self, kernel: Kernel, parts: list[Part]) -> None:
        self.text = {ref: f"x[{index}]" for ref, index in kernel.inputs.items()}
        self.text |= {ref: literal(value) for ref, value in kernel.constants.items()}
        self.names: dict[Ref, str] = {}
        for section, _ in kernel.sections:
            for name, ref in section.results.items():
                self.names.setdefault(abs(ref), f"minus_{name}" if ref < 0 else name)
        placed = [(p.name, step) for p in parts for passage in p.passages for step in passage.steps]
        home = {step.result: part for part, step in placed}
        self.uses = Counter(ref for _, step in placed for ref in step.operands)
        self.carried = {abs(kernel.value), abs(kernel.radius)} | {
            ref for part, step in placed for ref in step.operands if home.get(ref, part) != part
        }
        self.carried_names: list[str] = []
        self.nested: set[Ref] = set()
        self.temporaries = 0

    def signed(self, ref: Ref) -> str:
        """The value as a factor."""
        text = f"({self.text[abs(ref)]})" if abs(ref) in self.nested else self.text[abs(ref)]
        return f"-{text}" if ref < 0 else text

    def _sum(self, first: Ref, sign: int, second: str) -> str:
        if first < 0 < sign:
            return f"{second} - {self.signed(-first)}"
        start = self.text[first] if first > 0 else self.signed(first)
        return f"{start} {'+' if sign > 0 else '-'} {second}"

    def _expression(self, step: Step) -> str:
        _, op, left, right, addend = step
        if op == Op.INVERSE:
            return f"1. / {self.signed(left)}"
        if op in (Op.MIN, Op.MAX):
            function = "lesser" if op == Op.MIN else "greater"
            return f"{function}({self.text[left]}, {self.text[right]})"
        if op == Op.ADD:
            first, second = (right, left) if abs(right) in self.nested else (left, right)
            return self._sum(first, second, self.signed(abs(second)))
        if not addend:
            return f"{self.signed(left)} * {self.signed(right)}"
        return self._sum(addend, left, f"{self.signed(abs(left))} * {self.signed(right)}")

    def statements(self, steps: list[Step]) -> list[str]:
        lines = []
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            ref, expression = step.result, self._expression(step)
            private = self.uses[ref] == 1 and ref not in self.names and ref not in self.carried
            short = len(expression) < _LONGEST_NESTED
            if private and short and following and ref in following.operands:
                self.text[ref] = expression
                self.nested.add(ref)
                continue
            self.temporaries += ref not in self.names
            name = self.names.get(ref, f"t{self.temporaries}")
            if ref in self.carried:
                self.carried_names.append(name)
            self.text[ref] = f"s.{name}" if ref in self.carried else name
            target = self.text[ref] if ref in self.carried else f"real {name}"
            lines.append(f"{target} = {expression};")
        return lines
