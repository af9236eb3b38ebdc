// The points that a caller passes in, checked and made ready for the tiers.
#pragma once

#include "arithmetic/tiers.h"

namespace amm {

enum class Domain : int { simplex, cube };

AMM_INLINE bool in_domain(Domain domain, const double *point, int stride = 1) {
    const double limit = domain == Domain::cube ? 1 : 0x1.fffffffffffffp1023;
    bool inside = true, nonzero = domain == Domain::cube;
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) {
        inside &= point[j * stride] >= 0 && point[j * stride] <= limit;
        nonzero |= point[j * stride] > 0;
    }
    return inside && nonzero;
}

// The power of two that brings x into the EIA's range, or 0 where scaling would not be exact.
AMM_INLINE int normalising_exponent(const double *x, int stride = 1) {
    double smallest = x[0], largest = x[0];
    AMM_ROLLED
    for (int j = 1; j < variables; ++j) {
        smallest = fmin(smallest, x[j * stride]);
        largest = fmax(largest, x[j * stride]);
    }
    int exponent;
    frexp(largest, &exponent);
    return ldexp(smallest, -exponent) > tiny ? -exponent : 0;
}

// Puts one point into a lane: of `u` for the cube, of `point` for the simplex. A bad point is
// replaced by a harmless one, and false is returned.
AMM_INLINE bool load_point(Domain domain, const double *given, [[maybe_unused]] int lane, real *u,
                           Point &point) {
    const bool good = in_domain(domain, given);
    if (domain == Domain::cube) {
        AMM_ROLLED
        for (int j = 0; j < variables; ++j)
            AMM_LANE(u[j], lane) = good ? fmin(fmax(given[j], 0x1p-53), 1 - 0x1p-53) : 0.5;
        return good;
    }
    const int exponent = good ? normalising_exponent(given) : 0;
    AMM_ROLLED
    for (int j = 0; j < variables; ++j)
        AMM_LANE(point.x[j], lane) = good ? ldexp(given[j], exponent) : 0.5;
    AMM_LANE(point.factor.mantissa, lane) = 1;
    AMM_LANE(point.factor.exponent, lane) = exponent * variables;  // F has degree -N
    return good;
}

AMM_INLINE Weight<double> unresolved_weight(Domain domain) {
    return {domain == Domain::cube ? 0 : double(NAN), INFINITY};
}

AMM_INLINE amm_interval as_interval(Interval f, int exponent) {
    const double middle = AMM_LANE(f.middle, 0), radius = AMM_LANE(f.radius, 0);
    if (!isfinite(middle) || !isfinite(radius)) return {{}, INFINITY, 0};
    return {{middle}, radius, exponent};
}

// amm_graph.enclose at one point, x[variables][AMM_PARTS], for each tier in turn.
template <class Eia>
AMM_INLINE amm_interval enclose_by_eia(const double *x, Eia eia) {
    const int exponent = normalising_exponent(x, AMM_PARTS);
    Point point;
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) point.x[j] = splat(ldexp(x[j * AMM_PARTS], exponent));
    return as_interval(eia(point), exponent * variables);
}

AMM_INLINE amm_interval enclose(const Program &program, const double *x, Slots<Interval> slots) {
    const int exponent = normalising_exponent(x, AMM_PARTS);
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) {
        const real scaled = splat(ldexp(x[j * AMM_PARTS], exponent));
        slots[first_variable_slot + j] = {scaled, scaled * (2 * unit_roundoff) + tiny};
    }
    return as_interval(interpret(program, slots), exponent * variables);
}

AMM_INLINE amm_interval enclose(const Program &program, const double *x,
                                Slots<DoubleDouble> slots) {
    const int exponent = normalising_exponent(x, AMM_PARTS);
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) {
        const real high = splat(ldexp(x[j * AMM_PARTS], exponent));
        const real low = splat(ldexp(x[j * AMM_PARTS + 1], exponent));
        slots[first_variable_slot + j] = {high, low, high * 0x1p-104 + tiny};
    }
    const DoubleDouble f = interpret(program, slots);
    amm_interval interval = as_interval({f.high, f.radius}, exponent * variables);
    interval.middle[1] = isfinite(interval.radius) ? AMM_LANE(f.low, 0) : 0;
    return interval;
}

template <int limbs>
AMM_INLINE amm_interval enclose(const Program &program, const double *x, Slots<Wide<limbs>> slots) {
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) {
        auto sum = Wide<limbs>::exactly(x[j * AMM_PARTS]);
        for (int part = 1; part < AMM_PARTS && x[j * AMM_PARTS + part] != 0; ++part)
            sum = add(sum, Wide<limbs>::exactly(x[j * AMM_PARTS + part]));
        sum.set_radius(sum.radius + 0x1p-255);
        slots[first_variable_slot + j] = sum;
    }
    const Wide<limbs> f = interpret(program, slots);
    if (!isfinite(f.radius)) return {{}, INFINITY, 0};
    // An exact zero has an exponent of millions, which would be slow to print.
    constexpr int least_exponent = -20000;
    if (f.exponent < least_exponent) return {{}, 2 + 2 * f.radius, least_exponent};
    amm_interval interval{{}, f.radius, f.exponent};
    for (int half = 0; half < 2 * limbs; ++half) {
        const double digits = uint32_t(f.digits[half / 2] >> (half % 2 ? 0 : 32));
        interval.middle[half] = (f.negative ? -digits : digits) * two_to(-32 * (half + 1));
    }
    return interval;
}

}  // namespace amm
