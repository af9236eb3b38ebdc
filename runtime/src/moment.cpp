// What a tuned density is fitted to: the sum, over stored points, of the shares
// exp(log_weight) / density. The gradient of its logarithm has the layout of a Tuning, with the
// slopes taken as logarithms.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <algorithm>

#include "library.h"
#include "sampling/tables.h"

namespace amm {
namespace {

// What one gap adds to -ln density, and how that responds to the gap and to the two slopes.
struct GapCost {
    real spent, stretch, by_gap, by_initial, by_tail;

    GapCost() = default;
    GapCost(real gap, Slopes slopes) {
        const real initial = slopes.initial, tail = slopes.tail, excess = gap - initial;
        const real t = (excess + square_root(excess * excess + 4 * tail * gap)) / (2 * tail);
        const real widening = square_root(1 + 4 * Slopes::spread * t), per_widening = 1 / widening;
        const real damping = 1 / (1 + t), damping2 = damping * damping;
        const real slope = tail + (initial - tail) * damping2, per_slope = 1 / slope;
        spent = (widening - 1) * (0.5 / Slopes::spread);
        stretch = slope * widening / initial;
        by_gap = per_slope * (per_widening * (1 + 2 * Slopes::spread * per_widening) -
                              2 * (initial - tail) * damping2 * damping * per_slope);
        by_initial = initial * (damping2 * per_slope - by_gap * t * damping) - 1;
        by_tail = tail * ((1 - damping2) * per_slope - by_gap * t * (1 - damping));
    }
};

double sum_of_lanes(real vector) {
    double sum = 0;
    for (int lane = 0; lane < lanes; ++lane) sum += AMM_LANE(vector, lane);
    return sum;
}

class Moment {
public:
    Moment(const Tuning &tuning, Tuning &gradient)
        : tuning_(tuning),
          gradient_(gradient),
          shape_(sets),
          mass_(set_masses(&tuning, shape_.data())) {}

    // Returns ln share. In the gradient no share counts for more than `cap`.
    real add(real *log_x, real log_weight, double cap) {
        real positions[AMM_SHEARS], shifted[variables];
        for (int k = 0; k < AMM_SHEARS; ++k) {
            positions[k] = shear_position(tuning_.shears[k], log_x);
            push(tuning_.shears[k], log_x, shear_amount(positions[k]));
        }
        for (int j = 0; j < variables; ++j) shifted[j] = log_x[j] - tuning_.shift[j];
        Sector sector;
        sector.sort(shifted);
        GapCost costs[variables];
        word below[variables] = {word{} + all_variables};
        real stretch = splat(mass_.back());
        for (int k = 1; k < variables; ++k) {
            below[k] = below[k - 1] & ~Sector::bit(sector.variable[k - 1]);
            costs[k] = GapCost(sector.value[k - 1] - sector.value[k],
                               Slopes::of(gather(shape_.data(), below[k])));
            log_weight += costs[k].spent;
            stretch *= costs[k].stretch;
        }
        const real log_share = log_weight + logarithm(stretch);
        const real share = lesser(exponential(log_share), splat(cap));
        total_ += share;

        real by_rank[variables] = {}, by_log_x[variables];
        for (int k = 1; k < variables; ++k) {
            by_rank[k - 1] += share * costs[k].by_gap;
            by_rank[k] -= share * costs[k].by_gap;
            const real by_initial = share * costs[k].by_initial, by_tail = share * costs[k].by_tail;
            for (int lane = 0; lane < lanes; ++lane) {
                gradient_.initial_slope[AMM_LANE(below[k], lane)] += AMM_LANE(by_initial, lane);
                gradient_.tail_slope[AMM_LANE(below[k], lane)] += AMM_LANE(by_tail, lane);
            }
        }
        sector.unsort(by_rank, by_log_x);
        for (int j = 0; j < variables; ++j) by_shift_[j] -= by_log_x[j];
        for (int k = AMM_SHEARS - 1; k >= 0; --k) undo_shear(k, positions[k], log_x, by_log_x);
        return log_share;
    }

    // Completes the gradient, and returns the sum of the capped shares.
    double finish() {
        const double total = sum_of_lanes(total_), scale = 1 / total;
        for (int j = 0; j < variables; ++j) gradient_.shift[j] = sum_of_lanes(by_shift_[j]) * scale;
        for (int k = 0; k < AMM_SHEARS; ++k) {
            Shear &shear = gradient_.shears[k];
            shear.offset = sum_of_lanes(by_offset_[k]) * scale;
            for (int j = 0; j < variables; ++j) {
                shear.probe[j] = sum_of_lanes(by_probe_[k][j]) * scale;
                shear.push[j] = sum_of_lanes(by_push_[k][j]) * scale;
            }
        }
        // d ln(normalisation) / d ln(initial slope of s) is the chance that the race visits s.
        std::vector<double> visits(sets);
        visits.back() = 1;
        for (uint64_t set = all_variables; set > 0; --set) {
            const double flow = visits[set] / total_rate(mass_, set);
            for_each_member(set, [&](int, uint64_t less) { visits[less] += flow * mass_[less]; });
            gradient_.tail_slope[set] *= scale;
            gradient_.initial_slope[set] *= scale;
            if (set != all_variables) gradient_.initial_slope[set] += visits[set];
        }
        return total;
    }

private:
    // One step of back-propagation. A shear can be inverted, so no intermediate point is stored.
    void undo_shear(int k, real position, real *log_x, real *by_log_x) {
        const Shear &shear = tuning_.shears[k];
        const real amount = shear_amount(position);
        push(shear, log_x, -amount);
        real by_position{};
        AMM_UNROLL
        for (int j = 0; j < variables; ++j) {
            by_position += shear.push[j] * by_log_x[j];
            by_push_[k][j] += amount * by_log_x[j];
        }
        by_position *= 3 - 3 * position * position;
        by_offset_[k] += by_position;
        AMM_UNROLL
        for (int j = 0; j < variables; ++j) {
            by_probe_[k][j] += by_position * log_x[j];
            by_log_x[j] += by_position * shear.probe[j];
        }
    }

    const Tuning &tuning_;
    Tuning &gradient_;
    std::vector<double> shape_, mass_;
    real total_{}, by_shift_[variables] = {}, by_offset_[AMM_SHEARS] = {};
    real by_probe_[AMM_SHEARS][variables] = {}, by_push_[AMM_SHEARS][variables] = {};
};

}  // namespace

double second_moment(const double *tuned, size_t count, const double *log_x,
                     const double *log_weights, double cap, double *log_shares, double *gradient) {
    std::fill_n(gradient, sizeof(Tuning) / sizeof(double), 0.0);
    Moment moment(*reinterpret_cast<const Tuning *>(tuned), *reinterpret_cast<Tuning *>(gradient));
    for (size_t first = 0; first < count; first += lanes) {
        real point[variables] = {}, log_weight = splat(-1e4);
        const int used = std::min<size_t>(lanes, count - first);
        for (int lane = 0; lane < used; ++lane) {
            for (int j = 0; j < variables; ++j)
                AMM_LANE(point[j], lane) = log_x[(first + lane) * variables + j];
            AMM_LANE(log_weight, lane) = log_weights[first + lane];
        }
        const real found = moment.add(point, log_weight, cap);
        for (int lane = 0; log_shares && lane < used; ++lane)
            log_shares[first + lane] = AMM_LANE(found, lane);
    }
    return moment.finish();
}

}  // namespace amm
