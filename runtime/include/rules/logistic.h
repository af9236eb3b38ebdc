// A logistic density along each of N - 1 axes in ln x. It follows F less closely than a race, but
// has no kinks, so a lattice converges on it far faster in few dimensions.
#pragma once

#include "sampling/numbers.h"
#ifndef AMM_CUDA
#include "sampling/tables.h"
#endif

namespace amm {

// Its parameters are in ln x, with the last variable at 0: the centre, the axes' lengths, and the
// axes, which are orthonormal.
struct LogisticRule {
    static constexpr const char *name = "logistic";
    static constexpr bool has_single = false;
    template <int count, class Real>
    using Numbers = EvenNumbers<count, Real>;

    // Distances t beyond this are drawn in towards t / 3. F is negligible out there, and its terms
    // cancel by more digits than the last tier has.
    static constexpr double reach = 40;

    AMM_FUNCTION static void place_one(const double *map, const real *u, Point &point) {
        const int axis_count = variables - 1;
        const double *centre = map, *lengths = map + axis_count, *axes = map + 2 * axis_count;
        real log_x[most_variables] = {}, spent{}, stretch = splat(1);
        AMM_ROLLED
        for (int k = 0; k < axis_count; ++k) {
            const real below = logarithm(u[k]), above = logarithm(1 - u[k]);
            const real t = lengths[k] * (below - above);
            const real s = t * t / (reach * reach), damping = 1 / (1 + s);
            const real distance = t * (1 + s / 3) * damping;
            spent -= below + above;
            stretch *= lengths[k] * (1 + s * s / 3) * damping * damping;
            log_x[k] += centre[k];
            AMM_ROLLED_ON_CPU
            for (int j = 0; j < axis_count; ++j) log_x[j] += axes[k * axis_count + j] * distance;
        }
        finish_point(log_x, spent, stretch, 1, &point);
    }

    template <int count>
    AMM_INLINE static void place(const char *table, const Uniforms<real> *u, Point *points) {
        for (int v = 0; v < count; ++v)
            place_one(reinterpret_cast<const double *>(table), u[v], points[v]);
    }

#ifndef AMM_CUDA
    static bool accepts(const Method &method) {
        return method.size == size_t((variables - 1) * (variables + 1));
    }

    template <class Scalar>
    static Table table(const Program &, const Method &method) {
        Table table(method.size * sizeof(double));
        memcpy(table.data(), method.parameters, method.size * sizeof(double));
        return table;
    }

    static const void *tools() { return nullptr; }
#endif
};

}  // namespace amm
