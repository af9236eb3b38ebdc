// The outer factor of F: the product of its dressed photons' spectral densities, summed over the
// leptons that the bubbles may hold. docs/lepton-loops.md has the formulas.
#pragma once

#include "arithmetic/transcendental.h"
#include "program.h"
#include "variables.h"

namespace amm {

template <class Number>
struct Complex {
    Enclosed<Number> re, im;

    AMM_INLINE Complex operator+(const Complex &b) const { return {re + b.re, im + b.im}; }
    AMM_INLINE Complex operator*(const Complex &b) const {
        return {re * b.re - im * b.im, re * b.im + im * b.re};
    }
};

// Where s lies for one lepton. Both are given, since either may cancel if found from the other.
template <class Number>
struct Threshold {
    Enclosed<Number> over_s, beta_squared;  // 4 m^2 / s, and 1 less that
};

template <class Number>
AMM_INLINE Enclosed<Number> rational_part(const Enclosed<Number> &beta_squared) {
    return (beta_squared * 3 - 8) / 9;
}

template <class Number>
AMM_FUNCTION Complex<Number> above_threshold(const Threshold<Number> &at, bool with_real_part) {
    const auto beta = root(at.beta_squared), density = beta * (3 - at.beta_squared) / 6;
    Complex<Number> found{0, -(density * pi<Number>())};
    if (with_real_part)
        found.re = rational_part(at.beta_squared) -
                   density * log_of_ratio(at.over_s, (1 + beta) * (1 + beta));
    return found;
}

// With c^2 = -beta^2. Far below, the leading terms cancel, so there the series starts after them.
// Elsewhere arctan(1 / c) is pi / 4 or pi / 2, plus the arctangent of an r below tan(pi / 8).
template <class Number>
AMM_FUNCTION Enclosed<Number> below_threshold(const Enclosed<Number> &beta_squared) {
    using Value = Enclosed<Number>;
    const real c_squared = -beta_squared.rough().middle;
    const real is_near = where(c_squared < 0.1716), is_far = where(c_squared > 5.8284);
    const Value c = root(-beta_squared), third = reciprocal(Value(3));
    const Value r = chosen(is_near, -c, (1 - c) / (1 + c));
    const Value z = chosen(is_far, reciprocal(beta_squared), -(r * r)), tail = series_tail(z);
    const Value angle = Value::exactly((1 + is_near) / 4) * pi<Number>() + odd_series(r, z, tail);
    return chosen(is_far, z * (third + (z - third) * tail),
                  rational_part(beta_squared) + c * (3 - beta_squared) * third * angle);
}

// One bubble's polarisation. Where the sign of beta^2 is in doubt, both its parts lie within
// 2 |beta| of their values at the threshold, as long as |beta| is below 1/2.
template <class Number>
AMM_INLINE Complex<Number> polarisation(const Threshold<Number> &at, bool with_real_part) {
    using Value = Enclosed<Number>;
    const auto [middle, radius] = at.beta_squared.rough();
    const real is_above = where(middle > 2 * radius), is_below = where(middle < -2 * radius);
    Complex<Number> found{0, 0};
    if (any_positive(1 - is_above - is_below)) {
        const real reach = 2 * square_root(magnitude(middle) + radius) * inflation;
        const Value spread = Value::within(reach < 1 ? reach : splat(INFINITY));
        found = {spread - Value(8) / 9, chosen(is_below, Value(0), spread)};
    }
    if (any_positive(is_above)) {
        const Complex<Number> above = above_threshold(at, with_real_part);
        found = {chosen(is_above, above.re, found.re), chosen(is_above, above.im, found.im)};
    }
    if (with_real_part && any_positive(is_below))
        found.re = chosen(is_below, below_threshold(at.beta_squared), found.re);
    return found;
}

// Partial sums over the leptons in the bubbles so far, by which of the required ones have come.
template <class Number>
struct PartialSums {
    Complex<Number> of[1 << most_required];
    uint32_t present = 0;

