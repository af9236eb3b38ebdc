// What the host tells the device about one integral's samples. A job holds several such requests,
// which share its launches.
#pragma once

#include "launch.h"
#include "sampling/numbers.h"
#include "sampling/routing.h"

namespace amm {

enum class Task : int32_t {
    sample,   // by a rule that places each point from its index
    listed,   // the smooth rule's
    count,    // how many points its pieces have
    simplex,  // these three take the caller's points
    cube,
    enclose,
    trial  // the fast tier alone, to time it
};

// Consecutive samples of one scramble, which one block places and adds up. The host adds the tiles
// in order, so the sums do not depend on how they are cut into jobs. A piece of the smooth rule is
// described in the same way.
struct Tile {
    uint32_t request, scramble;
    uint64_t first;          // the index of its first sample, or the piece's number
    uint32_t offset, count;  // in the request's columns
};
constexpr uint32_t tile_size = 1024, tile_threads = 128;

// From `first_tier_sum` on there is one for each tier.
enum { plain_sum, squares_sum, absolute_sum, radii_sum, first_tier_sum };
constexpr int sum_kinds = first_tier_sum + AMM_NO_TIER;
struct TileSums {
    double of[sum_kinds];
};

// Beyond the tiers, a sample may be a bad point of the caller's, or lose the roulette.
constexpr uint8_t bad_point = AMM_NO_TIER + 1, skipped = AMM_NO_TIER + 2;

struct Counts {
    uint32_t queued[stages];  // for each slow stage
    uint32_t rechecked, of_tier[AMM_NO_TIER + 1], histogram[AMM_BINS];
};

// A block interprets a tape for `samples` samples at once. Its threads form `strands` groups. Each
// group takes one instruction of a row, for all the samples. A level is so many rows, and a
// barrier.
constexpr int level_rows = 4;

// For slots that fit in shared memory. Half the size saves the second-level cache half its work.
struct alignas(8) ShortInstruction {
    enum : uint16_t { held = UINT16_MAX - 3, invert, min, max };
    uint16_t result, left, right, addend;
};

struct BlockListing {
    const void *instructions;  // row by row, and then one idle level. A result of 0 is not stored
    const Fraction *constants;
    int rows, strands, samples;
    int slots, preloaded_slots;
    uint32_t value_slot, radius_slot;
};

// For each of so many blocks on a multiprocessor, where one block alone may have `most`. The driver
// and the kernels' own variables take some.
AMM_CONSTEXPR uint32_t shared_bytes_of_a_block(int most, int blocks) {
    return most / blocks - 1024;
}

constexpr int slow_threads = 256, most_fast_threads = 512;

struct Request : Columns {
    Task task;
    int32_t first_stage;
    int32_t rule;  // its place in Rules
    Sequence sequence;
    Demands demands;
    int variables, dressed_photons;
    Program program;
    BlockListing fast, slow;
    bool fast_is_shared;
    int most_shared_bytes;  // that its plans were made for

    const char *table;  // the rule's, the cube's, or the smooth rule's parameters
    uint32_t table_bytes;
    const double *given;
    double *mantissas, *exponents;  // of the points' factors
    uint8_t *tiers;
    uint32_t *queues[2];  // of the even stages and of the odd ones
    double *log_x;        // may be NULL
    amm_interval *intervals;
    Counts *counts;

    // An enclosure may start in a slow stage.
    AMM_EVERYWHERE uint32_t fast_samples() const { return first_stage == fast_stage ? count : 0; }
};

AMM_CONSTEXPR uint32_t passes_for(uint32_t samples, const BlockListing &listing) {
    return (samples + listing.samples - 1) / listing.samples;
}

}  // namespace amm
