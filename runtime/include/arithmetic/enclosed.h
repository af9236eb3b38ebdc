// Every tier's interval behind the usual operators, so that a formula is written once for all.
#pragma once

#include "arithmetic/double_double.h"
#include "arithmetic/wide.h"

namespace amm {

// What differs between the tiers. A wide number has one lane, and takes the first of a vector.
template <class Number>
struct Operations;

template <>
struct Operations<Interval> {
    static constexpr int bits = 53;

    AMM_INLINE static Interval around(real middle, real radius) { return {middle, radius}; }
    AMM_INLINE static Interval rough(Interval a) { return a; }
    AMM_INLINE static Interval sum(Interval a, Interval b) {
        return rounded_once(a.middle + b.middle, add_up(a.radius, b.radius));
    }
    AMM_INLINE static Interval product(Interval a, Interval b) {
        const real of_a = fma_up(a.radius, add_up(magnitude(b.middle), b.radius), real{});
        return rounded_once(a.middle * b.middle, fma_up(magnitude(a.middle), b.radius, of_a));
    }
    AMM_INLINE static Interval reciprocal(Interval a) { return inverse(a); }
    AMM_INLINE static Interval chosen(real first, Interval a, Interval b) {
        return {first > 0 ? a.middle : b.middle, first > 0 ? a.radius : b.radius};
    }

private:
    AMM_INLINE static Interval rounded_once(real middle, real spread) {
        return {middle, finish_up(fma_up(magnitude(middle), splat(unit_roundoff), spread))};
    }
};

template <>
struct Operations<DoubleDouble> {
    using Number = DoubleDouble;
    static constexpr int bits = 100;

    AMM_INLINE static Number around(real middle, real radius) { return {middle, real{}, radius}; }
    AMM_INLINE static Interval rough(const Number &a) { return rounded(a); }
    AMM_FUNCTION static Number sum(const Number &a, const Number &b) {
        return multiply_add(a, Number::exactly(1), b);
    }
    AMM_FUNCTION static Number product(const Number &a, const Number &b) {
        return multiply_add(a, b, Number{});
    }
    AMM_FUNCTION static Number reciprocal(const Number &a) { return inverse(a); }
    AMM_INLINE static Number chosen(real first, const Number &a, const Number &b) {
        return {first > 0 ? a.high : b.high, first > 0 ? a.low : b.low,
                first > 0 ? a.radius : b.radius};
    }
};

template <int limbs>
struct Operations<Wide<limbs>> {
    using Number = Wide<limbs>;
    static constexpr int bits = Number::bits;

    // The middle must be finite.
    AMM_FUNCTION static Number around(real middle, real radius) {
        const Number exact = Number::exactly(AMM_LANE(middle, 0));
        Number spread{};
        spread.radius = AMM_LANE(radius, 0);
        return spread.radius == 0 ? exact : sum(exact, spread);
    }
    AMM_FUNCTION static Interval rough(const Number &a) {
        const double middle = double(a.digits[0]) * 0x1p-64;
        const double radius = (a.radius + 0x1p-64 + middle * 2 * unit_roundoff) * inflation;
        return {splat(ldexp(a.negative ? -middle : middle, a.exponent)),
                splat(ldexp(radius, a.exponent) + tiny)};
    }
    AMM_FUNCTION static Number sum(const Number &a, const Number &b) { return add(a, b); }
    AMM_FUNCTION static Number product(const Number &a, const Number &b) { return multiply(a, b); }
    AMM_INLINE static Number reciprocal(const Number &a) { return inverse(a); }
    AMM_INLINE static Number chosen(real first, const Number &a, const Number &b) {
        return AMM_LANE(first, 0) > 0 ? a : b;
    }
};

// 1 in the lanes where a comparison holds, and 0 in the others.
template <class Comparison>
AMM_INLINE real where(Comparison holds) {
    return holds ? splat(1) : real{};
}

template <class Number>
struct Enclosed {
    using Of = Operations<Number>;
    static constexpr int bits = Of::bits;

    Number number;

    Enclosed() = default;
    AMM_INLINE Enclosed(const Number &number) : number(number) {}
    AMM_INLINE Enclosed(double exact) : number(Of::around(splat(exact), real{})) {}

    AMM_INLINE static Enclosed exactly(real value) { return Of::around(value, real{}); }
    AMM_INLINE static Enclosed within(real radius) { return Of::around(real{}, radius); }

    // In doubles. It serves to choose between formulas, and to check what they need.
    AMM_INLINE Interval rough() const { return Of::rough(number); }

    AMM_INLINE Enclosed middle() const {
        Number point = number;
        point.radius = decltype(point.radius){};
        return point;
    }

    AMM_INLINE Enclosed operator-() const { return number.negated_if(true); }
    friend AMM_INLINE Enclosed operator+(const Enclosed &a, const Enclosed &b) {
        return Of::sum(a.number, b.number);
    }
    friend AMM_INLINE Enclosed operator-(const Enclosed &a, const Enclosed &b) { return a + -b; }
    friend AMM_INLINE Enclosed operator*(const Enclosed &a, const Enclosed &b) {
        return Of::product(a.number, b.number);
    }
    friend AMM_INLINE Enclosed operator/(const Enclosed &a, const Enclosed &b) {
        return a * reciprocal(b);
    }
    friend AMM_INLINE Enclosed reciprocal(const Enclosed &a) { return Of::reciprocal(a.number); }

    // `a` in the lanes where `first` is positive, and `b` in the others.
    friend AMM_INLINE Enclosed chosen(real first, const Enclosed &a, const Enclosed &b) {
        return Of::chosen(first, a.number, b.number);
    }
};

}  // namespace amm
