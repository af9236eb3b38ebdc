// The points of a shifted cubic grid that lie in the unit ball, under a linear map.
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

// An array with one entry for each variable, and room for whole vectors.
using Row = double[(most_variables + lanes) / lanes * lanes];

class BallGrid {
public:
    // A grid point in one half of the axes: its part of |t|^2, and of the image of t.
    struct Part {
        double square;
        Row image;
    };

    Row axes[most_variables] = {};  // the image of each unit vector

    // The shifts are in units of the spacing.
    void lay_out(double spacing, const double *shifts) {
        const int axis_count = variables - 1;
        find_parts(spacing, shifts, 0, axis_count / 2, firsts_);
        find_parts(spacing, shifts, axis_count / 2, axis_count, seconds_);
        order_.resize(seconds_.size());
        for (size_t i = 0; i < order_.size(); ++i) order_[i] = &seconds_[i];
        qsort(order_.data(), order_.size(), sizeof(Part *), [](const void *a, const void *b) {
            const auto square = [](const void *p) { return (*(const Part *const *)p)->square; };
            return (square(a) > square(b)) - (square(a) < square(b));
        });
    }

    uint32_t first_count() const { return firsts_.size(); }
    uint32_t second_count() const { return order_.size(); }
    const Part &first(uint32_t index) const { return firsts_[index]; }
    const Part &second(uint32_t index) const { return *order_[index]; }

    uint32_t seconds_beside(uint32_t index) const {
        const double room = 1 - first(index).square;
        uint32_t inside = 0;
        for (uint32_t step = 1u << (63 - leading_zeros(order_.size() | 1)); step; step /= 2) {
            const uint32_t more = lesser(inside + step, second_count());
            inside = more && second(more - 1).square < room ? more : inside;
        }
        return inside;
    }

private:
    void find_parts(double spacing, const double *shifts, int from, int to,
                    std::vector<Part> &parts) {
        parts.assign(1, Part{});
        for (int axis = from; axis < to; ++axis) {
            parts.swap(spare_);
            parts.clear();
            for (const Part &shorter : spare_) {
                const double reach = sqrt(1 - shorter.square) / spacing;
                for (double step = ceil(-reach - shifts[axis]); step + shifts[axis] < reach;
                     ++step) {
                    const double t = (step + shifts[axis]) * spacing;
                    Part part = shorter;
                    part.square += t * t;
                    for (int j = 0; j < variables; ++j) part.image[j] += t * axes[axis][j];
                    if (part.square < 1) parts.push_back(part);
                }
            }
        }
    }

    std::vector<Part> firsts_, seconds_, spare_;
    std::vector<const Part *> order_;
};

}  // namespace
}  // namespace amm
