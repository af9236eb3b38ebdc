// A sample's point, as every rule hands it to the tiers.
#pragma once

#include "arithmetic/elementary.h"
#include "variables.h"

namespace amm {

struct Point {
    Scaled<real> factor;  // turns F there into a weight
    real x[most_variables];
};

// A point of the unit cube, and one more number that picks a mixture's component.
template <class Real>
using Uniforms = Real[most_variables + 2];

// For a density of 1 / (normalisation * stretch * exp(spent)) in ln x. It scales the largest x to
// 1. A vector of floats fills two points.
template <class Real>
AMM_INLINE void finish_point(const Real *log_x, Real spent, Real stretch, double normalisation,
                             Point *points) {
    constexpr int parts = Format<Real>::lanes / lanes;
    Real top = log_x[0];
    AMM_ROLLED_ON_CPU
    for (int j = 1; is_variable(j); ++j) top = greater(top, log_x[j]);
    AMM_ROLLED_ON_CPU
    for (int j = 0; is_variable(j); ++j) {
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

}  // namespace amm
