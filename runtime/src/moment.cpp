// The objective that a tuned density is fitted to: ln of the sum of exp(log_weight) / density
// over stored points, with its gradient in the logarithms of the slopes and in the shifts.
#include <algorithm>
#include <vector>

#include "amm/hepp.h"
#include "amm/library.h"

namespace amm {
namespace {

// What one gap adds to -ln density, and how that responds to the gap and to the two slopes.
struct GapCost {
    real spent, stretch, by_gap, by_initial, by_tail;

    GapCost() = default;
    GapCost(real gap, Slopes slopes) {
        const real initial = slopes.initial, tail = slopes.tail, excess = gap - initial;
        spent = (excess + square_root(excess * excess + 4 * tail * gap)) / (2 * tail);
        const real damping = 1 / (1 + spent), damping2 = damping * damping;
        const real slope = tail + (initial - tail) * damping2, per_slope = 1 / slope;
        stretch = slope / initial;
        by_gap = (1 - 2 * (initial - tail) * damping2 * damping * per_slope) * per_slope;
        by_initial = initial * (damping2 * per_slope - by_gap * spent * damping) - 1;
        by_tail = tail * ((1 - damping2) * per_slope - by_gap * spent * (1 - damping));
    }
};

// Adds one vector of points to the gradient, and returns their share of the sum.
double add_points(const Density &density, const real *log_x, real log_weight, double *gradient) {
    const int variables = density.variables;
    const size_t sets = density.all() + 1;
    Sector sector;
    sector.sort(log_x, variables);
    GapCost costs[max_variables];
    word below[max_variables] = {word{} + density.all()};
    real stretch = splat(density.normalisation());
    for (int k = 1; k < variables; ++k) {
        below[k] = below[k - 1] ^ sector.bit[k - 1];
        costs[k] = GapCost(sector.log_x[k - 1] - sector.log_x[k], Slopes::of(density, below[k]));
        log_weight += costs[k].spent;
        stretch *= costs[k].stretch;
    }
    const real shares = stretch * exponential(lesser(log_weight, splat(500)));
    double total = 0;
    for (int lane = 0; lane < lanes; ++lane) {
        const double share = AMM_LANE(shares, lane);
        total += share;
        for (int k = 1; k < variables; ++k) {
            const uint64_t set = AMM_LANE(below[k], lane);
            gradient[set] += share * AMM_LANE(costs[k].by_initial, lane);
            gradient[sets + set] += share * AMM_LANE(costs[k].by_tail, lane);
            const double pull = share * AMM_LANE(costs[k].by_gap, lane);
            gradient[2 * sets + __builtin_ctzll(AMM_LANE(sector.bit[k], lane))] += pull;
            gradient[2 * sets + __builtin_ctzll(AMM_LANE(sector.bit[k - 1], lane))] -= pull;
        }
    }
    return total;
}

// d ln(normalisation) / d ln(initial slope of s) is the probability that the race visits s.
void add_normalisation(const Density &density, double *gradient) {
    const double *mass = density.mass();
    std::vector<double> visits(density.all() + 1);
    visits.back() = 1;
    for (size_t set = density.all(); set > 0; --set) {
        double total = 0;
        for (size_t rest = set; rest; rest &= rest - 1) total += mass[set ^ (rest & -rest)];
        const double flow = visits[set] / total;
        for (size_t rest = set; rest; rest &= rest - 1)
            visits[set ^ (rest & -rest)] += flow * mass[set ^ (rest & -rest)];
        if (set != density.all()) gradient[set] += visits[set];
    }
}

}  // namespace

double second_moment(const double *tuned, size_t count, const double *log_x,
                     const double *log_weights, double *gradient) {
    const int variables = program.variables;
    std::vector<double> table((size_t{2} << variables) + variables);
    density_table(tuned, table.data());
    const Density density{table.data(), variables};
    std::fill_n(gradient, table.size(), 0.0);
    double total = 0;
    for (size_t first = 0; first < count; first += lanes) {
        real shifted[max_variables] = {}, log_weight = splat(-1e4);
        for (int lane = 0; lane < lanes && first + lane < count; ++lane) {
            const double *point = log_x + (first + lane) * variables;
            for (int j = 0; j < variables; ++j)
                AMM_LANE(shifted[j], lane) = point[j] - density.shifts()[j];
            AMM_LANE(log_weight, lane) = log_weights[first + lane];
        }
        total += add_points(density, shifted, log_weight, gradient);
    }
    for (size_t i = 0; i < table.size(); ++i) gradient[i] /= total;
    add_normalisation(density, gradient);
    return log(total);
}

}  // namespace amm
