// The race rule: a race, whose times become gaps in ln x, which is then shifted and sheared.
#pragma once

#include "sampling/numbers.h"
#include "sampling/race.h"
#ifndef AMM_CUDA
#include "sampling/tables.h"
#endif

namespace amm {

// The density there is 1 / (normalisation * stretch * exp(spent)).
template <class Real>
AMM_INLINE void place_gaps(Density<ScalarOf<Real>> density, const Race<Real> &race, Real *log_x,
                           Real &spent, Real &stretch) {
    Real sorted[most_variables];
    sorted[0] = spent = Real{};
    stretch = splat<Real>(1);
    AMM_ROLLED_ON_CPU
    for (int k = 1; is_variable(k); ++k) {
        const Slopes<Real> slopes = race.slopes(k);
        const Real s = race.sector.value[k], t = s + gap_spread * s * s, damping = 1 / (1 + t);
        const Real bulk = (slopes.initial - slopes.tail) * damping;
        sorted[k] = sorted[k - 1] - t * (slopes.tail + bulk);
        spent += s;
        stretch *= (slopes.tail + bulk * damping) * (1 + 2 * gap_spread * s) / slopes.initial;
    }
    race.sector.unsort(sorted, log_x);
    AMM_ROLLED_ON_CPU
    for (int j = 0; is_variable(j); ++j) log_x[j] += density.shift()[j];
}

// From the last to the first. Each pass over ln x applies one shear and probes for the next.
template <int count, class Real>
AMM_INLINE void undo_shears(Density<ScalarOf<Real>> density, Real (*log_x)[most_variables]) {
    const int shears = density.header()->shear_count;
    Real amounts[count] = {};
    AMM_ROLLED
    for (int k = shears; k >= 0 && shears; --k) {
        const auto pushing = density.shear(k < shears ? k : 0);
        const auto probing = density.shear(k ? k - 1 : 0);
        Real probed[count];
        AMM_UNROLL
        for (int v = 0; v < count; ++v) probed[v] = *probing.offset - Real{};
        AMM_ROLLED_ON_CPU
        for (int j = 0; is_variable(j); ++j) {
            const ScalarOf<Real> push = pushing.push[j], probe = probing.probe[j];
            AMM_UNROLL
            for (int v = 0; v < count; ++v) probed[v] += probe * (log_x[v][j] -= push * amounts[v]);
        }
        AMM_UNROLL
        for (int v = 0; v < count; ++v) amounts[v] = shear_amount(shear_position(probed[v]));
    }
}

// Its parameters are a Tuning, with any number of shears.
struct RaceRule {
    static constexpr const char *name = "race";
    static constexpr bool has_single = true;
    template <int count, class Real>
    using Numbers = EvenNumbers<count, Real>;

    template <int count, class Real>
    AMM_FUNCTION static void place(const char *table, const Uniforms<Real> *u, Point *points) {
        const Density<ScalarOf<Real>> density{table};
        Race<Real> races[count];
        run_races<count>(density, u, races);
        Real log_x[count][most_variables], spent[count], stretch[count];
        AMM_ROLLED
        for (int v = 0; v < count; ++v)
            place_gaps(density, races[v], log_x[v], spent[v], stretch[v]);
        undo_shears<count>(density, log_x);
        AMM_ROLLED
        for (int v = 0; v < count; ++v)
            finish_point(log_x[v], spent[v], stretch[v], density.header()->normalisation,
                         points + v * Format<Real>::lanes / lanes);
    }

#ifndef AMM_CUDA
    static bool accepts(const Method &method) { return is_sound_tuning(method); }

    template <class Scalar>
    static Table table(const Program &, const Method &method) {
        return tuned_table<Scalar>(method.parameters, shears_in(method.size));
    }

    static const void *tools();  // src/rules/race_fit.cpp
#endif
};

}  // namespace amm
