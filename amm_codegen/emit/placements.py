"""Writes a target's storage plan as macros, which give each `let` its loads and its store."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from amm_codegen.emit.statements import Statements
from amm_codegen.emit.storage import OF_A_CPU, OF_A_GPU, Storage, bank_of, middle_of, plan_storage
from amm_codegen.ir.dag import Ref


class Placements:
    def __init__(self, statements: Statements, storage: Storage, places: Iterable[str]) -> None:
        """`places` has the expression of each slot."""
        self._statements, self.storage = statements, storage
        tape, words = statements.tape, statements.words
        self._homes = np.append(words.add(places), 0)[storage.slots]  # by value
        inputs = (f"x[{i}]" for i in range(tape.first_constant - 1))
        self._homes[1 : tape.first_constant] = words.add(inputs)
        self._fixed = words.add(["#define step_", "(e) ", "real ", " = ", "; ", "e", "\n"])

    @classmethod
    def for_a_cpu(cls, statements: Statements, parts: Iterable[range]) -> "Placements":
        lengths = list(map(len, parts))
        storage = plan_storage(
            statements.tape, np.repeat(np.arange(len(lengths)), lengths), OF_A_CPU
        )
        banks = bank_of(slots := np.arange(storage.size))
        pairs = zip(banks.tolist(), (slots - middle_of(banks)).tolist(), strict=True)
        return cls(statements, storage, (f"s{bank}[{place}]" for bank, place in pairs))

    @classmethod
    def for_a_gpu(cls, statements: Statements) -> "Placements":
        """As one part, so that values stay in registers throughout."""
        tape = statements.tape
        storage = plan_storage(tape, np.zeros(tape.header.steps, np.int64), OF_A_GPU)
        return cls(statements, storage, (f"s[{slot}]" for slot in range(storage.size)))

    def from_memory(self, ref: Ref) -> str:
        return ("-" if ref < 0 else "") + self._statements.words.joined([self._homes[[abs(ref)]]])

    def banks_of(self, values: Any) -> dict[int, int]:
        """The middle slot of each that holds any of them."""
        slots = self.storage.slots[np.abs(values)]
        banks = np.flatnonzero(np.bincount(bank_of(slots[slots >= 0])))
        return dict(zip(banks.tolist(), middle_of(banks).tolist(), strict=True))

    def banks_in(self, steps: range) -> dict[int, int]:
        span = slice(steps.start, steps.stop)
        return self.banks_of(self.storage.values[span][~self.storage.was_held[span]])

    def macros(self, steps: range) -> str:
        """For one function. The first assignment to each value declares its local variable."""
        define, opening, declare, equals, then, expression, end = self._fixed
        span = slice(steps.start, steps.stop)
        values, was_held = self.storage.values[span], self.storage.was_held[span]
        names, homes = self._statements.names[values], self._homes[values]
        is_loaded = (homes != 0) & ~was_held
        is_loaded[:, 0] = True  # the result is assigned too
        declares = np.zeros_like(names)
        _, firsts = np.unique(values[is_loaded], return_index=True)
        declares.ravel()[np.flatnonzero(is_loaded)[firsts]] = declare
        columns = [define, names[:, 0], opening]
        for k in (1, 2, 3):
            load = declares[:, k], names[:, k], equals, homes[:, k], then
            columns += [is_loaded[:, k] * word for word in load]
        columns += [declare, names[:, 0], equals, expression]
        columns += [(homes[:, 0] != 0) * word for word in (then, homes[:, 0], equals, names[:, 0])]
        return self._statements.words.joined([*columns, end])
