// What a host tells the device kernels. amm_runtime/cuda/sampling.py mirrors it.
#pragma once

#include <stdint.h>

#include "amm.h"

namespace amm {

enum class Task : int32_t { paper, tuned, simplex, cube, enclose };

// Every kernel takes the device address of one Job, and a tier. A job covers count * scrambles
// samples.
struct Job {
    uint64_t seed, first, count;
    uint32_t stream, scrambles;
    Task task;
    amm_tolerance tolerance;
    double large;
    // Device addresses. `sums` is added to; `log_x` may be 0; `points` are the caller's.
    uint64_t density, points, values, radii, log_x, sums, intervals;
    uint64_t scratch, scratch_bytes;
};

constexpr uint64_t job_capacity = 1 << 22;  // samples
// Nine bytes a sample and a few megabytes are bookkeeping. The rest sets how many threads the
// slow tiers can use.
constexpr uint64_t job_scratch_bytes = uint64_t{320} << 20;
constexpr int threads_per_block = 128, blocks_per_multiprocessor = 8;

}  // namespace amm
