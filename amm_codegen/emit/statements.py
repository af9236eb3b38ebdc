"""Writes a tape's steps as C++, one `let` for each. They say nothing of where values are kept.

A line is a row of numbered words, so that NumPy puts a whole function together at once.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from amm_codegen.ir.dag import Op
from amm_codegen.ir.loops import Integers
from amm_codegen.ir.tape import Tape

STEPS_PER_PART = 2000  # longer functions compile slowly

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


class Words:
    """The empty one has the number 0."""

    def __init__(self) -> None:
        self._words = np.array([""], object)

    def add(self, words: Iterable[str]) -> Integers:
        first, self._words = len(self._words), np.append(self._words, np.array([*words], object))
        return np.where(self._words[first:] == "", 0, np.arange(first, len(self._words)))

    def joined(self, columns: list[Any]) -> str:
        """Row after row. A column is a word for each row, or one for all."""
        numbers = np.stack(np.broadcast_arrays(*columns), axis=-1).ravel()
        return "".join(self._words[numbers[numbers != 0]].tolist()).rstrip()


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


def parts_of(tape: Tape) -> dict[str, range]:
    """A CPU's functions, with their steps."""
    header = tape.header
    return dict(
        [
            *_split(0, header.operations, "part"),
            *_split(header.operations, header.steps, "eia_part"),
        ]
    )


def _names_of_values(tape: Tape) -> list[str]:
    header, titles = tape.header, dict[int, str]()
    for name, ref in (item for section, _ in tape.sections for item in section.results.items()):
        titles.setdefault(abs(ref), f"minus_{name}" if ref < 0 else name)
    inputs = [f"x{i}" for i in range(header.variables)] + [f"m{i}" for i in range(header.masses)]
    results = (titles.get(tape.first_result + n) or f"t{n + 1}" for n in range(header.steps))
    return ["", *inputs, *(_literal(*each) for each in tape.quotients), *results]


class Statements:
    def __init__(self, tape: Tape) -> None:
        self.tape, self.words, self._sections = tape, Words(), list(tape.sections)
        self.names = self.words.add(_names_of_values(tape))  # by value
        self._let, self._comma, self._end = self.words.add(["    let(", ", ", ");\n"])
        self._forms = np.zeros((len(Op), 3, 3, 3, 4), np.int64)
        numbers = self.words.add(word for form in _FORMS.values() for word in form).reshape(-1, 4)
        for (op, *signs), own in zip(_FORMS, numbers, strict=True):
            self._forms[op][tuple(map("0+-".index, signs))] = own

    def _text(self, start: int, stop: int) -> str:
        steps = self.tape.steps[start:stop]
        results = self.names[self.tape.first_result + np.arange(start, stop)]
        forms = self._forms[(steps[:, 0], *np.sign(steps[:, 1:]).T)].T
        operands = self.names[np.abs(steps[:, 1:])].T
        expression = [word for k in range(3) for word in (forms[k], operands[k])]
        return self.words.joined(
            [self._let, results, self._comma, *expression, forms[3], self._end]
        )

    def passages(self, steps: range) -> Iterator[Passage]:
        for section, own in self._sections:
            if (start := max(own.start, steps.start)) < (stop := min(own.stop, steps.stop)):
                goes_on = own.start < steps.start
                title = f"{section.title}, continued" if goes_on else section.title
                yield Passage(title, [] if goes_on else section.notes, self._text(start, stop))
