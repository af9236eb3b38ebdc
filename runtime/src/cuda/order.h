// A request as the host has it: with what is to be copied there, and places for what comes back.
#pragma once

#include <exception>

#include "device_tape.h"

namespace amm {

struct Bytes {
    const void *first = nullptr;
    size_t size = 0;

    Bytes() = default;
    Bytes(const void *first, size_t size) : first(first), size(size) {}
    template <class Item>
    Bytes(const List<Item> &items) : Bytes(items.data(), items.size() * sizeof(Item)) {}
};

// Hands out a channel's memory from its start. Nothing is freed before the job ends.
struct Arena {
    CUdeviceptr next;

    template <class Item>
    Item *take(size_t count) {
        const size_t bytes = (count * sizeof(Item) + 255) / 256 * 256;
        return reinterpret_cast<Item *>(std::exchange(next, next + bytes));
    }
};

struct Order {
    Request request{};
    DeviceTape *tape;
    int variant;
    const BlockPlan *fast, *slow;  // a compiled variant has no fast one
    Bytes table;
    const double *given = nullptr;
    List<Tile> pieces, tiles;

    // Any of these may be NULL.
    double *values = nullptr, *radii = nullptr, *log_x = nullptr;
    amm_interval *intervals = nullptr;
    Counts counts{};
    List<TileSums> sums;
    double seconds[stages] = {};
    std::exception_ptr failure;
    bool is_done = false;

    void add_tiles(uint32_t scramble, uint64_t first, uint32_t count) {
        for (uint32_t done = 0; done < count; done += tile_size)
            tiles.push_back(
                {0, scramble, first + done, request.count + done, lesser(tile_size, count - done)});
        request.count += count;
    }

    Bytes fast_instructions() const {
        return fast->is_shared ? Bytes(fast->short_instructions) : Bytes(fast->instructions);
    }

    size_t given_numbers(size_t count) const {
        const size_t points = !given ? 0 : request.task == Task::trial ? 1 : count;
        return points * request.variables * (request.task == Task::enclose ? AMM_PARTS : 1);
    }

    // The request with its addresses, if it had so many samples.
    Request laid_out(Arena &arena, size_t count) const {
        Request placed = request;
        placed.inputs =
            arena.take<double>(count * (request.variables + request.program.mass_count));
        for (double **column :
             {&placed.values, &placed.radii, &placed.mantissas, &placed.exponents})
            *column = arena.take<double>(count);
        for (uint32_t *&queue : placed.queues) queue = arena.take<uint32_t>(count);
        placed.tiers = arena.take<uint8_t>(count);
        if (log_x) placed.log_x = arena.take<double>(count * request.variables);
        if (intervals) placed.intervals = arena.take<amm_interval>(count);
        placed.given = arena.take<double>(given_numbers(count));
        placed.table = arena.take<char>(placed.table_bytes = table.size);
        if (fast) {
            placed.fast = placed_listing(arena, *fast, fast_instructions());
            placed.fast_is_shared = fast->is_shared;
        }
        placed.slow = placed_listing(arena, *slow, slow->instructions);
        return placed;
    }

    // With its share of the job's own arrays.
    size_t bytes(size_t count, size_t tile_count) const {
        Arena arena{0};
        laid_out(arena, count);
        arena.take<Request>(1), arena.take<Counts>(1), arena.take<Tile>(pieces.size());
        arena.take<Tile>(tile_count), arena.take<TileSums>(tile_count);
        return arena.next;
    }
    size_t bytes() const { return bytes(request.count, tiles.size()); }

    uint64_t work() const { return uint64_t{request.count} * tape->tape.steps; }

private:
    static BlockListing placed_listing(Arena &arena, const BlockPlan &plan, Bytes instructions) {
        BlockListing listing = plan.listing;
        listing.instructions = arena.take<char>(instructions.size);
        listing.constants = arena.take<Fraction>(plan.constants.size());
        return listing;
    }
};

}  // namespace amm
