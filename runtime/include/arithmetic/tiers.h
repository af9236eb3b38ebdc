// The tiers of the cascade, and the rule by which a tier's answer is accepted.
#pragma once

#include "amm.h"
#include "arithmetic/pairs.h"
#include "arithmetic/spectral.h"
#include "program.h"
#include "sampling/point.h"

namespace amm {

// In doubles. A variable may be the rounded value of the point that is meant.
AMM_INLINE Interval times_outer_factor(const Program &program, const real *x, Interval rational) {
    if (!dressed_photons) return rational;
    const auto variable = [x](int j) { return Interval{x[j], x[j] * (2 * unit_roundoff) + tiny}; };
    return Operations<Interval>::product(rational, outer_factor<Interval>(program, variable));
}

// F, from the kernel's value and EIA radius.
AMM_INLINE Interval after_the_kernel(const Program &program, const real *x, Interval f) {
    real smallest = x[0], largest = x[0];
    AMM_ROLLED
    for (int j = 1; j < variables; ++j) {
        smallest = lesser(smallest, x[j]);
        largest = greater(largest, x[j]);
    }
    f.radius = smallest >= program.eia_smallest ? f.radius : splat(INFINITY);
    f.radius = largest <= 1 ? f.radius : splat(INFINITY);
    return times_outer_factor(program, x, f);
}

// An instruction's multiply-add. Vectors always do all of it, since a mispredicted branch would
// cost more.
template <class Number>
AMM_INLINE Number execute(const Instruction &, const Number &left, const Number &right,
                          const Number &addend) {
    return multiply_add(left, right, addend);
}

template <int limbs>
AMM_INLINE Wide<limbs> execute(const Instruction &step, const Wide<limbs> &left,
                               const Wide<limbs> &right, const Wide<limbs> &addend) {
    const auto product = step.right <= minus_one_slot
                             ? left.negated_if(step.right == minus_one_slot)
                             : multiply(left, right);
    return step.addend == zero_slot ? product : add(product, addend);
}

template <class Number>
AMM_INLINE Number multiply(const Number &a, const Number &b) {
    return multiply_add(a, b, Number{});
}

// What a slot holds before the first instruction, unless that is a variable.
AMM_INLINE Fraction preloaded(const Program &program, const Fraction *constants, int slot) {
    if (slot < int(first_variable_slot)) return {slot == minus_one_slot ? -1. : slot, 1};
    const int loop = slot - first_variable_slot - variables;
    return loop < program.mass_count ? program.masses.of_loop[loop]
                                     : constants[loop - program.mass_count];
}

template <class Number>
AMM_INLINE Number quotient(Fraction exact) {
    const Number above = Number::exactly(exact.numerator);
    if (exact.denominator == 1) return above;
    return multiply(above, inverse(Number::exactly(exact.denominator)));
}

// F, given the kernel's value. variable(j) encloses x_j.
template <class Number, class Variable>
AMM_INLINE Number with_outer_factor(const Program &program, Variable variable,
                                    const Number &kernel) {
    if (!dressed_photons) return kernel;
    return Operations<Number>::product(kernel, outer_factor<Number>(program, variable));
}

// The variables of a sample, which are exact.
template <class Number>
AMM_INLINE auto variables_at(const Point &point) {
    return [&point](int j) { return Operations<Number>::around(point.x[j], real{}); };
}

// A weight and its proved round-off, as doubles.
template <class Real>
struct Weight {
    Real value, radius;
};

// The factor's own range is limited so that an underflow in it cannot hide a large F.
AMM_INLINE Weight<real> weigh(Interval f, Scaled<real> factor) {
    const real scale = factor.mantissa * power_of_two(factor.exponent);
    const real value = f.middle * scale;
    const real radius = (f.radius * scale + magnitude(value) * unit_roundoff) * inflation + tiny;
    return {value, scale > tiny ? radius : splat(INFINITY)};
}

// Positive where a weight must go on to the next tier: too wide, infinite or NaN.
template <class Real>
AMM_INLINE Real rejected(Weight<Real> weight, amm_tolerance tolerance) {
    const Real size = weight.value < 0 ? -weight.value : weight.value;
    const Real limit = tolerance.absolute + tolerance.relative * size;
    const Real radius = weight.radius + size * 0 + weight.radius * 0;
    return radius <= limit ? Real{} : Real{} + 1;
}

// These three give the weight from the kernel's value in a slow tier.
template <class Number>
AMM_INLINE Weight<real> weight_of(const Program &program, const Point &point,
                                  const Number &kernel) {
    const Number f = with_outer_factor(program, variables_at<Number>(point), kernel);
    return weigh(rounded(f), point.factor);
}

// Of the point's first lane.
template <int limbs>
AMM_INLINE Weight<double> weight_of(const Program &program, const Point &point,
                                    const Wide<limbs> &kernel) {
    const Wide<limbs> f = with_outer_factor(program, variables_at<Wide<limbs>>(point), kernel);
    const double middle = double(f.digits[0]) * 0x1p-64;
    const double spread = (f.radius + 0x1p-64 + middle * 2 * unit_roundoff) * inflation;
    const double mantissa = AMM_LANE(point.factor.mantissa, 0);
    const int exponent = f.exponent + int(AMM_LANE(point.factor.exponent, 0));
    const double radius = ldexp(spread * mantissa, exponent) + tiny;
    // At y = 0 a dressed photon's density is 0, which no interval around a root can show.
    for (int index = 0; index < dressed_photons; ++index)
        if (AMM_LANE(point.x[program.dressed[index].y], 0) == 0 && isfinite(radius)) return {0, 0};
    return {ldexp((f.negative ? -middle : middle) * mantissa, exponent), radius};
}

AMM_INLINE Weight<real> weight_of_pair(const Program &program, const Point &point, real high,
                                       real low, real eia_radius) {
    const Interval f = times_outer_factor(program, point.x, {high, magnitude(low)});
    const Weight<real> rounded = weigh(f, point.factor);
    return {rounded.value, (rounded.radius + eia_radius * pair_gain) * inflation};
}

// round(log2 |w|), as an index into amm_sums.histogram.
AMM_INLINE word histogram_bin(real weight) {
    const real centred = magnitude(weight) * 1.4142135623730951;
    const real clamped = lesser(greater(centred, splat(0x1p-128)), splat(0x1p127));
    return (bit_cast<word>(clamped) >> 52) - (1023 - AMM_BINS / 2);
}

}  // namespace amm
