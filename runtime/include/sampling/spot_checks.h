// Most weights that fail the fast tier are far better than their bound. So only a random share p of
// them is evaluated again, and what that changes counts 1/p times. The mean is then that of the
// slow tiers, whatever the fast one gave. docs/roundoff.md has the argument.
#pragma once

#include "arithmetic/tiers.h"
#include "sampling/random.h"

namespace amm {

// The chance is a power of two, so that drawing with it and dividing by it are exact. It is 1 for a
// radius of `stake` or more, a NaN, or a weight that its bound or its size settles.
AMM_INLINE real check_chance(Weight<real> fast, amm_tolerance tolerance, double large,
                             double stake) {
    constexpr uint64_t mantissa = (uint64_t{1} << 52) - 1;
    const real ratio = greater(fast.radius / stake, splat(0x1p-40));
    const real rounded_up = bit_cast<real>((bit_cast<word>(ratio) + mantissa) & ~mantissa);
    const real if_narrow = fast.radius < stake ? rounded_up : splat(1);
    const real if_small = magnitude(fast.value) <= large ? if_narrow : splat(1);
    return rejected(fast, tolerance) > 0 ? if_small : splat(1);
}

// 1 for the samples that are drawn for a check, else 0. The points use none of these numbers.
AMM_INLINE real is_drawn(real chance, const Stream &stream, uint32_t scramble, word index) {
    return uniform(stream.cells(index, 1 + scramble, 0xffff).first) < chance ? splat(1) : real{};
}

// The radius bounds the distance from what the exact F would have given in place of `slow`.
AMM_INLINE Weight<double> checked(double fast, double chance, Weight<double> slow) {
    if (chance == 1) return slow;
    const double change = (slow.value - fast) / chance, value = fast + change;
    const double rounding = (fabs(change) + fabs(value)) * unit_roundoff;
    return {value, (slow.radius / chance + rounding) * inflation};
}

}  // namespace amm
