// Intervals whose midpoint is the sum of two doubles, about 100 bits. Unlike the wider tiers they
// run on every lane at once, and they resolve nearly all that plain doubles cannot.
#pragma once

#include "arithmetic/interval.h"

namespace amm {

struct DoubleDouble {
    real high, low, radius;  // |low| <= unit_roundoff * |high|

    AMM_INLINE static DoubleDouble exactly(double value) { return {splat(value), real{}, real{}}; }

    AMM_INLINE DoubleDouble negated_if(bool negate) const {
        return {flip_sign_if(high, negate), flip_sign_if(low, negate), radius};
    }
};

// Knuth's two-sum: a + b without error.
AMM_INLINE DoubleDouble exact_sum(real a, real b) {
    const real high = a + b, from_b = high - a;
    return {high, (a - (high - from_b)) + (b - from_b), real{}};
}

AMM_INLINE DoubleDouble multiply_add(const DoubleDouble &a, const DoubleDouble &b,
                                     const DoubleDouble &c) {
    // Written as a fused operation so that the compiler cannot fuse it into the two-sum.
    const real product = fused(a.high, b.high, real{});
    const real rest = fused(a.high, b.high, -product) + (a.high * b.low + a.low * b.high);
    const DoubleDouble first = exact_sum(product, c.high);
    DoubleDouble sum = exact_sum(first.high, first.low + (rest + c.low));
    // The low parts' roundings add up to less than 2^-106 * (16 |product| + 4 |c|).
    const real size_a = magnitude(a.high), size_b = magnitude(b.high);
    const real spread = size_a * b.radius + a.radius * (size_b + b.radius) + c.radius;
    sum.radius = (spread + 0x1p-101 * (magnitude(product) + magnitude(c.high))) * inflation + tiny;
    return sum;
}

// With e = 1 - a y, the inverse is y (1 + e) + y e^2 / (1 - e).
AMM_INLINE DoubleDouble inverse(const DoubleDouble &a) {
    const DoubleDouble y{1 / a.high, real{}, real{}};
    const DoubleDouble e = multiply_add(a.negated_if(true), y, DoubleDouble::exactly(1));
    DoubleDouble result = multiply_add(y, e, y);
    const real bound = magnitude(e.high) + e.radius;
    const real radius = (result.radius + 4 * magnitude(y.high) * bound * bound) * inflation;
    result.radius = bound < 0.5 ? radius : splat(INFINITY);
    return result;
}

AMM_INLINE Interval rounded(const DoubleDouble &a) {
    return {a.high, (a.radius + magnitude(a.low)) * inflation};
}

AMM_INLINE Interval rounded(const Interval &a) { return a; }

}  // namespace amm
