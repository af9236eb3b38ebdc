// One call of the back end: the pool that serves it, the variant that it takes, and its orders.
#pragma once

#include <optional>

#include "pool.h"

namespace amm {

class Call {
public:
    // For about so many samples.
    Call(const Program &program, uint64_t samples)
        : program_(program), tape_(DeviceTape::of(*program.loaded)) {
        if (!tape_.pool) {
            const uint64_t bytes = own_least_bytes + 512 * lesser(samples, most_samples / 2);
            own_pool_.emplace(List<Channel>{own_channel_.emplace(bytes).channel});
        }
        const uint64_t work = tape_.work += samples * tape_.tape.steps;
        int compared = tape_.compared;
        if (work >= trials_to_repay * work_of_a_trial() && compared < tape_.variants() &&
            tape_.compared.compare_exchange_strong(compared, tape_.variants()))
            choose_variant();
    }

    // It has no samples yet.
    Order order(Task task, const Demands &demands = {}) {
        return order(task, demands, tape_.variant);
    }

    // The most samples that an order like this may have: a whole number of tiles. It leaves room
    // for a short tile after each full one.
    uint32_t capacity(const Order &order) {
        uint64_t tiles =
            lesser(most_samples, pool().work_of_a_job() / tape_.tape.steps) / tile_size + 1;
        while (tiles && order.bytes(tiles * tile_size, 2 * tiles) > pool().bytes_of_a_job)
            tiles = tiles * 7 / 8;
        return greater<uint64_t>(tiles, 1) * tile_size;
    }

    void run(Order &order) {
        if (order.bytes() > pool().bytes_of_a_job)
            throw std::runtime_error("the GPU has too little free memory for this integral");
        pool().run(order);
    }

    double seconds_a_sample(int variant) {
        double point[most_variables];
        for (int j = 0; j < variables; ++j) point[j] = 1 / (1.5 + j);
        Order trial = order(Task::trial, {}, variant);
        trial.given = point;
        const uint64_t samples = work_of_a_trial() / tape_.tape.steps + 1;
        trial.add_tiles(0, 0, lesser<uint64_t>(samples, capacity(trial)));
        run(trial);
        return trial.seconds[fast_stage] / trial.request.count;
    }

private:
    static constexpr uint64_t most_samples = 1 << 22, own_least_bytes = 256 << 20;
    // The variants are timed once the tape has had the work of so many trials.
    static constexpr uint64_t trials_to_repay = 64;

    amm_gpu_pool &pool() { return tape_.pool ? *tape_.pool : *own_pool_; }

    // Some milliseconds.
    uint64_t work_of_a_trial() { return work_of_a_launch / 8 * pool().multiprocessors; }

    Order order(Task task, const Demands &demands, int variant) {
        Order found;
        Request &request = found.request;
        request.task = task;
        request.demands = demands;
        request.variables = variables, request.dressed_photons = dressed_photons;
        request.program = program_;
        request.most_shared_bytes = pool().shared_bytes;
        found.tape = &tape_;
        found.variant = variant;
        found.fast =
            variant < AMM_COMPILED ? &tape_.fast_plan(variant, pool().shared_bytes) : nullptr;
        found.slow = &tape_.slow_plan(pool().shared_bytes);
        return found;
    }

    void choose_variant() {
        double seconds[AMM_VARIANTS];
        const int count = tape_.variants();
        for (int variant = 0; variant < count; ++variant)
            seconds[variant] = seconds_a_sample(variant);
        tape_.variant = std::min_element(seconds, seconds + count) - seconds;
    }

    const Program &program_;
    DeviceTape &tape_;
    std::optional<OwnChannel> own_channel_;
    std::optional<amm_gpu_pool> own_pool_;
};

}  // namespace amm
