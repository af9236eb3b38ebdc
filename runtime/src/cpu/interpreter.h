// Runs a listing in a slow tier's numbers.
#pragma once

#include "arithmetic/tiers.h"

namespace amm {

// All but the variables'. make(fraction) gives a Number.
template <class Number, class Make>
void preload_slots(const Program &program, const Listing &listing, Number *slots, Make make) {
    const int end = first_variable_slot + variables + program.mass_count + listing.constant_count;
    for (int slot = 0; slot < end; ++slot)
        if (unsigned(slot - first_variable_slot) >= unsigned(variables))
            slots[slot] = make(preloaded(program, listing.constants, slot));
}

template <class Number>
AMM_FUNCTION Number run_listing(const Program &program, Number *slots) {
    const Listing listing = program.listing;
    preload_slots(program, listing, slots, [](Fraction exact) { return quotient<Number>(exact); });
    const Instruction *const end = listing.instructions + listing.instruction_count;
    AMM_ROLLED
    for (const Instruction *step = listing.instructions; step < end; ++step)
        slots[step->result] =
            __builtin_expect(step->addend == Instruction::invert, 0)
                ? inverse(slots[step->left])
                : execute(*step, slots[step->left], slots[step->right], slots[step->addend]);
    return slots[listing.value_slot];
}

// The kernel's value, where variable(j) gives x_j.
template <class Number, class Variable>
AMM_INLINE Number interpret(const Program &program, Number *slots, Variable variable) {
    for (int j = 0; j < variables; ++j) slots[first_variable_slot + j] = variable(j);
    return run_listing(program, slots);
}

}  // namespace amm
