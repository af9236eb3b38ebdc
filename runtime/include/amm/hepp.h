// The continuous map from the unit cube to the Hepp sectors, and the densities built on it.
// docs/sampling.md derives the formulas. Densities are per unit volume of ln x.
#pragma once

#include "../amm.h"
#include "lane_math.h"

namespace amm {

constexpr int max_variables = AMM_MAX_VARIABLES;

// A view of the table that density_table() fills. Sets of variables are bit masks.
struct Density {
    const double *table;
    int variables;

    AMM_INLINE uint64_t all() const { return (uint64_t{1} << variables) - 1; }
    AMM_INLINE const double *mass() const { return table; }  // T(s)
    // The paper's Deg(s), or a tuned density's two slopes in one word, which saves a look-up.
    AMM_INLINE const double *shape() const { return table + all() + 1; }
    AMM_INLINE const double *shifts() const { return shape() + all() + 1; }
    AMM_INLINE double first_rate(int variable) const { return table[all() ^ 1u << variable]; }
    AMM_INLINE double normalisation() const { return table[all()]; }
};

// A point, and what turns F there into a weight.
struct Point {
    real x[max_variables];
    Scaled factor;
};

// Each variable spends its budget at the rate T(s \ j) until it leaves the set s.
struct Race {
    real budget[max_variables];
    word bit[max_variables], set;

    AMM_INLINE void start(const real *u, int variables) {
        AMM_UNROLL
        for (int j = 0; j < variables; ++j) {
            budget[j] = -logarithm(u[j]);
            bit[j] = word{} + (uint64_t{1} << j);
        }
        set = word{} + ((uint64_t{1} << variables) - 1);
    }

    // Runs until the next of `left` variables leaves. Returns the budget that all spent together,
    // a unit exponential. The survivors move up, so that later steps look up fewer rates.
    template <class Rate>
    AMM_INLINE real step(int left, Rate rate_of, word &leaver) {
        if (left == 1) {
            leaver = set;
            return greater(budget[0], real{});
        }
        real rate[max_variables];
        real leaver_budget = budget[0], leaver_rate = rate[0] = rate_of(0, set ^ bit[0]);
        real total_rate = leaver_rate;
        word first = bit[0];
        AMM_UNROLL
        for (int k = 1; k < left; ++k) {
            rate[k] = rate_of(k, set ^ bit[k]);
            total_rate += rate[k];
            const auto sooner = budget[k] * leaver_rate < leaver_budget * rate[k];
            leaver_budget = sooner ? budget[k] : leaver_budget;
            leaver_rate = sooner ? rate[k] : leaver_rate;
            first = sooner ? bit[k] : first;
        }
        const real time = greater(leaver_budget / leaver_rate, real{});
        const real last_budget = budget[left - 1] - time * rate[left - 1];
        const word last_bit = bit[left - 1];
        AMM_UNROLL
        for (int k = 0; k < left - 1; ++k) {
            const auto vacant = bit[k] == first;
            budget[k] = vacant ? last_budget : budget[k] - time * rate[k];
            bit[k] = vacant ? last_bit : bit[k];
        }
        set ^= first;
        leaver = first;
        return time * total_rate;
    }
};

// The variables from the largest down: who each is, and its logarithm.
struct Sector {
    word bit[max_variables];
    real log_x[max_variables];

    AMM_INLINE real log_of(int variable, int variables) const {
        real found = log_x[0];
        AMM_UNROLL
        for (int k = 1; k < variables; ++k)
            found = bit[k] == uint64_t{1} << variable ? log_x[k] : found;
        return found;
    }

    AMM_INLINE void sort(const real *unsorted, int variables) {
        AMM_UNROLL
        for (int j = 0; j < variables; ++j) {
            real value = unsorted[j];
            word who = word{} + (uint64_t{1} << j);
            AMM_UNROLL
            for (int k = 0; k < j; ++k) {
                const auto larger = value > log_x[k];
                const real old_value = log_x[k];
                const word old_who = bit[k];
                log_x[k] = larger ? value : old_value;
                bit[k] = larger ? who : old_who;
                value = larger ? old_value : value;
                who = larger ? old_who : who;
            }
            log_x[j] = value;
            bit[j] = who;
        }
    }
};

// The gap in ln x below a set's larger neighbour, as a function of a unit exponential t:
// gap = tail * t + (initial - tail) * t / (1 + t). With equal slopes it is the paper's power law.
struct Slopes {
    real initial, tail;

    // Each is the upper half of a double.
    AMM_INLINE static Slopes of(const Density &density, word set) {
        const word packed = bit_cast<word>(gather(density.shape(), set));
        return {bit_cast<real>(packed >> 32 << 32), bit_cast<real>(packed << 32)};
    }
};

// Maps `count` vectors at once: one race is a long dependent chain, and several overlap.
template <int count>
AMM_INLINE void tuned_points(const Density &density, const real (*u)[max_variables + 1],
                             Point *points) {
    const int variables = density.variables;
    const auto mass = [&](int, word set) { return gather(density.mass(), set); };
    const auto first_mass = [&](int j, word) { return splat(density.first_rate(j)); };
    Race races[count];
    Sector sectors[count];
    real log_factor[count], stretch[count], initial_slopes[count];
    for (int v = 0; v < count; ++v) races[v].start(u[v], variables);
    for (int v = 0; v < count; ++v) {
        races[v].step(variables, first_mass, sectors[v].bit[0]);
        log_factor[v] = sectors[v].log_x[0] = real{};
        stretch[v] = splat(density.normalisation());
        initial_slopes[v] = splat(1);
    }
    AMM_UNROLL
    for (int k = 1; k < variables; ++k) {
        real spent[count];
        Slopes slopes[count];
        for (int v = 0; v < count; ++v) {
            slopes[v] = Slopes::of(density, races[v].set);
            spent[v] = races[v].step(variables - k, mass, sectors[v].bit[k]);
        }
        for (int v = 0; v < count; ++v) {
            const real t = spent[v], damping = 1 / (1 + t), tail = slopes[v].tail;
            const real bulk = (slopes[v].initial - tail) * damping;
            sectors[v].log_x[k] = sectors[v].log_x[k - 1] - t * (tail + bulk);
            log_factor[v] += t;
            stretch[v] *= tail + bulk * damping;
            initial_slopes[v] *= slopes[v].initial;
        }
    }
    AMM_UNROLL
    for (int j = 0; j < variables; ++j)
        for (int v = 0; v < count; ++v) {
            const real log_x = sectors[v].log_of(j, variables) + density.shifts()[j];
            points[v].x[j] = exponential(log_x);
            log_factor[v] += log_x;
        }
    for (int v = 0; v < count; ++v) {
        points[v].factor = scaled_exponential(log_factor[v]);
        points[v].factor.mantissa *= stretch[v] / initial_slopes[v];
    }
}

}  // namespace amm
