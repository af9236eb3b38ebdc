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
// replaced by a harmless one, and false is returned. Its coordinates lie `stride` apart.
AMM_INLINE bool load_point(Domain domain, const double *given, [[maybe_unused]] int lane, real *u,
                           Point &point, int stride = 1) {
    const bool good = in_domain(domain, given, stride);
    if (domain == Domain::cube) {
        AMM_ROLLED
        for (int j = 0; j < variables; ++j)
            AMM_LANE(u[j], lane) = good ? fmin(fmax(given[j * stride], 0x1p-53), 1 - 0x1p-53) : 0.5;
        return good;
    }
    const int exponent = good ? normalising_exponent(given, stride) : 0;
    AMM_ROLLED
    for (int j = 0; j < variables; ++j)
        AMM_LANE(point.x[j], lane) = good ? ldexp(given[j * stride], exponent) : 0.5;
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

// amm_graph.enclose in a slow tier, at one point x[variables][AMM_PARTS]. Doubles take it scaled.
class ExactPoint {
public:
    AMM_INLINE explicit ExactPoint(const double *x)
        : x_(x), exponent_(normalising_exponent(x, AMM_PARTS)) {}

    template <class Number>
    AMM_INLINE auto variables_in() const {
        return [this](int j) { return coordinate(x_ + j * AMM_PARTS, Number{}); };
    }

    template <class Number>
    AMM_INLINE amm_interval enclosure(const Program &program, const Number &kernel) const {
        return scaled_back(with_outer_factor(program, variables_in<Number>(), kernel));
    }

private:
    AMM_INLINE Interval coordinate(const double *parts, Interval) const {
        const real scaled = splat(ldexp(parts[0], exponent_));
        return {scaled, scaled * (2 * unit_roundoff) + tiny};
    }

    AMM_INLINE DoubleDouble coordinate(const double *parts, DoubleDouble) const {
        const real high = splat(ldexp(parts[0], exponent_));
        return {high, splat(ldexp(parts[1], exponent_)), high * 0x1p-104 + tiny};
    }

    template <int limbs>
    AMM_FUNCTION static Wide<limbs> coordinate(const double *parts, Wide<limbs>) {
        auto sum = Wide<limbs>::exactly(parts[0]);
        AMM_ROLLED
        for (int part = 1; part < AMM_PARTS && parts[part] != 0; ++part)
            sum = add(sum, Wide<limbs>::exactly(parts[part]));
        sum.set_radius(sum.radius + 0x1p-255);
        return sum;
    }

    AMM_INLINE amm_interval scaled_back(Interval f) const {
        return as_interval(f, exponent_ * variables);
    }

    AMM_INLINE amm_interval scaled_back(const DoubleDouble &f) const {
        amm_interval interval = scaled_back(Interval{f.high, f.radius});
        interval.middle[1] = isfinite(interval.radius) ? AMM_LANE(f.low, 0) : 0;
        return interval;
    }

    template <int limbs>
    AMM_INLINE static amm_interval scaled_back(const Wide<limbs> &f) {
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

    const double *x_;
    int exponent_;
};

}  // namespace amm
