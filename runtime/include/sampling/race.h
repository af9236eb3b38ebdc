// The continuous map from the unit cube to the Hepp sectors.
#pragma once

#include "sampling/density.h"

namespace amm {

// Each variable spends a budget of -ln u, and leaves when that is used up. The order of leaving
// is the sector; the times between departures are independent unit exponentials.
//
// Here alone a vector holds one sample's variables, not one variable of several samples: a
// sample's rates are then one row of the table, which needs no gather.
template <class Real>
class Race {
    using Scalar = ScalarOf<Real>;
    using Bits = BitsOf<Real>;
    using Word = WordOf<Real>;
    static constexpr int width = Format<Real>::lanes, chunks = (variables + width - 1) / width;

public:
    // sector.value[k] is the time between departures k - 1 and k.
    Sector<Real> sector;

    AMM_INLINE void start(const Real *u) {
        Real budgets[chunks * width];
        AMM_ROLLED_ON_CPU
        for (int j = 0; j < chunks * width; ++j)
            budgets[j] = j < variables ? -logarithm(u[j]) : Real{};
        AMM_UNROLL
        for (int chunk = 0; chunk < chunks; ++chunk) {
            transpose(budgets + chunk * width);
            AMM_UNROLL
            for (int lane = 0; lane < width; ++lane)
                budgets_[lane][chunk] = budgets[chunk * width + lane];
        }
        set_ = previous_set_ = Word{} + Bits(all_variables);
        time_ = Real{};
    }

    // Charges the last stretch of time, and finds who leaves next.
    AMM_INLINE void advance(const Density<Scalar> &density, int rank) {
        Real soonest[width];
        AMM_UNROLL
        for (int lane = 0; lane < width; ++lane) {
            const Scalar *rate = density.rows[AMM_LANE(previous_set_, lane)].rate;
            const Scalar *inverse = density.rows[AMM_LANE(set_, lane)].inverse;
            const Slopes<Scalar> slopes = density.slopes[AMM_LANE(set_, lane)];
            initial_[rank][lane] = slopes.initial;
            tail_[rank][lane] = slopes.tail;
            AMM_UNROLL
            for (int first = 0; first < variables; first += width) {
                Real &budget = budgets_[lane][first / width];
                budget -= AMM_LANE(time_, lane) * load<Real>(rate + first);
                // The floor makes the huge inverses keep out those who have left.
                const Real time =
                    greater(budget, splat<Real>(0x1p-70)) * load<Real>(inverse + first);
                const Word tagged =
                    (bit_cast<Word>(time) & ~tag) | (lane_numbers<Real>() + Bits(first));
                soonest[lane] =
                    first ? lesser(soonest[lane], bit_cast<Real>(tagged)) : bit_cast<Real>(tagged);
            }
        }
        const Word earliest = bit_cast<Word>(minimum_of_each(soonest));
        sector.variable[rank] = earliest & tag;
        sector.value[rank] = time_ = untagged(earliest);
        previous_set_ = set_;
        set_ &= ~sector.bit(rank);
    }

    // Those of the set that remained before this departure.
    AMM_INLINE Slopes<Real> slopes(int rank) const {
        return {load<Real>(initial_[rank]), load<Real>(tail_[rank])};
    }

private:
    // The last bits of a time carry its variable through the minima.
    static constexpr Bits tag = variables <= 16 ? 15 : 31;

    // They come back as the middle of their range, which leaves the time's mean as it was.
    AMM_INLINE static Real untagged(Word time) {
        return bit_cast<Real>((time & ~tag) + (tag / 2 + (time / (tag + 1) & 1)));
    }

    Real budgets_[width][chunks], time_;
    Word set_, previous_set_;
    Scalar initial_[variables][width], tail_[variables][width];
};

// One race is a long dependent chain, so `count` of them run side by side.
template <int count, class Real>
AMM_INLINE void run_races(const Density<ScalarOf<Real>> &density, const Uniforms<Real> *u,
                          Race<Real> *races) {
    AMM_ROLLED
    for (int v = 0; v < count; ++v) races[v].start(u[v]);
    AMM_ROLLED_ON_CPU
    for (int rank = 0; rank < variables; ++rank) {
        AMM_ROLLED
        for (int v = 0; v < count; ++v) races[v].advance(density, rank);
    }
}

}  // namespace amm
