// The smooth rule: a lattice in a ball, which is stretched over all of ln x. F is analytic there,
// so its sum converges faster than any power. docs/sampling.md has the formulas.
#pragma once

#include "library.h"
#include "sampling/point_list.h"
#include "sampling/random.h"

namespace amm {

// src/rules/smooth_points.cpp
struct SmoothRule {
    static constexpr const char *name = "smooth";

    static bool accepts(const amm_batch &batch, const Method &method);
    static PointList *new_list(const Stream &stream, const Method &method);
};

}  // namespace amm
