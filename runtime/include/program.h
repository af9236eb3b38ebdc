// An integrand as data: the slow tiers interpret its DAG, which costs no compile time.
#pragma once

#include "arithmetic/lanes.h"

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

constexpr int most_masses = 5, most_required = 3;

// Its mass^2 is 4 m^2 (1 + y / x), where m is the lightest mass that its bubbles may hold.
struct DressedPhoton {
    int x, y;          // the numbers of two variables
    uint32_t bubbles;  // a bit for each lepton loop
};

// F is summed over all ways to give each bubble a lepton that it may hold, such that every
// required lepton is in some bubble. A set of leptons has a bit for each.
struct Bubbles {
    Fraction masses[most_masses];    // by lepton
    int ranks[most_masses];          // how many of them are lighter
    uint32_t may_hold[most_masses];  // by loop
    uint32_t required;               // they are the first ones

    AMM_EVERYWHERE uint32_t leptons_in(const DressedPhoton &photon) const {
        uint32_t leptons = 0;
        for (int loop = 0; photon.bubbles >> loop; ++loop)
            if (photon.bubbles >> loop & 1) leptons |= may_hold[loop];
        return leptons;
    }

    AMM_EVERYWHERE int lightest_of(uint32_t leptons) const {
        int found = -1;
        for (int lepton = 0; leptons >> lepton; ++lepton)
            if (leptons >> lepton & 1 && (found < 0 || ranks[lepton] < ranks[found]))
                found = lepton;
        return found;
    }
};

struct Masses {
    Fraction of_loop[most_masses];  // as the kernel takes them
    Bubbles bubbles;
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
    DressedPhoton dressed[most_masses];
    Masses masses = {};
};

}  // namespace amm
