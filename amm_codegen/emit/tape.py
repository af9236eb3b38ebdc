"""A kernel's steps as the table that the slow tiers interpret (see program.h)."""

from dataclasses import dataclass

from amm_codegen.ir.dag import ZERO, Op, Ref
from amm_codegen.ir.kernel import Kernel
from amm_codegen.ir.schedule import Step, assign_slots

_NEGATE_PRODUCT, _NEGATE_ADDEND, _INVERT = 1, 2, 4


@dataclass(frozen=True)
class Tape:
    constants: list[tuple[float, float]]
    instructions: list[tuple[int, int, int, int, int]]
    slots: int
    result_slot: int


def write_tape(kernel: Kernel) -> Tape:
    steps = kernel.value_steps
    # Two more refs, beyond the DAG's own: the number one, and F with its sign applied.
    one = max(step.result for step in steps) + max(kernel.constants) + 1
    steps.append(Step(one + 1, Op.MUL, kernel.value, one))
    used = {ref for step in steps for ref in step.operands}
    constants = {ref: value for ref, value in kernel.constants.items() if ref in used}
    variables = sorted(kernel.inputs, key=kernel.inputs.__getitem__)
    slots = assign_slots(steps, [ZERO, one, *variables, *constants], kept=[one])

    def instruction(step: Step) -> tuple[int, int, int, int, int]:
        left, right, addend = step[2:] if step.op != Op.ADD else (step.left, one, step.right)
        flags = _INVERT if step.op == Op.INVERSE else 0
        flags |= _NEGATE_PRODUCT * (left < 0) | _NEGATE_ADDEND * (addend < 0)
        return flags, slot(step.result), slot(left), slot(right), slot(addend)

    def slot(ref: Ref) -> int:
        return slots[abs(ref)]

    fractions = []
    for value in constants.values():
        pair = (value, 1) if float(value) == value else (value.numerator, value.denominator)
        if any(float(number) != number for number in pair):
            raise AssertionError(f"the constant {value} is not a ratio of doubles")
        fractions.append((float(pair[0]), float(pair[1])))
    return Tape(fractions, list(map(instruction, steps)), max(slots.values()) + 1, slot(one + 1))
