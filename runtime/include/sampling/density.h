// The table that describes a sampling density, and the pieces that densities are made of.
// docs/sampling.md derives the formulas. Densities are per unit volume of ln x.
#pragma once

#include "arithmetic/lane_math.h"
#include "sampling/tuning.h"

namespace amm {

AMM_INLINE real shear_position(const Shear &shear, const real *log_x) {
    real halves[2] = {splat(shear.offset), real{}};
    AMM_UNROLL
    for (int j = 0; j < variables; ++j) halves[j % 2] += shear.probe[j] * log_x[j];
    return lesser(greater(halves[0] + halves[1], splat(-1)), splat(1));
}

AMM_INLINE real shear_amount(real position) { return position * (3 - position * position); }

AMM_INLINE void push(const Shear &shear, real *log_x, real by) {
    AMM_UNROLL
    for (int j = 0; j < variables; ++j) log_x[j] += shear.push[j] * by;
}

// Rounded up to whole cache lines.
AMM_CONSTEXPR int padded(int doubles) { return (doubles + 7) / 8 * 8; }

struct alignas(64) Density {
    // While the set s remains, each member spends its budget at a rate in proportion to T(s \ j).
    // A row holds the members' rates, which add up to 1, and from padded(|s|) on their inverses.
    // The padding has rate 0 and a huge inverse.
    double rates[sets][2 * padded(variables)];
    double shape[sets];  // the paper's Deg(s), or a tuned density's Slopes
    double normalisation, shift[variables];
    Shear shears[AMM_SHEARS];
};

// The gap in ln x above a set, as a function of a unit exponential s:
//     t = s + spread * s^2,    gap = tail * t + (initial - tail) * t / (1 + t).
// The square makes the density outlast every power of x, so the weights' variance stays finite
// even where the fitted slopes are too short.
struct Slopes {
    static constexpr double spread = 0.0625;
    real initial, tail;

    // The upper halves of the two doubles share one word, which saves a look-up.
    AMM_INLINE static Slopes of(real shape) {
        const word packed = bit_cast<word>(shape);
        return {bit_cast<real>(packed >> 32 << 32), bit_cast<real>(packed << 32)};
    }
};

// The variables from the largest down: who each is, and a value for it.
struct Sector {
    word variable[variables];
    real value[variables];
    double shape[variables][lanes];  // of the set from there down; only a race fills it in

    AMM_INLINE static word bit(word variable) { return (word{} + 1) << variable; }

    AMM_INLINE void unsort(const real *sorted, real *by_variable) const {
        AMM_UNROLL
        for (uint64_t j = 0; j < variables; ++j) {
            real found = sorted[0];
            AMM_UNROLL
            for (int k = 1; k < variables; ++k) found = variable[k] == j ? sorted[k] : found;
            by_variable[j] = found;
        }
    }

    AMM_INLINE void sort(const real *unsorted) {
        AMM_UNROLL
        for (int j = 0; j < variables; ++j) {
            real moving = unsorted[j];
            word who = word{} + uint64_t(j);
            AMM_UNROLL
            for (int k = 0; k < j; ++k) {
                const real resident = value[k];
                const word resident_who = variable[k];
                const auto larger = moving > resident;
                value[k] = larger ? moving : resident;
                variable[k] = larger ? who : resident_who;
                moving = larger ? resident : moving;
                who = larger ? resident_who : who;
            }
            value[j] = moving;
            variable[j] = who;
        }
    }
};

// A point, and what turns F there into a weight.
struct Point {
    real x[variables];
    Scaled factor;
};

// A point of the unit cube, and one more number that picks a mixture's component.
using Uniforms = real[variables + 2];

}  // namespace amm
