// The table that describes a sampling density, and the pieces that densities are made of.
// docs/sampling.md derives the formulas. Densities are per unit volume of ln x.
#pragma once

#include "arithmetic/elementary.h"
#include "sampling/tuning.h"

namespace amm {

template <class Real>
AMM_INLINE Real shear_position(Real probed) {
    return lesser(greater(probed, splat<Real>(-1)), splat<Real>(1));
}

template <class Real>
AMM_INLINE Real shear_amount(Real position) {
    return position * (3 - position * position);
}

// The gap in ln x above a set, as a function of a unit exponential s:
//     t = s + spread * s^2,    gap = tail * t + (initial - tail) * t / (1 + t).
// The square makes the density outlast every power of x, so the weights' variance stays finite
// even where the fitted slopes are too short.
template <class Real>
struct Slopes {
    Real initial, tail;
};
constexpr float gap_spread = 0.0625;

template <class Scalar>
struct alignas(64) Density {
    static constexpr int line = 64 / sizeof(Scalar), width = (variables + line - 1) / line * line;

    // While the set s remains, each member spends its budget at a rate in proportion to T(s \ j).
    // The rates add up to 1. Other variables, and the padding, have rate 0 and a huge inverse.
    struct {
        Scalar rate[width], inverse[width];
    } rows[sets];
    Slopes<Scalar> slopes[sets];  // both are 1 / Deg(s) in the paper's density
    Scalar shift[variables];
    Shear<Scalar> shears[most_shears];
    int shear_count;
    double normalisation;
};

// The variables from the largest down: who each is, and a value for it.
template <class Real>
struct Sector {
    using Word = WordOf<Real>;

    Word variable[variables];
    Real value[variables];

    AMM_INLINE Word bit(int rank) const { return (Word{} + 1) << variable[rank]; }

    AMM_INLINE void unsort(const Real *sorted, Real *by_variable) const {
        AMM_ROLLED_ON_CPU
        for (BitsOf<Real> j = 0; j < variables; ++j) {
            Real found = sorted[0];
            AMM_UNROLL
            for (int k = 1; k < variables; ++k) found = variable[k] == j ? sorted[k] : found;
            by_variable[j] = found;
        }
    }

    AMM_INLINE void sort(const Real *unsorted) {
        AMM_ROLLED_ON_CPU
        for (int j = 0; j < variables; ++j) {
            Real moving = unsorted[j];
            Word who = Word{} + BitsOf<Real>(j);
            AMM_ROLLED_ON_CPU
            for (int k = 0; k < j; ++k) {
                const Real resident = value[k];
                const Word resident_who = variable[k];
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
    Scaled<real> factor;
};

// A point of the unit cube, and one more number that picks a mixture's component.
template <class Real>
using Uniforms = Real[variables + 2];

}  // namespace amm
