// Logarithms and exponentials on every lane at once, within a few units in the last place.
#pragma once

#include "arithmetic/lane_math.h"

namespace amm {

constexpr double ln2 = 0.6931471805599453;

template <class Real>
constexpr bool is_double = Format<Real>::mantissa_bits == 52;

// first + second * x + third * x^2 + ...
template <class Real, class... More>
AMM_INLINE Real polynomial(Real x, double first, More... more) {
    if constexpr (sizeof...(more) == 0)
        return splat<Real>(first);
    else
        return ScalarOf<Real>(first) + x * polynomial(x, more...);
}

// Adding this rounds to a whole number, and leaves it in the last bits.
template <class Real>
AMM_INLINE Real rounding_offset() {
    return splat<Real>(is_double<Real> ? 0x1.8p52 : 0x1.8p23);
}

// ln 2 in two parts, of which the first times an exponent is exact.
template <class Real>
constexpr double ln2_high = is_double<Real> ? 0x1.62e42feep-1 : 0x1.63p-1;
template <class Real>
constexpr double ln2_low = is_double<Real> ? 0x1.a39ef35793c76p-33 : ln2 - 0x1.63p-1;

// For a positive normal number.
template <class Real>
AMM_INLINE Real logarithm(Real a) {
    using Scalar = ScalarOf<Real>;
    using Bits = BitsOf<Real>;
    constexpr int bits = Format<Real>::mantissa_bits;
    const Bits root_half = bit_cast<Bits>(Scalar(0.7071067811865476));
    const auto shifted = bit_cast<WordOf<Real>>(a) + (bit_cast<Bits>(Scalar(1)) - root_half);
    const Real offset = rounding_offset<Real>();
    const Real exponent = bit_cast<Real>(shifted >> bits | bit_cast<WordOf<Real>>(offset)) -
                          (offset + Format<Real>::bias);
    const Real mantissa = bit_cast<Real>((shifted & ((Bits{1} << bits) - 1)) + root_half);
    // 2 atanh s. Doubles take two chains, which overlap in the pipeline.
    const Real s = (mantissa - 1) / (mantissa + 1), s2 = s * s, s4 = s2 * s2;
    const Real series = is_double<Real>
                            ? polynomial(s4, 2, 2. / 5, 2. / 9, 2. / 13, 2. / 17) +
                                  s2 * polynomial(s4, 2. / 3, 2. / 7, 2. / 11, 2. / 15, 2. / 19)
                            : polynomial(s2, 2, 2. / 3, 2. / 5, 2. / 7, 2. / 9);
    return exponent * Scalar(ln2) + s * series;
}

// mantissa * 2^exponent: densities at 6 loops leave the range of a double.
template <class Real>
struct Scaled {
    Real mantissa, exponent;
};

template <class Real>
AMM_INLINE Scaled<Real> scaled_exponential(Real a) {
    using Scalar = ScalarOf<Real>;
    const Real exponent = (a * Scalar(1 / ln2) + rounding_offset<Real>()) - rounding_offset<Real>();
    const Real r = (a - exponent * Scalar(ln2_high<Real>)) - exponent * Scalar(ln2_low<Real>);
    const Real r2 = r * r;
    const Real even = is_double<Real> ? polynomial(r2, 1. / 2, 1. / 24, 1. / 720, 1. / 40320,
                                                   1. / 3628800, 1. / 479001600)
                                      : polynomial(r2, 1. / 2, 1. / 24, 1. / 720);
    const Real odd =
        is_double<Real> ? polynomial(r2, 1, 1. / 6, 1. / 120, 1. / 5040, 1. / 362880, 1. / 39916800)
                        : polynomial(r2, 1, 1. / 6, 1. / 120, 1. / 5040);
    return {1 + (r * odd + r2 * even), exponent};
}

// 2^exponent for a whole number: zero below the normal range, infinite above it.
template <class Real>
AMM_INLINE Real power_of_two(Real exponent) {
    constexpr int bias = Format<Real>::bias;
    const Real clamped = lesser(greater(exponent, splat<Real>(-bias)), splat<Real>(bias + 1));
    const Real biased = clamped + (rounding_offset<Real>() + bias);
    return bit_cast<Real>(bit_cast<WordOf<Real>>(biased) << Format<Real>::mantissa_bits);
}

template <class Real>
AMM_INLINE Real exponential(Real a) {
    const Scaled<Real> scaled = scaled_exponential(a);
    return scaled.mantissa * power_of_two(scaled.exponent);
}

}  // namespace amm
