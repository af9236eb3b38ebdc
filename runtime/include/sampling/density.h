// The table that describes a sampling density, and the pieces that densities are made of.
// docs/sampling.md derives the formulas. Densities are per unit volume of ln x.
#pragma once

#include "sampling/point.h"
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

struct alignas(64) DensityHeader {
    double normalisation;
    int shear_count;
};

// A view of a table: the header, a row for each set, the sets' slopes, the shifts and the shears.
template <class Scalar>
struct Density {
    const char *table;

    // A row is two arrays of this length, each a whole number of cache lines.
    AMM_INLINE static int width() {
        constexpr unsigned line = 64 / sizeof(Scalar);
        return (variables + line - 1) / line * line;
    }

    AMM_INLINE static size_t bytes(int shears) {
        const size_t numbers = 2 * width() * set_count() + tuning_size(shears);
        return sizeof(DensityHeader) + numbers * sizeof(Scalar);
    }

    AMM_INLINE DensityHeader *header() const { return (DensityHeader *)table; }

    // While the set s remains, each member spends its budget at a rate in proportion to T(s \ j).
    // The rates add up to 1. Other variables, and the padding, have rate 0 and a huge inverse.
    AMM_INLINE Scalar *rates(uint64_t set) const {
        return (Scalar *)(header() + 1) + 2 * width() * set;
    }
    AMM_INLINE Scalar *inverses(uint64_t set) const { return rates(set) + width(); }

    // Both are 1 / Deg(s) in the paper's density.
    AMM_INLINE Slopes<Scalar> *slopes() const { return (Slopes<Scalar> *)rates(set_count()); }
    AMM_INLINE Scalar *shift() const { return (Scalar *)(slopes() + set_count()); }
    AMM_INLINE Shear<Scalar> shear(int index) const { return shear_at(shift() + variables, index); }
};

// The variables from the largest down: who each is, and a value for it.
template <class Real>
struct Sector {
    using Word = WordOf<Real>;

    Word variable[most_variables];
    Real value[most_variables];

    AMM_INLINE Word bit(int rank) const { return (Word{} + 1) << variable[rank]; }

    // Several variables at a time, which share the loads and the loop's own cost.
    AMM_INLINE void unsort(const Real *sorted, Real *by_variable) const {
        constexpr int block = 3;
        AMM_ROLLED_ON_CPU
        for (int first = 0; is_variable(first); first += block) {
            Real found[block];
            AMM_UNROLL
            for (int i = 0; i < block; ++i) found[i] = sorted[0];
            AMM_ROLLED_ON_CPU
            for (int k = 1; is_variable(k); ++k) {
                AMM_UNROLL
                for (int i = 0; i < block; ++i)
                    found[i] = variable[k] == BitsOf<Real>(first + i) ? sorted[k] : found[i];
            }
            AMM_UNROLL
            for (int i = 0; i < block; ++i)
                if (first + i < most_variables) by_variable[first + i] = found[i];
        }
    }

    AMM_INLINE void sort(const Real *unsorted) {
        AMM_ROLLED
        for (int j = 0; j < variables; ++j) {
            Real moving = unsorted[j];
            Word who = Word{} + BitsOf<Real>(j);
            AMM_ROLLED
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

}  // namespace amm
