// The tiers of the cascade, and the rule by which a tier's answer is accepted.
#pragma once

#include "amm.h"
#include "arithmetic/pairs.h"
#include "arithmetic/spectral.h"
#include "kernel_table.h"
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
    AMM_ROLLED_ON_CPU
    for (int j = 1; j < variables; ++j) {
        smallest = lesser(smallest, x[j]);
        largest = greater(largest, x[j]);
    }
    f.radius = smallest >= program.eia_smallest ? f.radius : splat(INFINITY);
    f.radius = largest <= 1 ? f.radius : splat(INFINITY);
    return times_outer_factor(program, x, f);
}

using KernelInputs = real[most_variables + most_masses];

AMM_INLINE void fill_in_masses(const Program &program, real *inputs) {
    for (int i = 0; i < program.mass_count; ++i) {
        const Fraction mass = program.masses.of_loop[i];
        inputs[variables + i] = splat(mass.numerator / mass.denominator);
    }
}

#ifdef AMM_CUDA
AMM_INLINE Interval eia(const Program &program, const real *x) {
    KernelInputs inputs;
    AMM_UNROLL
    for (int j = 0; j < variables; ++j) inputs[j] = x[j];
    fill_in_masses(program, inputs);
    Interval f;
    kernel(inputs, f.middle, f.radius);
    return after_the_kernel(program, x, f);
}
#endif

// CUDA threads interleave their slots, so that a warp reads adjacent memory.
template <class Number>
struct Slots {
    Number *first;
    size_t stride;
    AMM_INLINE Number &operator[](uint32_t slot) const {
#ifdef AMM_CUDA
        return first[slot * stride];
#else
        return first[slot];
#endif
    }
};

// Vectors always do the whole multiply-add, since a mispredicted branch would cost more.
template <class Number>
AMM_INLINE Number execute(const Instruction &step, Slots<Number> slots) {
    return multiply_add(slots[step.left], slots[step.right], slots[step.addend]);
}

template <int limbs>
AMM_INLINE Wide<limbs> execute(const Instruction &step, Slots<Wide<limbs>> slots) {
    const auto product = step.right <= minus_one_slot
                             ? slots[step.left].negated_if(step.right == minus_one_slot)
                             : multiply(slots[step.left], slots[step.right]);
    return step.addend == zero_slot ? product : add(product, slots[step.addend]);
}

template <class Number>
AMM_INLINE Number multiply(const Number &a, const Number &b) {
    return multiply_add(a, b, Number{});
}

// All but the variables'. quotient(fraction) makes a Number.
template <class Number, class Quotient>
AMM_INLINE void preload_slots(const Program &program, const Listing &listing, Slots<Number> slots,
                              Quotient quotient) {
    slots[zero_slot] = Number::exactly(0);
    slots[one_slot] = Number::exactly(1);
    slots[minus_one_slot] = Number::exactly(-1);
    AMM_ROLLED
    for (int i = 0; i < program.mass_count + listing.constant_count; ++i)
        slots[first_variable_slot + variables + i] =
            quotient(i < program.mass_count ? program.masses.of_loop[i]
                                            : listing.constants[i - program.mass_count]);
}

// The kernel's value, given the variables in their slots.
template <class Number>
AMM_FUNCTION Number interpret_kernel(const Program &program, Slots<Number> slots) {
    const Listing listing = program.listing;
    preload_slots(program, listing, slots, [](Fraction exact) {
        const Number above = Number::exactly(exact.numerator);
        if (exact.denominator == 1) return above;
        return multiply(above, inverse(Number::exactly(exact.denominator)));
    });
    const Instruction *const end = listing.instructions + listing.instruction_count;
    AMM_ROLLED
    for (const Instruction *step = listing.instructions; step < end; ++step)
        slots[step->result] = __builtin_expect(step->addend == Instruction::invert, 0)
                                  ? inverse(slots[step->left])
                                  : execute(*step, slots);
    return slots[listing.value_slot];
}

// F, likewise.
template <class Number>
AMM_INLINE Number interpret(const Program &program, Slots<Number> slots) {
    if (!dressed_photons) return interpret_kernel(program, slots);
    const auto variable = [slots](int j) { return slots[first_variable_slot + j]; };
    const Number outer = outer_factor<Number>(program, variable);
    return Operations<Number>::product(interpret_kernel(program, slots), outer);
}

// A weight and its proved round-off, as doubles.
template <class Real>
struct Weight {
    Real value, radius;
};

