// The smooth map: a logistic density along each of N - 1 axes in ln x. It follows F less closely
// than a race, but has no kinks, so a lattice converges on it far faster in few dimensions.
#pragma once

#include "sampling/tuned.h"

namespace amm {

// Distances t beyond this are drawn in towards t / 3. F is negligible out there, and its terms
// cancel by more digits than the last tier has.
constexpr double smooth_reach = 40;

AMM_FUNCTION void smooth_point(const SmoothMap &map, const real *u, Point &point) {
    real log_x[variables] = {}, spent{}, stretch = splat(1);
    AMM_ROLLED
    for (int k = 0; k < variables - 1; ++k) {
        const real below = logarithm(u[k]), above = logarithm(1 - u[k]);
        const real t = map.lengths[k] * (below - above);
        const real s = t * t / (smooth_reach * smooth_reach), damping = 1 / (1 + s);
        const real distance = t * (1 + s / 3) * damping;
        spent -= below + above;
        stretch *= map.lengths[k] * (1 + s * s / 3) * damping * damping;
        log_x[k] += map.centre[k];
        AMM_ROLLED_ON_CPU
        for (int j = 0; j < variables - 1; ++j) log_x[j] += map.axes[k][j] * distance;
    }
    finish_point(log_x, spent, stretch, 1, &point);
}

}  // namespace amm
