// A tape, with what has been planned or compiled from it for GPUs. Threads share it.
#pragma once

#include "../loaded_tape.h"
#include "block_plan.h"
#include "gpu.h"

namespace amm {

struct VariantShape {
    int threads, blocks;  // on a multiprocessor. A compiled kernel has as many as fit
};

constexpr VariantShape variant_shapes[AMM_VARIANTS] = {
    {most_fast_threads / 2, 1}, {most_fast_threads, 1}, {most_fast_threads / 2, 2}, {64}, {32}};

class DeviceTape {
public:
    const amm_tape &tape;
    amm_gpu_pool *pool = nullptr;
    std::atomic<const void *> fatbin;
    std::atomic<int> variant;       // in use
    std::atomic<int> compared{0};   // how many variants the choice has been made among
    std::atomic<uint64_t> work{0};  // the steps that it has been asked for

    static DeviceTape &of(amm_loaded_tape &loaded) {
        const std::lock_guard lock(loaded.making);
        if (!loaded.on_device)
            loaded.on_device = {new DeviceTape(loaded), [](DeviceTape *own) { delete own; }};
        return *loaded.on_device;
    }

    ~DeviceTape() {
        for (const auto &[gpu, module] : modules_) {
            CUcontext popped;
            if (AMM_DRIVER(cuCtxPushCurrent)(gpu->context) != CUDA_SUCCESS) continue;
            AMM_DRIVER(cuModuleUnload)(module);
            AMM_DRIVER(cuCtxPopCurrent)(&popped);
        }
    }

    int variants() const { return fatbin ? AMM_VARIANTS : AMM_COMPILED; }

    // These two are for a GPU that gives one block at most `shared_bytes`.
    const BlockPlan &fast_plan(int variant, int shared_bytes) {
        const auto [threads, blocks] = variant_shapes[variant];
        return plan(true,
                    {threads, 2, sizeof(double), shared_bytes_of_a_block(shared_bytes, blocks)});
    }

    // It suits the pairs and intervals, which take nearly all that the fast tier leaves.
    const BlockPlan &slow_plan(int shared_bytes) {
        return plan(false,
                    {slow_threads, 1, sizeof(Interval), shared_bytes_of_a_block(shared_bytes, 1)});
    }

    // The GPU's context must be current.
    CUfunction compiled_kernel(Gpu &gpu, int variant) {
        const std::lock_guard lock(making_);
        if (!modules_.count(&gpu)) {
            CUmodule module;
            AMM_CUDA_CALL(cuModuleLoadData, &module, fatbin);
            modules_[&gpu] = module;
        }
        const std::string name = "amm_kernel_" + std::to_string(variant_shapes[variant].threads);
        CUfunction kernel;
        AMM_CUDA_CALL(cuModuleGetFunction, &kernel, modules_[&gpu], name.c_str());
        return kernel;
    }

private:
    explicit DeviceTape(const amm_loaded_tape &loaded)
        : tape(loaded.tape),
          fatbin(loaded.compiled),
          variant(loaded.compiled ? AMM_COMPILED : AMM_ONE_WIDE_BLOCK),
          least_slots_(loaded.of_value.listing.slots) {}

    const BlockPlan &plan(bool with_radius, BlockShape shape) {
        const std::lock_guard lock(making_);
        const std::tuple key{with_radius, shape.threads, shape.shared_bytes};
        return plans_.try_emplace(key, tape, with_radius, shape, least_slots_).first->second;
    }

    const int least_slots_;
    std::mutex making_;
    std::map<std::tuple<bool, int, uint32_t>, BlockPlan> plans_;
    std::map<Gpu *, CUmodule> modules_;
};

}  // namespace amm
