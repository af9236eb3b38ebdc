"""Decides where a compiled kernel's values live: in a register, or in a slot of one array.

Left to itself, a compiler is slow at this on long straight code, and spreads the values over
several times the memory, which then misses the cache.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amm_codegen.ir.loops import Integers, Refs, call
from amm_codegen.ir.tape import Tape

# AVX-512 reaches 256 slots from a pointer with one byte, and any others with four. Large kernels
# wait for their instructions, so a pointer for each bank saves a quarter of their time.
_BANK_SIZE, _MOST_BANKS = 256, 12


class Registers(NamedTuple):
    doubles: int
    longest_hold: int  # in steps


# Of the 32 of AVX-512 and NEON. With only 16, the compiler spills the rest at no measurable cost.
OF_A_CPU = Registers(28, 400)
# A thread has 127 doubles, and ptxas needs the rest to load ahead.
OF_A_GPU = Registers(96, 20_000)


@dataclass(frozen=True)
class Storage:
    """The first two have a row for each step, and columns for its result and its operands."""

    values: Refs
    was_held: NDArray[np.bool_]  # whether the value is in a register when the step comes
    slots: Integers  # by value; -1 for all but the results that are not held all their life
    size: int


def plan_storage(tape: Tape, parts: Integers, registers: Registers) -> Storage:
    """`parts` numbers each step's function."""
    count, first = len(tape.steps), tape.first_result
    values = np.abs(tape.steps)
    values[:, 0] = np.arange(first, first + count)
    is_constant = (values >= tape.first_constant) & (values < first)
    # Each time that a step touches a value, value by value.
    places = np.flatnonzero((values != 0) & ~is_constant)
    touches = np.sort(values.ravel()[places].astype(np.int64) << 32 | places)
    touched, places = touches >> 32, touches & 0xFFFFFFFF
    times, has_next = places // 4, np.append(touched[1:] == touched[:-1], False)

    # The shortest waits get the registers, which is nearly the best that can be done.
    lengths, own_parts = np.diff(times, append=0), parts[times]
    waits = np.flatnonzero(
        has_next & (lengths <= registers.longest_hold) & (np.diff(own_parts, append=0) == 0)
    )
    waits = waits[np.argsort(lengths[waits].astype(np.uint16), kind="stable")]
    held, granted = np.zeros(len(touches), bool), np.empty(len(waits), bool)
    busy = np.zeros(count, np.uint8)
    call(
        "hold_in_registers",
        len(waits),
        times[waits],
        times[waits + 1],
        registers.doubles,
        busy,
        granted,
    )
    held[waits] = granted
    was_held = np.zeros(values.shape, bool)
    was_held.ravel()[places[1:]] = held[:-1]

    traffic = np.bincount(touched[has_next & ~held], minlength=first + count)
    last_uses = np.zeros(first + count, np.int64)
    last_uses[touched[~has_next]] = times[~has_next]
    for output in (abs(tape.header.value), abs(tape.header.radius)):
        traffic[output], last_uses[output] = traffic[output] + 1, count
    stored = first + np.flatnonzero(traffic[first:])
    shared = np.empty(len(stored), np.int32)
    size = call("share_slots", len(stored), stored - first, last_uses[stored], shared)
    # The busiest slots come first, since the last bank takes all that are left over.
    busiest = np.argsort(-np.bincount(shared, 1 + traffic[stored]), kind="stable")
    slots = np.full(first + count, -1)
    slots[stored] = np.argsort(busiest)[shared]
    return Storage(values, was_held, slots, size)


def bank_of(slots: Integers) -> Integers:
    return np.minimum(slots // _BANK_SIZE, _MOST_BANKS - 1)


def middle_of(banks: Integers) -> Integers:
    return banks * _BANK_SIZE + _BANK_SIZE // 2
