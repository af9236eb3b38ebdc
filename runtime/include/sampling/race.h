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
    static constexpr int width = Format<Real>::lanes;

public:
    // sector.value[k] is the time between departures k - 1 and k.
    Sector<Real> sector;

    AMM_INLINE void start(const Real *u) {
        AMM_ROLLED_ON_CPU
        for (int j = 0; is_variable(j / width * width); ++j)
            budgets_[j] = j < variables ? -logarithm(u[j]) : Real{};
        AMM_ROLLED_ON_CPU
        for (int first = 0; is_variable(first); first += width) transpose(budgets_ + first);
        set_ = Word{} + Bits(all_variables());
        row_ = last_row_ = set_ * Bits(2 * Density<Scalar>::width());
        time_ = Real{};
    }

    // Charges the last stretch of time, and finds who leaves next.
    AMM_INLINE void advance(Density<Scalar> density, int rank) {
        const Bits tag = (Bits{1} << tag_bits()) - 1;
        Real soonest[width];
        const auto charge = [&](int first) __attribute__((always_inline)) {
            const Scalar *rates = density.rates(0) + first, *inverses = density.inverses(0) + first;
            AMM_UNROLL
            for (int lane = 0; lane < width; ++lane) {
                Real &budget = budgets_[first + lane];
                budget -= AMM_LANE(time_, lane) * load<Real>(rates + AMM_LANE(last_row_, lane));
                // The floor makes the huge inverses keep out those who have left.
                const Real time = greater(budget, splat<Real>(0x1p-70)) *
                                  load<Real>(inverses + AMM_LANE(row_, lane));
                const Real tagged = bit_cast<Real>((bit_cast<Word>(time) & ~tag) |
                                                   (lane_numbers<Real>() + Bits(first)));
                soonest[lane] = first ? lesser(soonest[lane], tagged) : tagged;
            }
        };
        charge(0);
        AMM_ROLLED_ON_CPU
        for (int first = width; is_variable(first); first += width) charge(first);
        AMM_UNROLL
        for (int lane = 0; lane < width; ++lane)
            slopes_[rank][lane] = density.slopes()[AMM_LANE(set_, lane)];
        const Word earliest = bit_cast<Word>(minimum_of_each(soonest));
        sector.variable[rank] = earliest & tag;
        sector.value[rank] = time_ = untagged(earliest, tag);
        set_ &= ~sector.bit(rank);
        last_row_ = row_;
        row_ = set_ * Bits(2 * density.width());
    }

    // Those of the set that remained before this departure.
    AMM_INLINE Slopes<Real> slopes(int rank) const {
        const Scalar *pairs = &slopes_[rank][0].initial;
        Slopes<Real> slopes{load<Real>(pairs), load<Real>(pairs + width)};
        unzip(slopes.initial, slopes.tail);
        return slopes;
    }

private:
    // The last bits of a time carry its variable through the minima.
    AMM_INLINE static int tag_bits() { return variables <= 16 ? 4 : 5; }

    // They come back as the middle of their range, which leaves the time's mean as it was.
    AMM_INLINE static Real untagged(Word time, Bits tag) {
        return bit_cast<Real>((time & ~tag) + (tag / 2 + (time >> tag_bits() & 1)));
    }

    // Entry first + lane holds that lane's budgets, from the variable `first` on.
    Real budgets_[(most_variables + width - 1) / width * width], time_;
    Word set_, row_, last_row_;  // a row is where a set's rates lie
    Slopes<Scalar> slopes_[most_variables][width];
};

// One race is a long dependent chain, so `count` of them run side by side.
template <int count, class Real>
AMM_INLINE void run_races(Density<ScalarOf<Real>> density, const Uniforms<Real> *u,
                          Race<Real> *races) {
    AMM_ROLLED
    for (int v = 0; v < count; ++v) races[v].start(u[v]);
    AMM_ROLLED_ON_CPU
    for (int rank = 0; is_variable(rank); ++rank) {
        AMM_ROLLED
        for (int v = 0; v < count; ++v) races[v].advance(density, rank);
    }
}

}  // namespace amm
