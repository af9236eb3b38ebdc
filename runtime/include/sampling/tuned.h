// The tuned sampler: a race, whose times become gaps in ln x, which is then shifted and sheared.
#pragma once

#include "sampling/race.h"

namespace amm {

// The density there is 1 / (normalisation * stretch * exp(spent)).
template <class Real>
AMM_INLINE void place_gaps(const Density<ScalarOf<Real>> &density, const Race<Real> &race,
                           Real *log_x, Real &spent, Real &stretch) {
    Real sorted[variables];
    sorted[0] = spent = Real{};
    stretch = splat<Real>(1);
    AMM_ROLLED_ON_CPU
    for (int k = 1; k < variables; ++k) {
        const Slopes<Real> slopes = race.slopes(k);
        const Real s = race.sector.value[k], t = s + gap_spread * s * s, damping = 1 / (1 + t);
        const Real bulk = (slopes.initial - slopes.tail) * damping;
        sorted[k] = sorted[k - 1] - t * (slopes.tail + bulk);
        spent += s;
        stretch *= (slopes.tail + bulk * damping) * (1 + 2 * gap_spread * s) / slopes.initial;
    }
    race.sector.unsort(sorted, log_x);
    AMM_UNROLL
    for (int j = 0; j < variables; ++j) log_x[j] += density.shift[j];
}

// From the last to the first. Each pass over ln x applies one shear and probes for the next.
template <int count, class Real>
AMM_INLINE void undo_shears(const Density<ScalarOf<Real>> &density, Real (*log_x)[variables]) {
    Real amounts[count] = {};
    AMM_ROLLED
    for (int k = density.shear_count; k >= 0 && density.shear_count; --k) {
        const auto &pushing = density.shears[k % density.shear_count];
        const auto &probing = density.shears[k ? k - 1 : 0];
        Real probed[count];
        AMM_UNROLL
        for (int v = 0; v < count; ++v) probed[v] = probing.offset - Real{};
        AMM_ROLLED_ON_CPU
        for (int j = 0; j < variables; ++j) {
            const ScalarOf<Real> push = pushing.push[j], probe = probing.probe[j];
            AMM_UNROLL
            for (int v = 0; v < count; ++v) probed[v] += probe * (log_x[v][j] -= push * amounts[v]);
        }
        AMM_UNROLL
        for (int v = 0; v < count; ++v) amounts[v] = shear_amount(shear_position(probed[v]));
    }
}

// Scales the largest x to 1. A vector of floats fills two points.
template <class Real>
AMM_INLINE void finish_point(const Real *log_x, Real spent, Real stretch, double normalisation,
                             Point *points) {
    constexpr int parts = Format<Real>::lanes / lanes;
    Real top = log_x[0];
    AMM_UNROLL
    for (int j = 1; j < variables; ++j) top = greater(top, log_x[j]);
    AMM_ROLLED_ON_CPU
    for (int j = 0; j < variables; ++j) {
        const Scaled<Real> x = scaled_exponential(log_x[j] - top);
        spent += log_x[j] - top;
        AMM_UNROLL
        for (int part = 0; part < parts; ++part)
            points[part].x[j] = widened(x.mantissa, part) * power_of_two(widened(x.exponent, part));
    }
    const Scaled<Real> factor = scaled_exponential(spent);
    AMM_UNROLL
    for (int part = 0; part < parts; ++part)
        points[part].factor = {widened(factor.mantissa * stretch, part) * normalisation,
                               widened(factor.exponent, part)};
}

template <int count, class Real>
AMM_INLINE void finish_points(const Density<ScalarOf<Real>> &density, const Race<Real> *races,
                              Point *points) {
    Real log_x[count][variables], spent[count], stretch[count];
    AMM_ROLLED
    for (int v = 0; v < count; ++v) place_gaps(density, races[v], log_x[v], spent[v], stretch[v]);
    undo_shears<count>(density, log_x);
    AMM_ROLLED
    for (int v = 0; v < count; ++v)
        finish_point(log_x[v], spent[v], stretch[v], density.normalisation,
                     points + v * Format<Real>::lanes / lanes);
}

template <int count, class Real>
AMM_FUNCTION void tuned_points(const Density<ScalarOf<Real>> &density, const Uniforms<Real> *u,
                               Point *points) {
    Race<Real> races[count];
    run_races<count>(density, u, races);
    finish_points<count>(density, races, points);
}

}  // namespace amm
