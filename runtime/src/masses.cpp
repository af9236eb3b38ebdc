// Checks the masses that a caller gives, and puts them into a Program.
// Like entry.cpp, this file must run on any CPU.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <math.h>
#include <string.h>

#include "library.h"

namespace amm {
namespace {

bool is_allowed(amm_mass mass) {
    const double ratio = mass.numerator / mass.denominator;
    return ratio >= 1. / AMM_MASS_LIMIT && ratio <= AMM_MASS_LIMIT && mass.denominator >= 1e-30 &&
           mass.denominator <= 1e30;
}

// Exactly, since F changes with which of two nearly equal masses is the lighter.
bool is_lighter(Fraction a, Fraction b) {
    const double left = a.numerator * b.denominator, right = b.numerator * a.denominator;
    if (left != right) return left < right;
    return fma(a.numerator, b.denominator, -left) < fma(b.numerator, a.denominator, -right);
}

// Each list of masses gets its own random streams. Equal masses keep the graph's own.
uint64_t mixed(uint64_t key, int loop, double mass) {
    uint64_t bits;
    memcpy(&bits, &mass, sizeof bits);
    if (mass == 1) return key;
    key = (key + loop) * 0x9e3779b97f4a7c15 ^ bits;
    for (int round = 0; round < 2; ++round) key = (key ^ key >> 32) * 0xd6e8feb86659fd93;
    return key ^ key >> 32;
}

// Each bubble has its own lepton, but equal ones are listed once.
void hold_their_own(Masses &masses, uint32_t loops, int &leptons) {
    Bubbles &bubbles = masses.bubbles;
    for (int loop = 0; loops >> loop; ++loop) {
        if (!(loops >> loop & 1)) continue;
        const Fraction mass = bubbles.masses[leptons] = masses.of_loop[loop];
        int lepton = 0;
        while (is_lighter(bubbles.masses[lepton], mass) || is_lighter(mass, bubbles.masses[lepton]))
            ++lepton;
        leptons += lepton == leptons;
        bubbles.may_hold[loop] = 1u << lepton;
    }
}

bool hold_a_sum(Program &program, const amm_subject &given) {
    Bubbles &bubbles = program.masses.bubbles;
    int bubble_count = 0;
    for (int index = 0; index < dressed_photons; ++index)
        bubble_count += __builtin_popcount(program.dressed[index].bubbles);
    if (given.summed_count > most_masses || given.required > most_required ||
        given.required > given.summed_count || given.required > unsigned(bubble_count))
        return false;
    for (uint32_t lepton = 0; lepton < given.summed_count; ++lepton) {
        const amm_mass mass = given.summed[lepton];
        if (!is_allowed(mass)) return false;
        bubbles.masses[lepton] = {mass.numerator, mass.denominator};
        program.key =
            mixed(program.key + given.required, lepton, mass.numerator / mass.denominator);
    }
    for (uint32_t &leptons : bubbles.may_hold) leptons = (1u << given.summed_count) - 1;
    bubbles.required = (1u << given.required) - 1;
    return true;
}

// The kernel takes the lightest mass of a dressed photon in place of each of its bubbles'.
void rank_the_leptons(Program &program, int leptons) {
    Bubbles &bubbles = program.masses.bubbles;
    for (int lepton = 0; lepton < leptons; ++lepton)
        for (int other = 0; other < leptons; ++other)
            bubbles.ranks[lepton] += is_lighter(bubbles.masses[other], bubbles.masses[lepton]);
    for (int index = 0; index < dressed_photons; ++index) {
        const DressedPhoton &photon = program.dressed[index];
        const Fraction lightest = bubbles.masses[bubbles.lightest_of(bubbles.leptons_in(photon))];
        for (int loop = 0; photon.bubbles >> loop; ++loop)
            if (photon.bubbles >> loop & 1) program.masses.of_loop[loop] = lightest;
    }
}

}  // namespace

bool fill_in(Program &program, const amm_subject &given) {
    for (int loop = 0; loop < program.mass_count; ++loop) {
        const amm_mass mass = given.masses ? given.masses[loop] : amm_mass{1, 1};
        if (!is_allowed(mass)) return false;
        program.masses.of_loop[loop] = {mass.numerator, mass.denominator};
        program.key = mixed(program.key, loop, mass.numerator / mass.denominator);
    }
    int leptons = given.summed_count;
    if (leptons && !hold_a_sum(program, given)) return false;
    for (int index = 0; index < dressed_photons && !given.summed_count; ++index)
        hold_their_own(program.masses, program.dressed[index].bubbles, leptons);
    rank_the_leptons(program, leptons);
    return true;
}

}  // namespace amm