// One sample on its way through the slow tiers.
struct Pending {
    double x[most_variables];
    Weight<double> fast;  // what the fast tier found
    double chance;        // with which it came here
    double mantissa;      // the weight is F * mantissa * 2^exponent
    int exponent;
    uint32_t index;
};

AMM_INLINE Pending pending_lane(const Point &point, [[maybe_unused]] int lane, uint32_t index) {
    Pending sample;
    AMM_ROLLED_ON_CPU
    for (int j = 0; j < variables; ++j) sample.x[j] = AMM_LANE(point.x[j], lane);
    sample.mantissa = AMM_LANE(point.factor.mantissa, lane);
    sample.exponent = int(AMM_LANE(point.factor.exponent, lane));
    sample.index = index;
    return sample;
}

// The factor's own range is limited so that an underflow in it cannot hide a large F.
AMM_INLINE Weight<real> weigh(Interval f, Scaled<real> factor) {
    const real scale = factor.mantissa * power_of_two(factor.exponent);
    const real value = f.middle * scale;
    const real radius = (f.radius * scale + magnitude(value) * unit_roundoff) * inflation + tiny;
    return {value, scale > tiny ? radius : splat(INFINITY)};
}

template <int limbs>
AMM_INLINE Weight<double> weigh(const Wide<limbs> &f, const Pending &sample) {
    const double middle = double(f.digits[0]) * 0x1p-64;
    const double radius = (f.radius + 0x1p-64 + middle * 2 * unit_roundoff) * inflation;
    const int exponent = f.exponent + sample.exponent;
    return {ldexp((f.negative ? -middle : middle) * sample.mantissa, exponent),
            ldexp(radius * sample.mantissa, exponent) + tiny};
}

// Positive where a weight must go on to the next tier: too wide, infinite or NaN.
template <class Real>
AMM_INLINE Real rejected(Weight<Real> weight, amm_tolerance tolerance) {
    const Real size = weight.value < 0 ? -weight.value : weight.value;
    const Real limit = tolerance.absolute + tolerance.relative * size;
    const Real radius = weight.radius + size * 0 + weight.radius * 0;
    return radius <= limit ? Real{} : Real{} + 1;
}

template <class Number>
AMM_INLINE Weight<real> vector_weight(const Program &program, const Point &point,
                                      Slots<Number> slots) {
    for (int j = 0; j < variables; ++j) slots[first_variable_slot + j] = Number{point.x[j]};
    return weigh(rounded(interpret(program, slots)), point.factor);
}

// Of pair_vectors points. The fast tier's weights are replaced.
AMM_INLINE void pair_weights(const Program &program, const Point *points, Weight<real> *weights,
                             Slots<Pairs> slots) {
    for (int j = 0; j < variables; ++j) {
        slots[first_variable_slot + j] = {};
        AMM_EACH slots[first_variable_slot + j].high[v] = points[v].x[j];
    }
    const Pairs kernel = interpret_kernel(program, slots);
    AMM_EACH {
        const Interval rational{kernel.high[v], magnitude(kernel.low[v])};
        const Interval f = times_outer_factor(program, points[v].x, rational);
        const Weight<real> rounded = weigh(f, points[v].factor);
        weights[v] = {rounded.value, (rounded.radius + weights[v].radius * pair_gain) * inflation};
    }
}

template <int limbs>
AMM_INLINE Weight<double> wide_weight(const Program &program, const Pending &sample,
                                      Slots<Wide<limbs>> slots) {
    AMM_ROLLED
    for (int j = 0; j < variables; ++j)
        slots[first_variable_slot + j] = Wide<limbs>::exactly(sample.x[j]);
    const Weight<double> weight = weigh(interpret(program, slots), sample);
    // At y = 0 a dressed photon's density is 0, which no interval around a root can show.
    for (int index = 0; index < dressed_photons; ++index)
        if (sample.x[program.dressed[index].y] == 0 && isfinite(weight.radius)) return {0, 0};
    return weight;
}

// round(log2 |w|), as an index into amm_sums.histogram.
AMM_INLINE word histogram_bin(real weight) {
    const real centred = magnitude(weight) * 1.4142135623730951;
    const real clamped = lesser(greater(centred, splat(0x1p-128)), splat(0x1p127));
    return (bit_cast<word>(clamped) >> 52) - (1023 - AMM_BINS / 2);
}

}  // namespace amm
