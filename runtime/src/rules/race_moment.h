// What a tuned density is fitted to: the sum, over stored points, of the shares
// exp(log_weight) / density. The gradient of its logarithm has the layout of a Tuning, with the
// slopes taken as logarithms. Floats are exact enough.
#pragma once

#include "race_density.h"

namespace amm {
namespace {

double sum_of_lanes(single vector) {
    double sum = 0;
    for (int lane = 0; lane < width; ++lane) sum += AMM_LANE(vector, lane);
    return sum;
}

struct Group {
    LogPoints log_x, by_log_x;
    single log_weight[interleaved], log_share[interleaved], positions[most_shears][interleaved];
};

class Moment : RaceDensity {
public:
    Moment(const double *tuned, int shears, Scalar cap, double *gradient)
        : RaceDensity(tuned, shears), gradient_(gradient), cap_(cap), by_shears_(shears_.size()) {}

    void add(Group &group, bool with_gradient) {
        apply_shears(group.log_x, group.positions);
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
    // Returns ln share. In the gradient no share counts for more than the cap.
    single add_gaps(const single *log_x, single log_weight, single *by_log_x) {
        Sector<single> sector;
        GapCost costs[most_variables];
        WordOf<single> below[most_variables];
        const auto note = [&](int k, WordOf<single> set, const GapCost &cost) {
            below[k] = set, costs[k] = cost;
        };
        const single log_share = RaceDensity::log_share(log_x, log_weight, sector, note);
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

    Tuning<double> gradient_;
    Scalar cap_;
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
            AMM_LANE(group.log_weight[i / width], i % width) = i < used ? row[variables] : -1e4;
        }
        moment.add(group, !log_shares);
        for (size_t i = 0; log_shares && i < used; ++i)
            log_shares[first + i] = AMM_LANE(group.log_share[i / width], i % width);
    }
    return moment.finish();
}

}  // namespace
}  // namespace amm
