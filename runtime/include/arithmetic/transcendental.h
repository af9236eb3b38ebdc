// Proved enclosures of roots, logarithms and arctangents, at each tier's own precision.
// docs/roundoff.md has the arguments. Where a formula's premise fails, the radius is infinite.
#pragma once

#include "arithmetic/enclosed.h"

namespace amm {

// Each part is the double nearest to what those before it leave over.
template <class Number>
AMM_INLINE Enclosed<Number> from_parts(const double (&parts)[6]) {
    constexpr int used = (Enclosed<Number>::bits + 52) / 53;
    Enclosed<Number> sum = Enclosed<Number>::within(splat(2 * fabs(parts[used])));
    for (int i = used - 1; i >= 0; --i) sum = sum + parts[i];
    return sum;
}

template <class Number>
AMM_INLINE Enclosed<Number> pi() {
    return from_parts<Number>({0x1.921fb54442d18p+1, 0x1.1a62633145c07p-53, -0x1.f1976b7ed8fbcp-109,
                               0x1.4cf98e804177dp-163, 0x1.31d89cd9128a5p-217,
                               0x1.0f31c6809bbdfp-275});
}

template <class Number>
AMM_INLINE Enclosed<Number> log_of_two() {
    return from_parts<Number>({0x1.62e42fefa39efp-1, 0x1.abc9e3b39803fp-56, 0x1.7b57a079a1934p-111,
                               -0x1.ace93a4ebe5d1p-165, -0x1.23a2a82ea0c24p-219,
                               0x1.d881b7aeb2615p-274});
}

// A starting point needs no proof, but it must be a positive normal number.
AMM_INLINE real as_a_guess(real a) { return lesser(greater(a, splat(0x1p-1000)), splat(0x1p1000)); }

// Of a number that is known not to be negative.
AMM_INLINE Enclosed<Interval> root(const Enclosed<Interval> &a) {
    const real middle = square_root(a.number.middle);
    return Interval{middle, (a.number.radius / middle + middle * unit_roundoff) * inflation + tiny};
}

// Newton's step h from any y > 0 overshoots the root by 2 h^2 / y at most.
template <class Number>
AMM_FUNCTION Enclosed<Number> root(const Enclosed<Number> &a) {
    using Value = Enclosed<Number>;
    Value y = Value::exactly(square_root(as_a_guess(a.rough().middle)));
    for (int correct_bits = 100;; correct_bits *= 2) {
        const Value over_y = reciprocal(y), step = (a - y * y) * over_y * 0.5;
        if (correct_bits >= Value::bits)
            return y + step + Value::within(splat(2)) * step * step * over_y;
        y = (y + step).middle();
    }
}

constexpr double series_reach = 0.18;

AMM_INLINE real is_within_reach(Interval z) {
    return where(magnitude(z.middle) + z.radius < series_reach);
}

// T(z), the sum of z^k / (2k + 5) from k = 0 on. Within its reach the slope is below 1/4. Horner's
// roundings add up to 1.25 units of round-off at most, and the terms left out to less than 0.1.
AMM_INLINE Enclosed<Interval> series_tail(const Enclosed<Interval> &z) {
    constexpr int terms = 21;
    real sum{};
    AMM_UNROLL
    for (int k = terms - 1; k >= 0; --k) sum = sum * z.number.middle + 1. / (2 * k + 5);
    const real radius = z.number.radius / 4 + 2 * unit_roundoff;
    return Interval{sum, is_within_reach(z.number) > 0 ? radius : splat(INFINITY)};
}

// The same by Horner's rule on a quotient, which spares a division in each step. The terms left
// out start it: they add up to less than 1.
template <class Number>
AMM_FUNCTION Enclosed<Number> series_tail(const Enclosed<Number> &z) {
    using Value = Enclosed<Number>;
    Value above = Value::within(is_within_reach(z.rough()) > 0 ? splat(1) : splat(INFINITY));
    Value below = 1;
    AMM_ROLLED
    for (int k = Value::bits * 5 / 12; k >= 0; --k) {
        above = below + above * z * (2 * k + 5);
        below = below * (2 * k + 5);
    }
    return above / below;
}

// With z = r^2 it is artanh r, and with z = -r^2 it is arctan r.
template <class Number>
AMM_INLINE Enclosed<Number> odd_series(const Enclosed<Number> &r, const Enclosed<Number> &z,
                                       const Enclosed<Number> &tail) {
    return r + r * z * (reciprocal(Enclosed<Number>(3)) + z * tail);
}

// ln(a / b). The nearest power of two is taken out, which leaves |r| below 0.172.
template <class Number>
AMM_INLINE Enclosed<Number> log_of_ratio(const Enclosed<Number> &a, const Enclosed<Number> &b) {
    using Value = Enclosed<Number>;
    const real centred = as_a_guess(a.rough().middle / b.rough().middle * 1.4142135623730951);
    const word biased = bit_cast<word>(centred) >> 52;
    const real offset = splat(0x1p52), power = bit_cast<real>(biased << 52);
    const real exponent = bit_cast<real>(biased | bit_cast<word>(offset)) - (offset + 1023);
    const Value scaled = b * Value::exactly(power), r = (a - scaled) / (a + scaled), z = r * r;
    return Value::exactly(exponent) * log_of_two<Number>() + odd_series(r, z, series_tail(z)) * 2;
}

}  // namespace amm
