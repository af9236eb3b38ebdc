// The paper's rule: the mixture C1 g1 + C2 g2 + C3 g3 + C4 g4 of its section IV.E.
#pragma once

#include "sampling/numbers.h"
#include "sampling/race.h"
#ifndef AMM_CUDA
#include "sampling/tables.h"
#endif

namespace amm {

struct Mixture {
    static constexpr double c2 = 0.03, c3 = 0.035, c4 = 0.035, c1 = 1 - c2 - c3 - c4;
    static constexpr double flat_degree = 0.75;  // the Deg(s) that g3 gives to every set
};

AMM_INLINE real degree_of(Density<double> density, word set) {
    return 1 / gather(&density.slopes()[0].initial, 2 * set);
}

// ln x for the component that u[variables] picks, given the race for g1. The largest x is 1.
AMM_INLINE void draw_from_mixture(Density<double> density, const real *u, const Race<real> &race,
                                  real *log_x) {
    Sector<real> sector = race.sector;
    const real pick = u[variables];
    real budgets[most_variables], sorted[most_variables];
    sorted[0] = real{};
    if (any_positive(pick - Mixture::c1)) {
        // g2 and g3 take all sectors alike: a race at equal rates, which is a sort.
        Sector<real> level;
        for (int j = 0; j < variables; ++j) budgets[j] = logarithm(u[j]);
        level.sort(budgets);
        AMM_ROLLED
        for (int k = 0; k < variables; ++k) {
            const real time = double(variables - k) * (level.value[k ? k - 1 : 0] - level.value[k]);
            sector.value[k] = pick > Mixture::c1 ? time : sector.value[k];
            sector.variable[k] = pick > Mixture::c1 ? level.variable[k] : sector.variable[k];
        }
    }
    word set = word{} + all_variables();
    AMM_ROLLED
    for (int k = 1; k < variables; ++k) {
        set &= ~sector.bit(k - 1);
        const real degree = pick < Mixture::c1 + Mixture::c2 ? degree_of(density, set)
                                                             : splat(Mixture::flat_degree);
        sorted[k] = sorted[k - 1] - sector.value[k] / degree;
    }
    sector.unsort(sorted, log_x);
    if (any_positive(pick - (1 - Mixture::c4))) {
        // Independent exponentials, as the budgets are, are uniform on the simplex.
        real largest = budgets[0];
        for (int j = 1; j < variables; ++j) largest = lesser(largest, budgets[j]);
        for (int j = 0; j < variables; ++j)
            log_x[j] = pick > 1 - Mixture::c4 ? logarithm(budgets[j] / largest) : log_x[j];
    }
}

// Moves the point to the masses' scales, if it has any. Returns the logarithm of the Jacobian.
AMM_INLINE real shift_point(Density<double> density, const real *log_x, Point &point) {
    real top = splat(-INFINITY), log_jacobian{};
    bool moves = false;
    for (int j = 0; j < variables; ++j) {
        top = greater(top, log_x[j] + density.shift()[j]);
        moves |= density.shift()[j] != 0;
    }
    if (!moves) return log_jacobian;
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) {
        point.x[j] = exponential(log_x[j] + density.shift()[j] - top);
        log_jacobian += density.shift()[j] - top;
    }
    return log_jacobian;
}

AMM_INLINE void weigh_in_mixture(Density<double> density, const real *log_x, Point &point) {
    Sector<real> sector;
    sector.sort(log_x);
    real log_g0{}, log_volume{}, sum{}, degrees = splat(1);
    double sectors = 1, flat_degrees = 1;
    word set = word{} + all_variables();
    AMM_ROLLED
    for (int k = 0; k < variables; ++k) {
        sum += point.x[k] = exponential(log_x[k]);
        log_volume += log_x[k];
        if (k == 0) continue;
        set &= ~sector.bit(k - 1);
        const real degree = degree_of(density, set);
        log_g0 += degree * (sector.value[k] - sector.value[k - 1]);
        degrees *= degree;
        flat_degrees *= Mixture::flat_degree;
        sectors *= k + 1;
    }
    const real log_g3 = Mixture::flat_degree * sector.value[variables - 1];
    const real log_g4 = log_volume - double(variables) * logarithm(sum);
    const real top = greater(log_g0, greater(log_g3, log_g4));
    const real mixed = exponential(log_g0 - top) * (Mixture::c1 / density.header()->normalisation +
                                                    Mixture::c2 / sectors * degrees) +
                       exponential(log_g3 - top) * (Mixture::c3 * flat_degrees / sectors) +
                       exponential(log_g4 - top) * (Mixture::c4 * sectors / variables);
    point.factor = scaled_exponential(log_volume - top + shift_point(density, log_x, point));
    point.factor.mantissa /= mixed;
}

// It has no parameters.
struct PaperRule {
    static constexpr const char *name = "paper";
    static constexpr bool has_single = false;
    template <int count, class Real>
    using Numbers = IndependentNumbers<count, Real>;

    template <int count>
    AMM_FUNCTION static void place(const char *table, const Uniforms<real> *u, Point *points) {
        const Density<double> density{table};
        Race<real> races[count];
        run_races<count>(density, u, races);
        AMM_ROLLED
        for (int v = 0; v < count; ++v) {
            real log_x[most_variables];
            draw_from_mixture(density, u[v], races[v], log_x);
            weigh_in_mixture(density, log_x, points[v]);
        }
    }

#ifndef AMM_CUDA
    static bool accepts(const Method &method) { return method.size == 0; }

    template <class Scalar>
    static Table table(const Program &program, const Method &) {
        const std::vector<double> start = starting_tuning(program);
        const Tuning tuning(start.data());
        Table table(Density<double>::bytes(0));
        const Density<double> density{table.data()};
        for (uint64_t set = 0; set < set_count(); ++set)
            density.slopes()[set] = {tuning.initial_slope[set], tuning.tail_slope[set]};
        for (int j = 0; j < variables; ++j) density.shift()[j] = tuning.shift[j];
        complete_density(density, 0);
        return table;
    }

    static const void *tools() { return &Mixture::flat_degree; }
#endif
};

}  // namespace amm