    template <class Visit>
    AMM_INLINE void for_each(Visit visit) {
        AMM_ROLLED
        for (uint32_t come = 0; present >> come; ++come)
            if (present >> come & 1) visit(come, of[come]);
    }

    // With one more bubble, which may hold any of `leptons`.
    AMM_FUNCTION void extend(PartialSums &longer, const Complex<Number> *polarisations,
                             uint32_t leptons, uint32_t required) {
        longer.present = 0;
        AMM_ROLLED
        for (int lepton = 0; leptons >> lepton; ++lepton) {
            if (!(leptons >> lepton & 1)) continue;
            for_each([&](uint32_t before, const Complex<Number> &sum) {
                const uint32_t come = before | (1u << lepton & required);
                const Complex<Number> term = sum * polarisations[lepton];
                longer.of[come] = longer.present >> come & 1 ? longer.of[come] + term : term;
                longer.present |= 1u << come;
            });
        }
    }
};

// `lightest` is where s lies for the lightest lepton of the photon, which sets its scale.
template <class Number>
AMM_FUNCTION void find_polarisations(const Bubbles &bubbles, const DressedPhoton &photon,
                                     const Threshold<Number> &lightest, Complex<Number> *found) {
    using Value = Enclosed<Number>;
    const uint32_t leptons = bubbles.leptons_in(photon);
    const bool with_real_part = photon.bubbles & (photon.bubbles - 1);
    AMM_ROLLED
    for (int lepton = 0; leptons >> lepton; ++lepton) {
        if (!(leptons >> lepton & 1)) continue;
        Threshold<Number> at = lightest;
        if (const int first = bubbles.lightest_of(leptons); lepton != first) {
            const Fraction own = bubbles.masses[lepton], least = bubbles.masses[first];
            const Value ratio = Value(own.numerator) * least.denominator /
                                (Value(own.denominator) * least.numerator);
            at.over_s = at.over_s * ratio * ratio;
            at.beta_squared = 1 - at.over_s;
        }
        found[lepton] = polarisation(at, with_real_part);
    }
}

// `x_and_y` are those of each dressed photon in turn.
template <class Number>
AMM_FUNCTION Number product_of_densities(const Program &program, const Number *x_and_y) {
    using Value = Enclosed<Number>;
    const Bubbles &bubbles = program.masses.bubbles;
    PartialSums<Number> both[2], *sums = both, *spare = both + 1;
    sums->of[0] = {1, 0};
    sums->present = 1;
    AMM_ROLLED
    for (int index = 0; index < dressed_photons; ++index) {
        const DressedPhoton &photon = program.dressed[index];
        const Value x = x_and_y[2 * index], y = x_and_y[2 * index + 1],
                    over_sum = reciprocal(x + y);
        Complex<Number> polarisations[most_masses];
        find_polarisations<Number>(bubbles, photon, {x * over_sum, y * over_sum}, polarisations);
        AMM_ROLLED
        for (int loop = 0; photon.bubbles >> loop; ++loop) {
            if (!(photon.bubbles >> loop & 1)) continue;
            sums->extend(*spare, polarisations, bubbles.may_hold[loop], bubbles.required);
            sums = spare;
            spare = both + (sums == both);
        }
        sums->for_each([](uint32_t, Complex<Number> &sum) { sum = {-sum.im / pi<Number>(), 0}; });
    }
    return sums->of[bubbles.required].re.number;
}

// variable(j) encloses x_j.
template <class Number, class Variable>
AMM_INLINE Number outer_factor(const Program &program, Variable variable) {
    Number x_and_y[2 * most_masses];
    for (int index = 0; index < dressed_photons; ++index) {
        x_and_y[2 * index] = variable(program.dressed[index].x);
        x_and_y[2 * index + 1] = variable(program.dressed[index].y);
    }
    return product_of_densities(program, x_and_y);
}

}  // namespace amm
