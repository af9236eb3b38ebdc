// The points of a shifted rectangular grid that lie in a ball.
//
// The axes are split in two. Each grid point of the first half goes with those of the second that
// leave it inside the ball, and these come first once they are sorted. So no point is rejected.
#pragma once

#include <stdlib.h>

#include <vector>

#include "arithmetic/lane_math.h"
#include "variables.h"

namespace amm {
namespace {

class BallGrid {
public:
    // A grid point in one half of the axes, with its part of |t|^2.
    struct Half {
        double square;
        double t[most_variables / 2];
    };

    const int axis_count = variables - 1, split = axis_count / 2;
    std::vector<Half> firsts, seconds;

    // The shifts are in units of the spacings.
    void lay_out(const double *spacings, const double *shifts, double squared_radius) {
        squared_radius_ = squared_radius;
        find_halves(spacings, shifts, split, firsts);
        find_halves(spacings + split, shifts + split, axis_count - split, seconds);
        if (seconds.empty()) return;
        qsort(seconds.data(), seconds.size(), sizeof(Half), [](const void *a, const void *b) {
            const auto square = [](const void *half) { return ((const Half *)half)->square; };
            return (square(a) > square(b)) - (square(a) < square(b));
        });
    }

    size_t seconds_beside(const Half &first) const {
        const double room = squared_radius_ - first.square;
        size_t inside = 0;
        for (size_t step = size_t{1} << (63 - leading_zeros(seconds.size() | 1)); step; step /= 2) {
            const size_t more = lesser(inside + step, seconds.size());
            inside = more && seconds[more - 1].square < room ? more : inside;
        }
        return inside;
    }

private:
    void find_halves(const double *spacings, const double *shifts, int count,
                     std::vector<Half> &halves) {
        halves.assign(1, Half{});
        for (int axis = 0; axis < count; ++axis) {
            halves.swap(shorter_);
            halves.clear();
            for (Half half : shorter_) {
                const double before = half.square, shift = shifts[axis];
                const double reach = sqrt(squared_radius_ - before) / spacings[axis];
                for (double step = ceil(-reach - shift); step + shift < reach; ++step) {
                    half.t[axis] = (step + shift) * spacings[axis];
                    half.square = before + half.t[axis] * half.t[axis];
                    if (half.square < squared_radius_) halves.push_back(half);
                }
            }
        }
    }

    double squared_radius_ = 1;
    std::vector<Half> shorter_;
};

}  // namespace
}  // namespace amm
