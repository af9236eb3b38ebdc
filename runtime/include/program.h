// An integrand as data: the slow tiers interpret its DAG, which costs no compile time.
#pragma once

#include <stdint.h>

namespace amm {

// slot[result] = slot[left] * slot[right] ± slot[addend], or 1 / slot[left].
struct Instruction {
    enum : uint32_t { add, subtract, invert };
    uint32_t kind, result, left, right, addend;
};

// The slots start as zero, one, the variables, the masses, and the constants.
constexpr uint32_t zero_slot = 0, one_slot = 1, first_variable_slot = 2;

// Both are exact, so that every tier encloses a constant such as 1/3 at its own precision.
struct Fraction {
    double numerator, denominator;
};

constexpr int most_masses = 5;

struct Masses {
    Fraction of_loop[most_masses];
};

// Each call has its own copy, with the masses filled in and mixed into the key.
struct Program {
    uint64_t key;  // tells this integral's random streams from every other's
    int slots, constant_count, instruction_count;
    uint32_t result_slot;
    double eia_smallest;  // the EIA radius holds if every x lies between this and 1
    const Fraction *constants;
    const Instruction *instructions;
    int mass_count;
    Masses masses = {};
};

}  // namespace amm
