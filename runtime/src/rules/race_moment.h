// What a tuned density is fitted to: the sum, over stored points, of the shares
// exp(log_weight) / density. The gradient of its logarithm has the layout of a Tuning, with the
// slopes taken as logarithms. Floats are exact enough.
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

double sum_of_lanes(single vector) {
    double sum = 0;
    for (int lane = 0; lane < width; ++lane) sum += AMM_LANE(vector, lane);
    return sum;
}

// Some vectors of points, which go through the shears side by side.
struct Group {
    single log_x[interleaved][most_variables], by_log_x[interleaved][most_variables];
    single log_weight[interleaved], log_share[interleaved], positions[most_shears][interleaved];
};

class Moment {
public:
    Moment(const double *tuned, int shears, Scalar cap, double *gradient)
        : tuning_(tuned),
          gradient_(gradient),
          shear_count_(shears),
          cap_(cap),
          slopes_(set_count()),
          shears_(tuning_.shears, tuning_.shears + shears * shear_size()),
          by_shears_(shears_.size()) {
        shorten_slopes(tuning_, slopes_.data());
        mass_ = set_masses(slopes_.data());
        log_normalisation_ = log(mass_.back());
    }

    void add(Group &group, bool with_gradient) {
        for (int k = 0; k < shear_count_; ++k)
            apply_shear(shear_at(shears_.data(), k), group, group.positions[k]);
        for (int v = 0; v < interleaved; ++v)
            group.log_share[v] = add_gaps(group.log_x[v], group.log_weight[v], group.by_log_x[v]);
        for (int k = shear_count_ - 1; with_gradient && k >= 0; --k) undo_shear(k, group);
    }

    // Completes the gradient, and returns the sum of the capped shares.
    double finish() {
        const double total = sum_of_lanes(total_), scale = 1 / total;
        for (int j = 0; j < variables; ++j) gradient_.shift[j] = sum_of_lanes(by_shift_[j]) * scale;
        for (size_t i = 0; i < by_shears_.size(); ++i)
            gradient_.shears[i] = sum_of_lanes(by_shears_[i]) * scale;
        // d ln(normalisation) / d ln(initial slope of s) is the chance that the race visits s.
        std::vector<double> visits(set_count());
        visits.back() = 1;
        for (uint64_t set = all_variables(); set > 0; --set) {
            const double slope = set == all_variables() ? 1 : slopes_[set].initial;
            const double flow = visits[set] * slope / mass_[set];
            for_each_member(set, [&](int, uint64_t less) { visits[less] += flow * mass_[less]; });
            gradient_.tail_slope[set] *= scale;
            gradient_.initial_slope[set] *= scale;
            if (set != all_variables()) gradient_.initial_slope[set] += visits[set];
        }
        return total;
    }

private:
    static void apply_shear(Shear<Scalar> shear, Group &group, single *positions) {
        single probed[interleaved] = {};
        for (int j = 0; j < variables; ++j) {
            AMM_UNROLL
            for (int v = 0; v < interleaved; ++v) probed[v] += shear.probe[j] * group.log_x[v][j];
        }
        single amounts[interleaved];
        AMM_UNROLL
        for (int v = 0; v < interleaved; ++v)
            amounts[v] = shear_amount(positions[v] = shear_position(probed[v] + *shear.offset));
        for (int j = 0; j < variables; ++j) {
            const Scalar push = shear.push[j];
            AMM_UNROLL
            for (int v = 0; v < interleaved; ++v) group.log_x[v][j] += push * amounts[v];
        }
    }

