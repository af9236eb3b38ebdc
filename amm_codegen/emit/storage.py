"""Decides where a kernel's values live: in a register, or in a slot of one array.

Left to itself, a compiler is slow at this on long straight code, and spreads the values over
several times the memory, which then misses the cache.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from amm_codegen.ir.dag import Ref
from amm_codegen.ir.schedule import Step, assign_slots

# Of the 32 of AVX-512 and NEON. With only 16, the compiler spills the rest at no measurable cost.
_REGISTERS = 28
_LONGEST_HOLD = 400
# AVX-512 reaches 256 slots from a pointer with one byte, and any others with four. Large kernels
# wait for their instructions, so a pointer for each bank saves a quarter of their time.
_BANK_SIZE, _MOST_BANKS = 256, 12
_PLUS_ONE = bytes(range(1, 256)) + b"\0"


class Place(NamedTuple):
    bank: int
    slot: int  # from the middle of that bank


@dataclass(frozen=True)
class Storage:
    held: set[tuple[int, Ref]]  # after this step, the value stays in a register until its next use
    places: dict[Ref, Place]  # of the results that are not held all their life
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

    unstored = {ref for ref, count in holds.items() if count == len(touches[ref]) - 1}
    slots = assign_slots(steps, [], kept, unstored.difference(kept))
    # The busiest slots come first, since the last bank takes all that are left over.
    traffic: Counter[int] = Counter()
    for ref, slot in slots.items():
        traffic[slot] += len(touches[ref]) - holds[ref]
    ranks = {slot: rank for rank, (slot, _) in enumerate(traffic.most_common())}
    return Storage(held, {ref: _place(ranks[slot]) for ref, slot in slots.items()}, len(ranks))


def middle_of(bank: int) -> int:
    return bank * _BANK_SIZE + _BANK_SIZE // 2


def _place(slot: int) -> Place:
    bank = min(slot // _BANK_SIZE, _MOST_BANKS - 1)
    return Place(bank, slot - middle_of(bank))
