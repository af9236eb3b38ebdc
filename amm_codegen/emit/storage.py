"""Decides where a kernel's values live: in a register, or in a slot of one array.

Left to itself, a compiler is slow at this on long straight code, and spreads the values over
several times the memory, which then misses the cache.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from amm_codegen.ir.dag import Ref
from amm_codegen.ir.schedule import Step

# Of the 16 that the smallest vector units have. The compiler needs the rest for operands.
_REGISTERS = 13
_LONGEST_HOLD = 80
_PLUS_ONE = bytes(range(1, 256)) + b"\0"


@dataclass(frozen=True)
class Storage:
    held: set[tuple[int, Ref]]  # after this step, the value stays in a register until its next use
    slots: dict[Ref, int]  # of the results that are not held all their life
    size: int


def plan_storage(
    steps: Sequence[Step], parts: Sequence[int], kept: Sequence[Ref], constants: Sequence[Ref]
) -> Storage:
    """`parts` numbers each step's function, and the `kept` values must be in memory at the end."""
    touches: dict[Ref, list[int]] = defaultdict(list)
    for index, (result, _, left, right, addend) in enumerate(steps):
        for ref in {result, abs(left), abs(right), abs(addend)}:
            touches[ref].append(index)
    for ref in (0, *constants):
        touches.pop(ref, None)

    # The shortest waits get the registers, which is nearly the best that can be done.
    waits = sorted(
        (end - start, start, ref)
        for ref, indices in touches.items()
        for start, end in pairwise(indices)
        if end - start <= _LONGEST_HOLD and parts[start] == parts[end]
    )
    busy, held = bytearray(len(steps)), set()
    holds: dict[Ref, int] = defaultdict(int)
    for length, start, ref in waits:
        if _REGISTERS not in (during := busy[start : start + length]):
            busy[start : start + length] = during.translate(_PLUS_ONE)
            held.add((start, ref))
            holds[ref] += 1

    # The slot that was freed last is taken first, since it is still in the cache.
    slots: dict[Ref, int] = {}
    freed_at: dict[int, list[int]] = defaultdict(list)
    free: list[int] = []
    size = 0
    for index, step in enumerate(steps):
        free += freed_at.pop(index, ())
        ref = step.result
        if ref in kept or holds[ref] < len(touches[ref]) - 1:
            slots[ref] = free.pop() if free else size
            size = max(size, slots[ref] + 1)
            freed_at[len(steps) if ref in kept else touches[ref][-1]].append(slots[ref])
    return Storage(held, slots, size)
