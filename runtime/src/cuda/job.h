// What the host tells the device kernels.
#pragma once

#include "sampling/random.h"

namespace amm {

enum class Task : int32_t { paper, tuned, smooth, simplex, cube, enclose };

// The cascade's stages are the tiers, with pairs after the first. They count as AMM_DD.
constexpr int fast_stage = 0, pair_stage = 1, stages = AMM_NO_TIER + 1;
AMM_CONSTEXPR int stage_of(int tier) { return tier == AMM_EIA ? fast_stage : tier + 1; }
AMM_CONSTEXPR int tier_of(int stage) {
    return stage == fast_stage ? AMM_EIA : stage == pair_stage ? AMM_DD : stage - 1;
}

constexpr int threads_per_block = 128;
constexpr uint32_t partial_rows = 1 << 14;

// Columns of the partial sums. From `first_tier_column` on there is one for each tier.
enum { sum_column, squares_column, absolute_column, radii_column, first_tier_column };
constexpr int columns = first_tier_column + AMM_NO_TIER;

struct alignas(64) Scratch {
    Axis axes[AMM_MAX_SCRAMBLES][variables];
    double partial[columns][partial_rows];
    uint32_t failures[stages];  // how many each stage has passed on
};

// Every kernel takes the device address of one Job, and a stage. A job covers count * scrambles
// samples.
struct Job {
    uint64_t seed, first, count;
    uint32_t stream, scrambles;
    Task task;
    amm_tolerance tolerance;
    double large;
    bool lattice;
    double stake;
    uint64_t key;  // these two are the Program's
    Masses masses;
    // Device addresses. `density` is a Density or a SmoothMap.
    // `sums` is added to; `log_x` may be 0; `points` are the caller's.
    uint64_t density, points, log_x, sums, intervals, scratch;
    // For each sample: its weight and radius, the tier that resolved it, and two places in the
    // lists of failures.
    uint64_t values, radii, tiers, failed[2];
    // The slow tiers' working values. Their size sets how many threads those can use.
    uint64_t slots, slot_bytes;
};

}  // namespace amm
