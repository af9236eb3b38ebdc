// The paper's sampler: the mixture C1 g1 + C2 g2 + C3 g3 + C4 g4 of its section IV.E.
#pragma once

#include "hepp.h"

namespace amm {

struct Mixture {
    static constexpr double c2 = 0.03, c3 = 0.035, c4 = 0.035, c1 = 1 - c2 - c3 - c4;
    static constexpr double flat_degree = 0.75;
};

// ln x for the component that u[variables] picks. The largest x is 1.
AMM_INLINE void draw_from_mixture(const Density &density, const real *u, real *log_x) {
    const int variables = density.variables;
    const real pick = u[variables];
    const auto rate = [&](int, word set) {
        return pick < Mixture::c1 ? gather(density.mass(), set) : splat(1);
    };
    Race race;
    race.start(u, variables);
    real largest{};
    AMM_UNROLL
    for (int j = 0; j < variables; ++j) largest = greater(largest, log_x[j] = race.budget[j]);

    Sector sector;
    race.step(variables, rate, sector.bit[0]);
    sector.log_x[0] = real{};
    AMM_UNROLL
    for (int k = 1; k < variables; ++k) {
        const real degree = pick < Mixture::c1 + Mixture::c2 ? gather(density.shape(), race.set)
                                                             : splat(Mixture::flat_degree);
        const real spent = race.step(variables - k, rate, sector.bit[k]);
        sector.log_x[k] = sector.log_x[k - 1] - spent / degree;
    }
    // Independent exponentials, as the budgets are, are uniform on the simplex.
    AMM_UNROLL
    for (int j = 0; j < variables; ++j)
        log_x[j] =
            pick < 1 - Mixture::c4 ? sector.log_of(j, variables) : logarithm(log_x[j] / largest);
}

AMM_INLINE void mixture_point(const Density &density, const real *u, Point &point) {
    const int variables = density.variables;
    real log_x[max_variables];
    draw_from_mixture(density, u, log_x);
    Sector sector;
    sector.sort(log_x, variables);

    real log_g0{}, log_volume{}, sum{}, degrees = splat(1);
    double sectors = 1, flat_degrees = 1;
    word set = word{} + density.all();
    AMM_UNROLL
    for (int k = 0; k < variables; ++k) {
        sum += point.x[k] = exponential(log_x[k]);
        log_volume += log_x[k];
        if (k == 0) continue;
        set ^= sector.bit[k - 1];
        const real degree = gather(density.shape(), set);
        log_g0 += degree * (sector.log_x[k] - sector.log_x[k - 1]);
        degrees *= degree;
        flat_degrees *= Mixture::flat_degree;
        sectors *= k + 1;
    }
    const real log_g3 = Mixture::flat_degree * sector.log_x[variables - 1];
    const real log_g4 = log_volume - double(variables) * logarithm(sum);
    const real top = greater(log_g0, greater(log_g3, log_g4));
    const real mixed =
        exponential(log_g0 - top) *
            (Mixture::c1 / density.normalisation() + Mixture::c2 / sectors * degrees) +
        exponential(log_g3 - top) * (Mixture::c3 * flat_degrees / sectors) +
        exponential(log_g4 - top) * (Mixture::c4 * sectors / variables);
    point.factor = scaled_exponential(log_volume - top);
    point.factor.mantissa /= mixed;
}

}  // namespace amm
