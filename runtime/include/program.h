// An integrand as the tiers take it.
#pragma once

#include "arithmetic/lanes.h"
#include "tape.h"

struct amm_loaded_tape;

namespace amm {

// slot[result] = slot[left] * slot[right] + slot[addend], unless `addend` names another operation.
struct Instruction {
    // On a GPU, an operand may be the result that the thread still holds from its last instruction.
    enum : uint32_t { held = UINT32_MAX - 3, invert, min, max };
    uint32_t result, left, right, addend;
};

// The slots start as these, the variables, the masses, and the constants.
constexpr uint32_t zero_slot = 0, one_slot = 1, minus_one_slot = 2, first_variable_slot = 3;

// Both are exact, so that every tier encloses a constant such as 1/3 at its own precision.
struct Fraction {
    double numerator, denominator;
};

// What the interpreter runs.
struct Listing {
    int slots, constant_count, instruction_count;
    uint32_t value_slot, radius_slot;
    const Fraction *constants;
    const Instruction *instructions;
};

constexpr int most_masses = AMM_MOST_MASSES, most_required = 3;

using DressedPhoton = amm_dressed_photon;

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
    amm_loaded_tape *loaded;  // these two are on the host
    const amm_tape *tape;
    uint64_t key;
    Listing listing;      // of F alone
    double eia_smallest;  // the EIA radius holds if every x lies between this and 1
    int mass_count;
    DressedPhoton dressed[most_masses];
    Masses masses = {};
};

}  // namespace amm