    // Returns ln share. In the gradient no share counts for more than the cap.
    single add_gaps(const single *log_x, single log_weight, single *by_log_x) {
        single shifted[most_variables];
        for (int j = 0; j < variables; ++j) shifted[j] = log_x[j] - Scalar(tuning_.shift[j]);
        Sector<single> sector;
        sector.sort(shifted);
        GapCost costs[most_variables];
        WordOf<single> below[most_variables];
        below[0] = WordOf<single>{} + BitsOf<single>(all_variables());
        single stretch = splat<single>(1), spent = splat<single>(log_normalisation_);
        for (int k = 1; k < variables; ++k) {
            below[k] = below[k - 1] & ~sector.bit(k - 1);
            costs[k] = GapCost(sector.value[k - 1] - sector.value[k],
                               gather<single>(&slopes_[0].initial, 2 * below[k]),
                               gather<single>(&slopes_[0].tail, 2 * below[k]));
            spent += costs[k].spent;
            stretch *= costs[k].stretch;
        }
        const single log_share = log_weight + spent + logarithm(stretch);
        // Shares far below the others would only make slow subnormal numbers.
        const single share =
            lesser(exponential(greater(log_share, splat<single>(-30))), cap_ - single{});
        total_ += share;

        single by_rank[most_variables];
        by_rank[0] = single{};
        for (int k = 1; k < variables; ++k) {
            by_rank[k - 1] += share * costs[k].by_gap;
            by_rank[k] = -share * costs[k].by_gap;
            const single by_initial = share * costs[k].by_initial,
                         by_tail = share * costs[k].by_tail;
            for (int lane = 0; lane < width; ++lane) {
                gradient_.initial_slope[AMM_LANE(below[k], lane)] += AMM_LANE(by_initial, lane);
                gradient_.tail_slope[AMM_LANE(below[k], lane)] += AMM_LANE(by_tail, lane);
            }
        }
        sector.unsort(by_rank, by_log_x);
        for (int j = 0; j < variables; ++j) by_shift_[j] -= by_log_x[j];
        return log_share;
    }

    // One step of back-propagation. A shear can be inverted, so no intermediate point is stored.
    void undo_shear(int k, Group &group) {
        const Shear<Scalar> shear = shear_at(shears_.data(), k);
        const Shear<single> by_shear = shear_at(by_shears_.data(), k);
        single amounts[interleaved], by_position[interleaved] = {};
        AMM_UNROLL
        for (int v = 0; v < interleaved; ++v) amounts[v] = shear_amount(group.positions[k][v]);
        for (int j = 0; j < variables; ++j) {
            const Scalar push = shear.push[j];
            single by_push = by_shear.push[j];
            AMM_UNROLL
            for (int v = 0; v < interleaved; ++v) {
                by_position[v] += push * group.by_log_x[v][j];
                by_push += amounts[v] * group.by_log_x[v][j];
            }
            by_shear.push[j] = by_push;
        }
        AMM_UNROLL
        for (int v = 0; v < interleaved; ++v) {
            by_position[v] *= 3 - 3 * group.positions[k][v] * group.positions[k][v];
            *by_shear.offset += by_position[v];
        }
        for (int j = 0; j < variables; ++j) {
            const Scalar push = shear.push[j], probe = shear.probe[j];
            single by_probe = by_shear.probe[j];
            AMM_UNROLL
            for (int v = 0; v < interleaved; ++v) {
                by_probe += by_position[v] * (group.log_x[v][j] -= push * amounts[v]);
                group.by_log_x[v][j] += by_position[v] * probe;
            }
            by_shear.probe[j] = by_probe;
        }
    }

    Tuning<const double> tuning_;
    Tuning<double> gradient_;
    int shear_count_;
    Scalar cap_;
    std::vector<Slopes<Scalar>> slopes_;
    std::vector<double> mass_;
    double log_normalisation_;
    std::vector<Scalar> shears_;
    std::vector<single> by_shears_;
    single total_{}, by_shift_[most_variables] = {};
};

// Each of the `rows` is ln x and then ln weight. Given `log_shares`, it fills them and leaves the
// gradient incomplete.
double second_moment(const double *tuned, int shears, size_t count, const float *rows, double cap,
                     double *log_shares, double *gradient) {
    memset(gradient, 0, 2 * set_count() * sizeof(double));
    Moment moment(tuned, shears, cap, gradient);
    Group group;
    for (size_t first = 0; first < count; first += interleaved * width) {
        const size_t used = lesser<size_t>(interleaved * width, count - first);
        for (size_t i = 0; i < interleaved * width; ++i) {
            const float *row = rows + (first + lesser(i, used - 1)) * (variables + 1);
            for (int j = 0; j < variables; ++j)
                AMM_LANE(group.log_x[i / width][j], i % width) = row[j];
            AMM_LANE(group.log_weight[i / width], i % width) =
                i < used ? row[variables] : -1e4;
        }
        moment.add(group, !log_shares);
        for (size_t i = 0; log_shares && i < used; ++i)
            log_shares[first + i] = AMM_LANE(group.log_share[i / width], i % width);
    }
    return moment.finish();
}

}  // namespace
}  // namespace amm
