// Double-precision intervals, as a midpoint and a radius, on every lane.
// An overflow or a division by an interval around zero leaves an infinite or NaN radius.
#pragma once

#include "arithmetic/lane_math.h"

namespace amm {

constexpr double unit_roundoff = 0x1p-53;
// Outweighs the round-to-nearest errors of up to 30 operations on non-negative numbers.
constexpr double inflation = 1 + 0x1p-48;
// Outweighs their underflows, even where subnormal numbers are flushed to zero.
constexpr double tiny = 0x1p-960;

#ifdef AMM_CUDA
AMM_INLINE real add_up(real a, real b) { return __dadd_ru(a, b); }
AMM_INLINE real fma_up(real a, real b, real c) { return __fma_ru(a, b, c); }
AMM_INLINE real finish_up(real a) { return __dadd_ru(a, tiny); }
#else
// Switching a CPU's rounding mode is slow, so these round to nearest and finish_up makes up for it.
AMM_INLINE real add_up(real a, real b) { return a + b; }
AMM_INLINE real fma_up(real a, real b, real c) { return a * b + c; }
AMM_INLINE real finish_up(real a) { return a * inflation + tiny; }
#endif

struct Interval {
    real middle, radius;

    AMM_INLINE static Interval exactly(double value) { return {splat(value), real{}}; }

    AMM_INLINE Interval negated_if(bool negate) const {
        return {flip_sign_if(middle, negate), radius};
    }
};

// Holds whether or not the compiler fuses the product into the sum.
AMM_INLINE Interval multiply_add(Interval a, Interval b, Interval c) {
    const real middle = a.middle * b.middle + c.middle;
    const real size_a = magnitude(a.middle), size_b = magnitude(b.middle);
    const real rounded = fma_up(size_a, size_b, magnitude(middle));
    const real spread =
        fma_up(size_a, b.radius, fma_up(a.radius, add_up(size_b, b.radius), c.radius));
    return {middle, finish_up(fma_up(rounded, splat(unit_roundoff), spread))};
}

AMM_INLINE Interval inverse(Interval a) {
    const real middle = 1 / a.middle, gap = magnitude(a.middle) - a.radius;
    const real radius = (a.radius / gap + unit_roundoff) * magnitude(middle) * inflation + tiny;
    return {middle, gap > 0 ? radius : splat(INFINITY)};
}

}  // namespace amm
