// The race's density at a given point, which is its sampler run backwards. Floats are exact enough.
#pragma once

#include "sampling/tables.h"

namespace amm {
namespace {

using Scalar = ScalarOf<single>;
constexpr int width = Format<single>::lanes, interleaved = 4;

// What one gap adds to -ln density, and how that responds to the gap and to the two slopes.
struct GapCost {
    single spent, stretch, by_gap, by_initial, by_tail;

    GapCost() = default;
    GapCost(single gap, single initial, single tail) {
        const single excess = gap - initial;
        const single t = (excess + square_root(excess * excess + 4 * tail * gap)) / (2 * tail);
        const single widening = square_root(1 + 4 * gap_spread * t), per_widening = 1 / widening;
        const single damping = 1 / (1 + t), damping2 = damping * damping;
        const single slope = tail + (initial - tail) * damping2, per_slope = 1 / slope;
        spent = (widening - 1) * (0.5f / gap_spread);
        stretch = slope * widening / initial;
        by_gap = per_slope * (per_widening * (1 + 2 * gap_spread * per_widening) -
                              2 * (initial - tail) * damping2 * damping * per_slope);
        by_initial = initial * (damping2 * per_slope - by_gap * t * damping) - 1;
        by_tail = tail * ((1 - damping2) * per_slope - by_gap * t * (1 - damping));
    }
};

// Some vectors of points, which go through the shears side by side.
using LogPoints = single[interleaved][most_variables];

class RaceDensity {
public:
    RaceDensity(const double *tuned, int shears)
        : tuning_(tuned),
          shear_count_(shears),
          slopes_(set_count()),
          shears_(tuning_.shears, tuning_.shears + shears * shear_size()) {
        shorten_slopes(tuning_, slopes_.data());
        mass_ = set_masses(slopes_.data());
        log_normalisation_ = log(mass_.back());
    }

    // Takes the points to where they were before the sampler's shears.
    void apply_shears(LogPoints &log_x, single (*positions)[interleaved]) {
        for (int k = 0; k < shear_count_; ++k)
            apply_shear(shear_at(shears_.data(), k), log_x, positions[k]);
    }

    // Of `weight` over the density, at a point that has been through `apply_shears`. It calls
    // visit(rank, the set below, cost) for each gap.
    template <class Visit>
    AMM_INLINE single log_share(const single *log_x, single log_weight, Sector<single> &sector,
                                Visit visit) const {
        single shifted[most_variables];
        for (int j = 0; j < variables; ++j) shifted[j] = log_x[j] - Scalar(tuning_.shift[j]);
        sector.sort(shifted);
        WordOf<single> below = WordOf<single>{} + BitsOf<single>(all_variables());
        single stretch = splat<single>(1), spent = splat<single>(log_normalisation_);
        for (int k = 1; k < variables; ++k) {
            below &= ~sector.bit(k - 1);
            const GapCost cost(sector.value[k - 1] - sector.value[k],
                               gather<single>(&slopes_[0].initial, 2 * below),
                               gather<single>(&slopes_[0].tail, 2 * below));
            spent += cost.spent;
            stretch *= cost.stretch;
            visit(k, below, cost);
        }
        return log_weight + spent + logarithm(stretch);
    }

protected:
    Tuning<const double> tuning_;
    int shear_count_;
    std::vector<Slopes<Scalar>> slopes_;
    std::vector<double> mass_;
    double log_normalisation_;
    std::vector<Scalar> shears_;

private:
    static void apply_shear(Shear<Scalar> shear, LogPoints &log_x, single *positions) {
        single probed[interleaved] = {};
        for (int j = 0; j < variables; ++j) {
            AMM_UNROLL
            for (int v = 0; v < interleaved; ++v) probed[v] += shear.probe[j] * log_x[v][j];
        }
        single amounts[interleaved];
        AMM_UNROLL
        for (int v = 0; v < interleaved; ++v)
            amounts[v] = shear_amount(positions[v] = shear_position(probed[v] + *shear.offset));
        for (int j = 0; j < variables; ++j) {
            const Scalar push = shear.push[j];
            AMM_UNROLL
            for (int v = 0; v < interleaved; ++v) log_x[v][j] += push * amounts[v];
        }
    }
};

}  // namespace
}  // namespace amm
