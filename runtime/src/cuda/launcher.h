// Lays a job out in a GPU's memory and launches its kernels, through a DeviceCalls.
#pragma once

#include <algorithm>
#include <chrono>
#include <stdexcept>

#include "job.h"
#include "sampling/tables.h"

namespace amm {

// A device keeps one buffer for each.
enum class Buffer : int {
    job,
    constants,
    instructions,
    scratch,
    slots,
    values,
    radii,
    tiers,
    failed,
    table,
    points,
    log_x,
    sums,
    intervals
};

class Launcher {
public:
    // Makes room for jobs of up to `samples` samples.
    Launcher(const Program &program, const DeviceCalls &device, uint64_t samples, Job first)
        : job(first), device_(device) {
        job.program = program;
        Listing &listing = job.program.listing;
        move_to_device(Buffer::constants, listing.constants, listing.constant_count);
        move_to_device(Buffer::instructions, listing.instructions, listing.instruction_count);
        job.scratch = reserve(Buffer::scratch, sizeof(Scratch));
        job.values = reserve(Buffer::values, samples * sizeof(double));
        job.radii = reserve(Buffer::radii, samples * sizeof(double));
        job.tiers = reserve(Buffer::tiers, samples);
        job.failed[0] = reserve(Buffer::failed, 2 * samples * sizeof(uint32_t));
        job.failed[1] = job.failed[0] + samples * sizeof(uint32_t);
        const uint64_t each = listing.slots * sizeof(Wide<4>);
        const uint64_t affordable = std::max<uint64_t>(1, budget(device) / each);
        job.slot_bytes = each * std::min({samples, affordable, blocks() * threads_per_block});
        job.slots = reserve(Buffer::slots, job.slot_bytes);
    }

    // The most samples for one job, points included.
    static uint64_t capacity(const DeviceCalls &device) {
        const uint64_t affordable = budget(device) / ((4 + variables) * sizeof(double));
        return std::clamp<uint64_t>(affordable, AMM_MAX_SCRAMBLES, 1 << 22);
    }

    uint64_t reserve(Buffer buffer, size_t bytes) {
        uint64_t address;
        check(device_.reserve(device_.context, int(buffer), bytes, &address));
        return address;
    }

    uint64_t upload(Buffer buffer, const void *source, size_t bytes) {
        const uint64_t address = reserve(buffer, bytes);
        check(device_.upload(device_.context, address, source, bytes));
        return address;
    }

    uint64_t upload(const Table &table) {
        return upload(Buffer::table, table.data(), table.size());
    }

    template <class T>
    void download(T *destination, uint64_t source, size_t count, size_t skip = 0) {
        const uint64_t start = source + skip * sizeof(T);
        check(device_.download(device_.context, destination, start, count * sizeof(T)));
    }

    // Runs a kernel on `job` as it now stands, and returns the seconds that it took.
    double launch(const char *kernel, int stage = 0) {
        const auto start = std::chrono::steady_clock::now();
        const uint64_t address = upload(Buffer::job, &job, sizeof job);
        check(device_.launch(device_.context, kernel, blocks(), threads_per_block, address, stage));
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    }

    double run_stage(int stage) { return launch(stage ? "amm_slow_tier" : "amm_fast_tier", stage); }

    void run_cascade() {
        launch("amm_prepare");
        for (int stage = 0; stage < stages; ++stage)
            tier_seconds[tier_of(stage)] += run_stage(stage);
    }

    Job job;
    double tier_seconds[AMM_NO_TIER] = {};

private:
    // The samples and the slow tiers get this much each. Most of the memory is left to the driver,
    // which needs gigabytes for the threads' stacks at 5 loops.
    static uint64_t budget(const DeviceCalls &device) { return device.memory_bytes / 8; }

    template <class T>
    void move_to_device(Buffer buffer, const T *&first, size_t count) {
        if (count) first = reinterpret_cast<const T *>(upload(buffer, first, count * sizeof(T)));
    }

    uint64_t blocks() const { return 8 * device_.multiprocessors; }

    static void check(int failed) {
        if (failed) throw std::runtime_error("a call to the device failed");
    }

    const DeviceCalls &device_;
};

}  // namespace amm
