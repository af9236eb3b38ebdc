"""Writes a kernel's steps as C++ statements, split into functions that compile quickly."""

import re
from collections import Counter
from dataclasses import dataclass, field
from math import ceil

from amm_codegen.emit.storage import middle_of, plan_storage
from amm_codegen.ir.dag import Op, Rational, Ref
from amm_codegen.ir.kernel import Kernel
from amm_codegen.ir.schedule import Section, Step

STEPS_PER_PART = 2000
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
    banks: dict[int, int] = field(default_factory=dict)  # the middle slot of each that it uses


@dataclass(frozen=True)
class KernelText:
    parts: list[Part]
    value_parts: int  # the first ones compute F, and the rest its EIA polynomial
    slots: int  # the length of the array s
    named_slots: dict[str, int]
    value: str
    radius: str
    result_banks: dict[int, int]


def literal(value: Rational) -> str:
    """A constant that the C++ compiler rounds at most once."""
    if float(value) == value:
        return re.sub(r"\.0$", ".", repr(float(value)))
    return f"({value.numerator}. / {value.denominator}.)"


def _split(sections: list[tuple[Section, list[Step]]], prefix: str) -> list[Part]:
    total = sum(len(steps) for _, steps in sections)
    size = ceil(total / ceil(total / STEPS_PER_PART))
    parts: list[Part] = []
    room = 0
    for section, steps in sections:
        title, notes = section.title, section.notes
        while steps:
            if not room:
                parts.append(Part(f"{prefix}_{len(parts) + 1}", []))
                room = size
            parts[-1].passages.append(Passage(title, notes, steps[:room]))
            steps, room = steps[room:], max(0, room - len(steps))
            title, notes = f"{section.title}, continued", []
    return parts


def write_kernel(kernel: Kernel) -> KernelText:
    value_parts = _split(kernel.sections[:-1], "part")
    parts = value_parts + _split(kernel.sections[-1:], "eia_part")
    writer = _Writer(kernel, parts)
    for part in parts:
        writer.declared.clear()
        for passage in part.passages:
            passage.statements = writer.statements(passage.steps)
        part.banks = writer.take_banks()
    value, radius = writer.signed(kernel.value), writer.signed(kernel.radius)
    slots, banks = writer.storage.size, writer.take_banks()
    return KernelText(parts, len(value_parts), slots, writer.named_slots, value, radius, banks)


class _Writer:
    def __init__(self, kernel: Kernel, parts: list[Part]) -> None:
        by_part = [[step for each in part.passages for step in each.steps] for part in parts]
        steps = [step for own in by_part for step in own]
        numbers = [number for number, own in enumerate(by_part) for _ in own]
        kept = [abs(kernel.value), abs(kernel.radius)]
        self.storage = plan_storage(steps, numbers, kept, list(kernel.constants))
        self.uses = Counter(ref for step in steps for ref in step.operands)
        self.titles: dict[Ref, str] = {}  # of the values that a reader would look for
        for section, _ in kernel.sections:
            for name, ref in section.results.items():
                self.titles.setdefault(abs(ref), f"minus_{name}" if ref < 0 else name)
        self.names = self.titles | {ref: f"x{index}" for ref, index in kernel.inputs.items()}
        self.named_slots: dict[str, int] = {}
        # How to read a value from memory, and how to read it just now.
        self.homes = {ref: f"x[{index}]" for ref, index in kernel.inputs.items()}
        self.homes |= {ref: literal(value) for ref, value in kernel.constants.items()}
        self.text = dict(self.homes)
        self.nested: set[Ref] = set()
        self.declared: set[Ref] = set()
        self.index = self.temporaries = 0
        self.banks: set[int] = set()

    def take_banks(self) -> dict[int, int]:
        """Those that were used since the last call, with their middles."""
        used, self.banks = self.banks, set()
        return {bank: middle_of(bank) for bank in sorted(used)}

    def _read(self, ref: Ref) -> str:
        if ref in self.storage.places and self.text[ref] == self.homes[ref]:
            self.banks.add(self.storage.places[ref].bank)
        return self.text[ref]

    def signed(self, ref: Ref) -> str:
        """The value as a factor."""
        text = f"({self.text[abs(ref)]})" if abs(ref) in self.nested else self._read(abs(ref))
        return f"-{text}" if ref < 0 else text

    def _sum(self, first: Ref, sign: int, second: str) -> str:
        if first < 0 < sign:
            return f"{second} - {self.signed(-first)}"
        start = self._read(first) if first > 0 else self.signed(first)
        return f"{start} {'+' if sign > 0 else '-'} {second}"

    def _expression(self, step: Step) -> str:
        _, op, left, right, addend = step
        if op == Op.INVERSE:
            return f"1. / {self.signed(left)}"
        if op in (Op.MIN, Op.MAX):
            function = "lesser" if op == Op.MIN else "greater"
            return f"{function}({self._read(left)}, {self._read(right)})"
        if op == Op.ADD:
            first, second = (right, left) if abs(right) in self.nested else (left, right)
            return self._sum(first, second, self.signed(abs(second)))
        if not addend:
            return f"{self.signed(left)} * {self.signed(right)}"
        return self._sum(addend, left, f"{self.signed(abs(left))} * {self.signed(right)}")

    def _into_register(self, ref: Ref) -> str:
        """The left side of an assignment to the value's local variable."""
        if ref not in self.names:
            self.temporaries += 1
            self.names[ref] = f"t{self.temporaries}"
        name = self.text[ref] = self.names[ref]
        if ref in self.declared:
            return f"{name} = "
        self.declared.add(ref)
        return f"real {name} = "

    def _into_memory(self, ref: Ref) -> str:
        (bank, slot), title = self.storage.places[ref], self.titles.get(ref)
        self.banks.add(bank)
        if title:
            self.named_slots[title] = slot
        self.text[ref] = self.homes[ref] = f"s{bank}[at::{title}]" if title else f"s{bank}[{slot}]"
        return f"{self.homes[ref]} = "

    def statements(self, steps: list[Step]) -> list[str]:
        lines, held, text, homes = [], self.storage.held, self.text, self.homes
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            index, ref, operands = self.index, step.result, step.operands
            self.index += 1
            for operand in operands:
                if (index, operand) in held and text[operand] == homes.get(operand):
                    home = self._read(operand)
                    lines.append(f"{self._into_register(operand)}{home};")
            expression = self._expression(step)
            for operand in operands:
                if (index, operand) not in held and operand in homes:
                    text[operand] = homes[operand]
            target = self._into_memory(ref) if ref in self.storage.places else ""
            private = not target and self.uses[ref] == 1 and ref not in self.titles
            short = len(expression) < _LONGEST_NESTED
            if private and short and following and ref in following.operands:
                text[ref] = expression
                self.nested.add(ref)
            elif (index, ref) in held:
                # Not `t = s[i] = …`: that would read a volatile slot back.
                lines.append(f"{self._into_register(ref)}{expression};")
                if target:
                    lines.append(f"{target}{text[ref]};")
            else:
                lines.append(f"{target}{expression};")
        return lines
