// Lists a piece of the smooth rule, with one block. Its threads share out the grid points of the
// first few axes, and each walks through all that lie above its own.
#pragma once

#include "block.cuh"
#include "rules/smooth.h"

namespace amm {

AMM_INLINE SmoothParameters smooth_parameters(const Request &request) {
    return {reinterpret_cast<const double *>(request.table), int(request.table_bytes / 8)};
}

// A piece is counted before it is listed, and both must find the same points. So no rounding here
// is left to the compiler.
class BallWalk {
public:
    AMM_INLINE BallWalk(const Request &request, const Tile &piece) : request_(request) {
        const SmoothParameters parameters = smooth_parameters(request);
        const SmoothReplica replica{request.sequence.stream, piece.scramble};
        replica.find_shifts(parameters, piece.first, shifts_);
        squared_radius_ = replica.squared_radius(parameters, piece.first);
        spacings_ = parameters.spacings;
        last_ = parameters.axis_count - 1;
        for (; shared_axes_ < last_ && cells_ < enough_cells; ++shared_axes_) {
            whole_[shared_axes_] = run_along(shared_axes_, 0);
            cells_ *= whole_[shared_axes_].count;
        }
    }

    // Returns how many points this thread has. With `writes`, they go to the samples from `first`
    // on: each t, and then |t|^2.
    AMM_FUNCTION uint32_t walk(bool writes, uint32_t first) {
        uint32_t found = 0;
        for (uint32_t cell = threadIdx.x; cell < cells_; cell += blockDim.x) {
            Run runs[most_variables];
            int axis = 0;
            for (uint32_t rest = cell; axis < shared_axes_; rest /= whole_[axis++].count)
                step_to(axis, whole_[axis].first + int(rest % whole_[axis].count));
            runs[axis] = run_along(axis, squares_[axis]);
            while (axis >= shared_axes_) {
                if (axis == last_) {
                    if (writes) write(runs[axis], first + found);
                    found += runs[axis--].count;
                } else if (runs[axis].count-- > 0) {
                    step_to(axis, runs[axis].first++);
                    ++axis;
                    runs[axis] = run_along(axis, squares_[axis]);
                } else {
                    --axis;
                }
            }
        }
        return found;
    }

private:
    static constexpr uint32_t enough_cells = 2048;

    struct Run {
        int first, count;
    };

    // The steps that stay inside, where the earlier axes have taken this much of |t|^2.
    AMM_INLINE Run run_along(int axis, double square) const {
        if (!(square < squared_radius_)) return {0, 0};
        const double reach = sqrt(squared_radius_ - square) / spacings_[axis];
        const int first = ceil(-reach - shifts_[axis]);
        return {first, int(ceil(reach - shifts_[axis])) - first};
    }

    AMM_INLINE void step_to(int axis, int step) {
        t_[axis] = fused(step + shifts_[axis], spacings_[axis], 0);
        squares_[axis + 1] = fused(t_[axis], t_[axis], squares_[axis]);
    }

    AMM_INLINE void write(Run run, uint32_t first) {
        for (int i = 0; i < run.count; ++i) {
            step_to(last_, run.first + i);
            AMM_ROLLED
            for (int axis = 0; axis <= last_; ++axis) input(request_, axis, first + i) = t_[axis];
            input(request_, last_ + 1, first + i) = squares_[last_ + 1];
        }
    }

    const Request &request_;
    const double *spacings_;
    double squared_radius_, shifts_[most_variables];
    int last_, shared_axes_ = 0;
    uint32_t cells_ = 1;
    Run whole_[most_variables];
    double t_[most_variables], squares_[most_variables] = {};  // those of the axes before
};

AMM_INLINE void list_piece(const Request &request, Tile &piece) {
    __shared__ uint32_t counts[tile_threads];
    BallWalk ball(request, piece);
    const uint32_t own = counts[threadIdx.x] = ball.walk(false, 0);
    __syncthreads();
    uint32_t before = 0;
    for (uint32_t other = 0; other < threadIdx.x; ++other) before += counts[other];
    if (request.task == Task::listed)
        ball.walk(true, piece.offset + before);
    else if (threadIdx.x == tile_threads - 1)
        piece.count = before + own;
}

}  // namespace amm
