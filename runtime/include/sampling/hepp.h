// The continuous map from the unit cube to the Hepp sectors, and the tuned sampler built on it.
#pragma once

#include "sampling/density.h"

namespace amm {

// Each variable spends a budget of -ln u, and leaves when that is used up. The order of leaving
// is the sector; the times between departures are independent unit exponentials.
//
// Here alone a vector holds one sample's variables, not one variable of several samples: a
// sample's rates are then one row of the table, which needs no gather.
class Race {
public:
    AMM_INLINE void start(const real *u) {
        AMM_UNROLL
        for (int chunk = 0; chunk < chunks; ++chunk) {
            real block[lanes];
            AMM_UNROLL
            for (int i = 0; i < lanes; ++i)
                block[i] =
                    chunk * lanes + i < variables ? -logarithm(u[chunk * lanes + i]) : splat(1);
            transpose(block);
            AMM_UNROLL
            for (int lane = 0; lane < lanes; ++lane) budgets_[lane][chunk] = block[lane];
        }
        AMM_UNROLL
        for (int j = 0; j < variables; ++j) members_[j] = word{} + uint64_t(j);
        set_ = word{} + all_variables;
    }

    // Finds which of the `left` members leaves next, and returns when.
    template <int left>
    AMM_INLINE real next(const Density &density, word &leaver, double *shape) {
        real soonest[lanes];
        AMM_UNROLL
        for (int lane = 0; lane < lanes; ++lane) {
            const uint64_t set = AMM_LANE(set_, lane);
            const double *inverse = density.rates[set] + padded(left);
            shape[lane] = density.shape[set];
            AMM_UNROLL
            for (int first = 0; first < left; first += lanes) {
                // The last five bits of a time carry the member's place through the minima.
                const real time = budgets_[lane][first / lanes] * load(inverse + first);
                const word place = lane_numbers() + uint64_t(first);
                const real tagged = bit_cast<real>((bit_cast<word>(time) & ~tag) | place);
                soonest[lane] = first ? lesser(soonest[lane], tagged) : tagged;
            }
        }
        const word earliest = bit_cast<word>(minimum_of_each(soonest));
        place_ = earliest & tag;
        word found = members_[0];
        AMM_UNROLL
        for (uint64_t k = 0; k + 1 < left; ++k) {
            found = place_ > k ? members_[k + 1] : found;
            members_[k] = place_ > k ? members_[k] : members_[k + 1];
        }
        leaver = found;
        // Stopping a hair early keeps every budget positive.
        return time_ = bit_cast<real>(earliest & ~tag) * (1 - 0x1p-48);
    }

    // Charges that time, and closes the gap that the leaver left.
    template <int left>
    AMM_INLINE void advance(const Density &density, word leaver) {
        AMM_UNROLL
        for (int lane = 0; lane < lanes; ++lane) {
            const double *rate = density.rates[AMM_LANE(set_, lane)];
            real above = splat(1);
            AMM_UNROLL
            for (int first = (left - 1) / lanes * lanes; first >= 0; first -= lanes) {
                real &budget = budgets_[lane][first / lanes];
                const real charged = budget - AMM_LANE(time_, lane) * load(rate + first);
                const auto stays = lane_numbers() + uint64_t(first) < AMM_LANE(place_, lane);
                budget = stays ? charged : slide(charged, above);
                above = charged;
            }
        }
        set_ &= ~Sector::bit(leaver);
    }

private:
    static constexpr int chunks = (variables + lanes - 1) / lanes;
    static constexpr uint64_t tag = 31;

    real budgets_[lanes][chunks], time_;
    word members_[variables], set_, place_;
};

template <int count, int left>
AMM_INLINE void finish_races(const Density &density, Race *races, Sector *sectors) {
    constexpr int k = variables - left;
    AMM_ROLLED
    for (int v = 0; v < count; ++v)
        sectors[v].value[k] =
            races[v].next<left>(density, sectors[v].variable[k], sectors[v].shape[k]);
    if constexpr (left > 1) {
        AMM_ROLLED
        for (int v = 0; v < count; ++v) races[v].advance<left>(density, sectors[v].variable[k]);
        finish_races<count, left - 1>(density, races, sectors);
    }
}

// Sector.value[k] becomes the time between departures k - 1 and k. One race is a long dependent
// chain, so `count` of them run side by side.
template <int count>
AMM_INLINE void run_races(const Density &density, const Uniforms *u, Sector *sectors) {
    Race races[count];
    AMM_ROLLED
    for (int v = 0; v < count; ++v) races[v].start(u[v]);
    finish_races<count, variables>(density, races, sectors);
}

// Turns a race's times into gaps. The density there is 1 / (stretch * exp(spent)).
AMM_INLINE void place_gaps(const Density &density, const Sector &sector, real *log_x, real &spent,
                           real &stretch) {
    real sorted[variables] = {}, initial_slopes = splat(1);
    spent = real{};
    stretch = splat(density.normalisation);
    AMM_UNROLL
    for (int k = 1; k < variables; ++k) {
        const Slopes slopes = Slopes::of(load(sector.shape[k]));
        const real s = sector.value[k], t = s + Slopes::spread * s * s, damping = 1 / (1 + t);
        const real bulk = (slopes.initial - slopes.tail) * damping;
        sorted[k] = sorted[k - 1] - t * (slopes.tail + bulk);
        spent += s;
        stretch *= (slopes.tail + bulk * damping) * (1 + 2 * Slopes::spread * s);
        initial_slopes *= slopes.initial;
    }
    stretch /= initial_slopes;
    sector.unsort(sorted, log_x);
    AMM_UNROLL
    for (int j = 0; j < variables; ++j) log_x[j] += density.shift[j];
}

template <int count>
AMM_INLINE void finish_points(const Density &density, const Sector *sectors, Point *points) {
    real log_x[count][variables], spent[count], stretch[count];
    AMM_UNROLL
    for (int v = 0; v < count; ++v) place_gaps(density, sectors[v], log_x[v], spent[v], stretch[v]);
    AMM_ROLLED
    for (int k = AMM_SHEARS - 1; k >= 0; --k) {
        const Shear &shear = density.shears[k];
        AMM_UNROLL
        for (int v = 0; v < count; ++v)
            push(shear, log_x[v], -shear_amount(shear_position(shear, log_x[v])));
    }
    AMM_UNROLL
    for (int v = 0; v < count; ++v) {
        real top = log_x[v][0], log_factor = spent[v];
        AMM_UNROLL
        for (int j = 1; j < variables; ++j) top = greater(top, log_x[v][j]);
        AMM_UNROLL
        for (int j = 0; j < variables; ++j) log_factor += points[v].x[j] = log_x[v][j] - top;
        points[v].factor = scaled_exponential(log_factor);
        points[v].factor.mantissa *= stretch[v];
    }
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) {
        AMM_UNROLL
        for (int v = 0; v < count; ++v) points[v].x[j] = exponential(points[v].x[j]);
    }
}

template <int count>
AMM_INLINE void tuned_points(const Density &density, const Uniforms *u, Point *points) {
    constexpr int in_registers = count < 2 ? count : 2;
    Sector sectors[count];
    run_races<count>(density, u, sectors);
    AMM_ROLLED
    for (int v = 0; v < count; v += in_registers)
        finish_points<in_registers>(density, sectors + v, points + v);
}

}  // namespace amm
