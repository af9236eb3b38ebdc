// Tests the arithmetic that the round-off bounds assume, as it was compiled and as it runs now.
// Values pass through volatiles, so that the compiler may rewrite the formulas but not fold them.
#pragma once

#include "arithmetic/double_double.h"

namespace amm {
namespace {

real opaque(double value) {
    volatile double hidden = value;
    return splat(hidden);
}

// Compares bits, since a comparison of doubles is among the things in doubt.
bool is_exactly(real found, double expected) {
    volatile double first = AMM_LANE(found, 0);
    return bit_cast<uint64_t>(double(first)) == bit_cast<uint64_t>(expected);
}

bool keeps_subnormals() {
    return is_exactly(opaque(0x1p-1000) * opaque(0x1p-50), 0x1p-1050) &&
           is_exactly(opaque(0x1p-1050) * opaque(0x1p100), 0x1p-950);
}

bool rounds_to_nearest() {
    return is_exactly(opaque(1) + opaque(0x1p-54), 1) &&
           is_exactly(opaque(1) + opaque(0x3p-54), 1 + 0x1p-52);
}

bool keeps_the_order_of_operations() {
    const DoubleDouble near_one{opaque(1 + 0x1p-30), real{}, real{}};
    const DoubleDouble square = multiply_add(near_one, near_one, {opaque(3), real{}, real{}});
    return is_exactly(exact_sum(opaque(1), opaque(0x1p-60)).low, 0x1p-60) &&
           is_exactly(square.low, 0x1p-60) && is_exactly((opaque(2.75) + 0x1.8p52) - 0x1.8p52, 3) &&
           is_exactly(opaque(5) / 3, 0x1.aaaaaaaaaaaabp0);
}

bool has_double_constants() { return bit_cast<uint64_t>(double(1. / 3)) == 0x3fd5555555555555; }

bool keeps_infinities_and_nans() {
    const real not_a_number = opaque(INFINITY) * 0;
    return is_exactly(not_a_number <= opaque(1) ? real{} : opaque(2), 2) &&
           !isfinite(AMM_LANE(opaque(0x1p1000) * opaque(0x1p1000), 0));
}

const char *arithmetic_fault() {
    if (!has_double_constants())
        return "this library's constants are not doubles, which voids its round-off bounds: "
               "rebuild it with plain compiler flags";
    if (!keeps_subnormals())
        return "flush-to-zero is on, which voids the round-off bounds: some code in this process "
               "was linked with fast-math, or with Intel's compiler and without -no-ftz";
    if (!rounds_to_nearest())
        return "doubles are not rounded to nearest, which voids the round-off bounds: restore the "
               "rounding mode before loading";
    if (!keeps_the_order_of_operations() || !keeps_infinities_and_nans())
        return "this library was compiled with fast-math, which voids its round-off bounds: "
               "rebuild it with -fno-fast-math or -fp-model=precise";
    return nullptr;
}

}  // namespace
}  // namespace amm
