// Intervals whose midpoint has `limbs` 64-bit words and an exponent that cannot overflow:
// (±0.digits ± radius) * 2^exponent. Every truncation adds one last place to the radius.
#pragma once

#include "arithmetic/interval.h"

namespace amm {

AMM_INLINE double two_to(int exponent) { return bit_cast<double>(uint64_t(1023 + exponent) << 52); }

template <int limbs>
struct Wide {
    static constexpr int bits = 64 * limbs;
    static constexpr int exponent_of_zero = -(1 << 20);

    uint64_t digits[limbs];  // the most significant first
    double radius;
    int exponent;
    bool negative;

    AMM_INLINE static Wide exactly(double value) {
        Wide wide{};
        wide.digits[0] = uint64_t(frexp(fabs(value), &wide.exponent) * 0x1p64);
        wide.negative = value < 0;
        if (value == 0) wide.exponent = exponent_of_zero;
        return wide;
    }

    AMM_INLINE Wide negated_if(bool negate) const {
        Wide wide = *this;
        wide.negative ^= negate;
        return wide;
    }

    // At least |0.digits|, up to the rounding that `inflation` covers.
    AMM_INLINE double size() const { return double(int64_t(digits[0] >> 2) + 1) * 0x1p-62; }

    AMM_INLINE void set_radius(double spread) { radius = (spread + two_to(-bits)) * inflation; }

    AMM_INLINE void shift_right(int count) {
        for (count = count < bits ? count : bits; count >= 64; count -= 64)
            for (int i = limbs - 1; i >= 0; --i) digits[i] = i ? digits[i - 1] : 0;
        for (int i = limbs - 1; i >= 0; --i)
            digits[i] = digits[i] >> count | (i ? digits[i - 1] << 1 << (63 - count) : 0);
    }

    // Moves the leading digit to the top, but not past the point where the radius reaches 1.
    AMM_INLINE void normalise() {
        for (int step = 63; step == 63;) {
            const int room = 1022 - int(bit_cast<uint64_t>(radius) << 1 >> 53);
            step = leading_zeros(digits[0] | 1);
            step = step < room ? step : room > 0 ? room : 0;
            for (int i = 0; i < limbs; ++i)
                digits[i] =
                    digits[i] << step | (i + 1 < limbs ? digits[i + 1] >> 1 >> (63 - step) : 0);
            radius *= two_to(step);
            exponent -= step;
        }
    }

    // The digits become their two's complement if `flip` is all ones.
    AMM_INLINE void complement_if(uint64_t flip) {
        uint64_t carry = flip & 1;
        for (int i = limbs - 1; i >= 0; --i) {
            digits[i] = (digits[i] ^ flip) + carry;
            carry &= digits[i] == 0;
        }
    }
};

template <int limbs>
AMM_BULKY Wide<limbs> add(const Wide<limbs> &first, const Wide<limbs> &second) {
    const bool in_order = first.exponent >= second.exponent;
    Wide<limbs> a = in_order ? first : second, b = in_order ? second : first;
    // One spare bit on top takes the carry, or the sign of a difference, without a branch.
    const int distance = a.exponent - b.exponent;
    a.shift_right(1);
    b.shift_right(distance + 1);
    const bool subtract = a.negative != b.negative;
    b.complement_if(-uint64_t{subtract});
    unsigned __int128 carry = 0;
    for (int i = limbs - 1; i >= 0; --i) {
        carry += (unsigned __int128)a.digits[i] + b.digits[i];
        a.digits[i] = uint64_t(carry);
        carry >>= 64;
    }
    const bool overdrawn = subtract & (a.digits[0] >> 63);
    a.complement_if(-uint64_t{overdrawn});
    a.negative ^= overdrawn;
    a.exponent += 1;
    const double spread = a.radius + b.radius * two_to(distance < 500 ? -distance : -500);
    a.set_radius(spread / 2 + two_to(-a.bits));
    a.normalise();
    return a;
}

template <int limbs>
AMM_BULKY Wide<limbs> multiply(const Wide<limbs> &a, const Wide<limbs> &b) {
    uint64_t full[2 * limbs] = {};
    for (int i = limbs - 1; i >= 0; --i) {
        unsigned __int128 carry = 0;
        for (int j = limbs - 1; j >= 0; --j) {
            carry += (unsigned __int128)a.digits[i] * b.digits[j] + full[i + j + 1];
            full[i + j + 1] = uint64_t(carry);
            carry >>= 64;
        }
        full[i] = uint64_t(carry);
    }
    Wide<limbs> product;
    for (int i = 0; i < limbs; ++i) product.digits[i] = full[i];
    product.negative = a.negative != b.negative;
    product.exponent = a.exponent + b.exponent;
    product.set_radius(a.size() * b.radius + a.radius * (b.size() + b.radius));
    product.normalise();
    return product;
}

// Newton's iteration finds y; then 1/a = y / (1 - e), with e = 1 - a y enclosed as an interval.
template <int limbs>
AMM_FUNCTION Wide<limbs> inverse(const Wide<limbs> &a) {
    const auto one = Wide<limbs>::exactly(1);
    auto y = Wide<limbs>::exactly(a.negative ? -1 / a.size() : 1 / a.size());
    y.exponent -= a.exponent;
    const auto residual = [&](const Wide<limbs> &of) {
        return add(one, multiply(of, y).negated_if(true));
    };
    Wide<limbs> middle = a;
    middle.radius = 0;
    AMM_ROLLED
    for (int correct_bits = 40; correct_bits < a.bits; correct_bits *= 2) {
        y = add(y, multiply(y, residual(middle)));
        y.radius = 0;
    }
    const Wide<limbs> e = residual(a);
    const double bound = ldexp((e.size() + e.radius) * inflation, e.exponent);
    y.set_radius(bound < 0.5 ? y.size() * bound / (1 - bound) : INFINITY);
    return y;
}

}  // namespace amm
