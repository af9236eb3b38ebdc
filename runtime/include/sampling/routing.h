// Which samples leave the fast tier, and where they go. Both back ends follow this.
//
// Most weights that fail the fast tier are far better than their bound. So only a random share p of
// them is evaluated again, and what that changes counts 1/p times. The mean is then that of the
// slow tiers, whatever the fast one gave. docs/roundoff.md has the argument.
#pragma once

#include "arithmetic/tiers.h"
#include "sampling/random.h"

namespace amm {

// The tiers, with pairs after the first. They count as AMM_DD. What fails a stage goes to the next.
constexpr int fast_stage = 0, pair_stage = 1, stages = AMM_NO_TIER + 1;
AMM_CONSTEXPR int stage_of(int tier) { return tier == AMM_EIA ? fast_stage : tier + 1; }
AMM_CONSTEXPR int tier_of(int stage) {
    return stage == fast_stage ? AMM_EIA : stage == pair_stage ? AMM_DD : stage - 1;
}

template <class Number>
struct Arithmetic {
    using Type = Number;
};

// Calls visit(Arithmetic<Number>{}) with a slow stage's kind of number.
template <class Visit>
AMM_INLINE void with_arithmetic(int stage, Visit visit) {
    if (stage == pair_stage) visit(Arithmetic<Pairs>{});
    if (stage == stage_of(AMM_IA)) visit(Arithmetic<Interval>{});
    if (stage == stage_of(AMM_DD)) visit(Arithmetic<DoubleDouble>{});
    if (stage == stage_of(AMM_MP128)) visit(Arithmetic<Wide<2>>{});
    if (stage == stage_of(AMM_MP256)) visit(Arithmetic<Wide<4>>{});
}

struct Demands {
    amm_tolerance tolerance;
    double large;  // a weight above this is checked, whatever its bound
    double stake;  // a weight with a smaller radius needs only a spot check
};

// 1 for the weights that the fast tier does not settle, else 0.
AMM_INLINE real is_doubted(Weight<real> fast, const Demands &demands) {
    return magnitude(fast.value) > demands.large ? splat(1) : rejected(fast, demands.tolerance);
}

// Whether a doubted weight is so for its size alone.
AMM_INLINE bool is_recheck(Weight<double> fast, const Demands &demands) {
    return rejected(fast, demands.tolerance) == 0;
}

// Pairs, if they will meet the tolerance as far as the fast tier can tell. Never for a NaN.
AMM_INLINE int first_slow_stage(Weight<double> fast, const Demands &demands) {
    const auto [absolute, relative] = demands.tolerance;
    const bool suits_pairs = fast.radius * pair_gain < absolute + relative * fabs(fast.value);
    return suits_pairs && !is_recheck(fast, demands) ? pair_stage : stage_of(AMM_IA);
}

// The chance is a power of two, so that drawing with it and dividing by it are exact. It is 1 for a
// radius of `stake` or more, a NaN, or a weight that its bound or its size settles.
AMM_INLINE real check_chance(Weight<real> fast, const Demands &demands) {
    const auto [tolerance, large, stake] = demands;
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
