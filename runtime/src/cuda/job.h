// What the host tells the device kernels.
#pragma once

#include "sampling/numbers.h"
#include "sampling/routing.h"

namespace amm {

enum class Task : int32_t { sample, listed, simplex, cube, enclose };

constexpr int threads_per_block = 128;
constexpr uint32_t partial_rows = 1 << 14;

// Columns of the partial sums. From `first_tier_column` on there is one for each tier.
enum { sum_column, squares_column, absolute_column, radii_column, first_tier_column };
constexpr int columns = first_tier_column + AMM_NO_TIER;

constexpr size_t room_for_numbers = 8192;  // bytes

struct alignas(64) Scratch {
    char numbers[AMM_MAX_SCRAMBLES][room_for_numbers];  // the rule's, prepared for each scramble
    double partial[columns][partial_rows];
    uint32_t failures[stages];  // how many each stage has passed on
};

// Every kernel takes the device address of one Job, and a stage. A job covers count * scrambles
// samples.
struct Job {
    uint64_t seed, first, count;
    uint32_t stream, scrambles;
    Task task;
    Demands demands;
    int32_t rule;  // its place in Rules
    bool lattice;
    uint32_t first_scramble;
    Program program;  // with device addresses in its listing
    // Device addresses. `table` is the rule's, or the cube's.
    // `sums` is added to; `log_x` may be 0; `points` are the caller's, or a PointList's
    // rows, each followed by its index.
    uint64_t table, points, log_x, sums, intervals, scratch;
    // For each sample: its weight and radius, the tier that resolved it, and two places in the
    // lists of failures.
    uint64_t values, radii, tiers, failed[2];
    // The slow tiers' working values. Their size sets how many threads those can use.
    uint64_t slots, slot_bytes;
};

}  // namespace amm
