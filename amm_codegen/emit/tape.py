"""A kernel's steps as the table that the slow tiers interpret (see program.h)."""

from dataclasses import dataclass

from amm_codegen.ir.dag import ZERO, Op, Ref
from amm_codegen.ir.kernel import Kernel
from amm_codegen.ir.schedule import Step, assign_slots, interleaved

_ADD, _SUBTRACT, _INVERT = range(3)


@dataclass(frozen=True)
class Tape:
    constants: list[tuple[float, float]]
    instructions: list[tuple[int, int, int, int, int]]
    slots: int
    result_slot: int


def write_tape(kernel: Kernel) -> Tape:
    steps = interleaved(kernel.value_steps)
    # Two more refs, beyond the DAG's own: the number one, and F with its sign applied.
    one = max(step.result for step in steps) + max(kernel.constants) + 1
    steps.append(Step(one + 1, Op.MUL, ZERO, ZERO, kernel.value))
    used = {ref for step in steps for ref in step.operands}
    constants = {ref: value for ref, value in kernel.constants.items() if ref in used}
    variables = sorted(kernel.inputs, key=kernel.inputs.__getitem__)
    slots = assign_slots(steps, [ZERO, one, *variables, *constants], kept=[one])

    # An instruction cannot negate its product, so a slot may hold its value's negative instead.
    negated: set[Ref] = set()

    def is_negative(ref: Ref) -> bool:
        return (ref < 0) != (abs(ref) in negated)

    instructions = []
    for result, op, left, right, addend in steps:
        right, addend = (one, right) if op == Op.ADD else (right, addend)
        if flipped := is_negative(left) != is_negative(right):
            negated.add(result)
        kind = (
            _INVERT if op == Op.INVERSE else _ADD if is_negative(addend) == flipped else _SUBTRACT
        )
        instructions.append(
            (kind, slots[result], slots[abs(left)], slots[abs(right)], slots[abs(addend)])
        )

    fractions = []
    for value in constants.values():
        pair = (value, 1) if float(value) == value else (value.numerator, value.denominator)
        if any(float(number) != number for number in pair):
            raise AssertionError(f"the constant {value} is not a ratio of doubles")
        fractions.append((float(pair[0]), float(pair[1])))
    return Tape(fractions, instructions, max(slots.values()) + 1, slots[one + 1])
