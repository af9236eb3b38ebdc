"""Writes a tape's steps as C++ statements, split into functions that compile quickly.

A statement is a row of numbered words, so that NumPy puts a whole function together at once.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from amm_codegen.emit.storage import OF_A_CPU, OF_A_GPU, Storage, bank_of, middle_of, plan_storage
from amm_codegen.ir.dag import Op, Ref
from amm_codegen.ir.loops import Integers
from amm_codegen.ir.tape import Tape

STEPS_PER_PART = 2000

_Places = list[tuple[str, int]]  # for each slot, an array and an index

# What stands before each operand and after the last, by the operation and the signs that it has.
_FORMS = {
    (Op.ADD, "+", "+", "0"): ("", " + ", "", ""),
    (Op.ADD, "+", "-", "0"): ("", " - ", "", ""),
    (Op.MUL, "+", "+", "0"): ("", " * ", "", ""),
    (Op.MUL, "+", "+", "+"): ("fma(", ", ", ", ", ")"),
    (Op.MUL, "+", "+", "-"): ("fma(", ", ", ", -", ")"),
    (Op.MUL, "-", "+", "+"): ("fma(-", ", ", ", ", ")"),
    (Op.MUL, "-", "+", "-"): ("fma(-", ", ", ", -", ")"),
    (Op.INVERSE, "+", "0", "0"): ("1. / ", "", "", ""),
    (Op.MIN, "+", "+", "0"): ("lesser<real>(", ", ", "", ")"),
    (Op.MAX, "+", "+", "0"): ("greater<real>(", ", ", "", ")"),
}


@dataclass(frozen=True)
class Passage:
    """A section, or the share of it that falls into one part."""

    title: str
    notes: list[str]
    statements: str


@dataclass(frozen=True)
class Part:
    name: str
    passages: list[Passage]
    banks: dict[int, int]  # the middle slot of each that it uses


@dataclass(frozen=True)
class KernelText:
    parts: list[Part]
    slots: int  # the length of the array s
    named_slots: dict[str, int]
    value: str
    radius: str
    result_banks: dict[int, int]


def _literal(above: float, below: float) -> str:
    """A constant that the C++ compiler rounds at most once."""
    parts = (
        re.sub(r"\.0$", ".", repr(part)) for part in ((above,) if below == 1 else (above, below))
    )
    return f"splat({' / '.join(parts)})"


def _split(first: int, end: int, prefix: str) -> Iterator[tuple[str, range]]:
    size = ceil((end - first) / ceil((end - first) / STEPS_PER_PART))
    for number, start in enumerate(range(first, end, size), start=1):
        yield f"{prefix}_{number}", range(start, min(end, start + size))


def write_for_cpu(tape: Tape) -> KernelText:
    header = tape.header
    parts = dict(_split(0, header.operations, "part"))
    parts |= _split(header.operations, header.steps, "eia_part")
    numbers = np.repeat(np.arange(len(parts)), list(map(len, parts.values())))
    storage = plan_storage(tape, numbers, OF_A_CPU)
    banks = bank_of(slots := np.arange(storage.size))
    arrays, places = [f"s{bank}" for bank in banks.tolist()], slots - middle_of(banks)
    return _written(tape, parts, storage, list(zip(arrays, places.tolist(), strict=True)))


def write_for_gpu(tape: Tape) -> KernelText:
    """As one part, so that values stay in registers throughout."""
    steps = range(tape.header.steps)
    storage = plan_storage(tape, np.zeros(len(steps), np.int64), OF_A_GPU)
    return _written(tape, {"run": steps}, storage, [("s", slot) for slot in range(storage.size)])


def _written(tape: Tape, parts: dict[str, range], storage: Storage, places: _Places) -> KernelText:
    header, writer = tape.header, _Writer(tape, storage, places, max(map(len, parts.values())))
    return KernelText(
        [writer.part(name, steps) for name, steps in parts.items()],
        storage.size,
        writer.named_slots,
        writer.from_memory(header.value),
        writer.from_memory(header.radius),
        writer.banks_of(np.abs([header.value, header.radius])),
    )


class _Writer:
    def __init__(self, tape: Tape, storage: Storage, places: _Places, longest_part: int) -> None:
        self._tape, self._sections, self.storage = tape, list(tape.sections), storage
        self._list, slots = [""], self.storage.slots
        self._start, self._declare, self._equals, self._end = self._add(
            ["    ", "    real ", " = ", ";\n"]
        )
        self._forms = np.zeros((len(Op), 3, 3, 3, 4), np.int64)
        for (op, *signs), words in _FORMS.items():
            self._forms[op][tuple(map("0+-".index, signs))] = self._add(words)
        self._temporaries = self._add(f"t{n}" for n in range(1, 4 * longest_part + 1))

        # By value: how to read it from memory, and the name of its local variable if it has one.
        self._homes = np.append(self._add(f"{array}[{at}]" for array, at in places), 0)[slots]
        self._names, inputs = np.zeros_like(self._homes), range(tape.first_constant - 1)
        leaves = [*(f"x[{i}]" for i in inputs), *(_literal(*each) for each in tape.quotients)]
        self._homes[1 : tape.first_result] = self._add(leaves)
        self._names[1 : tape.first_constant] = self._add(f"x{i}" for i in inputs)
        self.named_slots: dict[str, int] = {}
        for name, ref in (
            item for section, _ in self._sections for item in section.results.items()
        ):
            if abs(ref) >= tape.first_result and not self._names[abs(ref)]:
                title = f"minus_{name}" if ref < 0 else name
                [self._names[abs(ref)]] = self._add([title])
                if slots[abs(ref)] >= 0:
                    array, self.named_slots[title] = places[slots[abs(ref)]]
                    [self._homes[abs(ref)]] = self._add([f"{array}[at::{title}]"])
        self._words = np.array(self._list, object)

    def _add(self, words: Iterable[str]) -> Integers:
        """Returns their numbers. That of the empty word is 0."""
        first = len(self._list)
        self._list += words
        return np.where(
            list(map(bool, self._list[first:])), range(first, len(self._list)), 0
        ).astype(np.int64)

    def from_memory(self, ref: Ref) -> str:
        return ("-" if ref < 0 else "") + self._list[int(self._homes[abs(ref)])]

    def banks_of(self, values: Any) -> dict[int, int]:
        slots = self.storage.slots[values]
        banks = np.flatnonzero(np.bincount(bank_of(slots[slots >= 0])))
        return dict(zip(banks.tolist(), middle_of(banks).tolist(), strict=True))

    def _rows(self, span: slice) -> Integers:
        """Each step loads any operands that are to stay in registers, computes, and may store."""
        storage, steps = self.storage, self._tape.steps[span]
        values, was_held, is_held = (
            storage.values[span],
            storage.was_held[span],
            storage.is_held[span],
        )
        homes, is_assigned = self._homes[values], is_held & ~was_held
        # The first assignment to each value declares its local variable.
        assigned, firsts = np.unique(values[is_assigned], return_index=True)
        starts, names = is_assigned * self._start, self._names[values]
        starts.ravel()[np.flatnonzero(is_assigned)[firsts]] = self._declare
        is_temporary = (was_held | is_held) & (names == 0)
        ranks = np.argsort(np.argsort(firsts))
        names[is_temporary] = self._temporaries[ranks[assigned.searchsorted(values[is_temporary])]]
        texts = np.where(was_held | is_held, names, homes)

        def assignment(where: Any, start: Any, target: Any, *source: Any) -> list[Any]:
            return [where * word for word in (start, target, self._equals, *source, self._end)]

        forms = self._forms[(steps[:, 0], *np.sign(steps[:, 1:]).T)].T
        expression = [word for k in (1, 2, 3) for word in (forms[k - 1], texts[:, k])] + [forms[3]]
        columns = []
        for k in (1, 2, 3):
            columns += assignment(is_assigned[:, k], starts[:, k], names[:, k], homes[:, k])
        start = np.maximum(starts[:, 0], self._start)
        columns += assignment(np.ones(len(steps), bool), start, texts[:, 0], *expression)
        # Not `t = s[i] = …`: that would read a volatile slot back.
        columns += assignment(
            is_held[:, 0] & (homes[:, 0] != 0), self._start, homes[:, 0], names[:, 0]
        )
        return np.array(columns).T

    def part(self, name: str, steps: range) -> Part:
        span = slice(steps.start, steps.stop)
        rows, passages = self._rows(span), []
        for section, own in self._sections:
            if own.start < steps.stop and steps.start < own.stop:
                words = rows[max(0, own.start - steps.start) : own.stop - steps.start].ravel()
                statements = "".join(self._words[words[words != 0]].tolist()).rstrip()
                goes_on = own.start < steps.start
                title = f"{section.title}, continued" if goes_on else section.title
                passages.append(Passage(title, [] if goes_on else section.notes, statements))
        values, was_held = self.storage.values[span], self.storage.was_held[span]
        return Part(name, passages, self.banks_of(values[~was_held]))
