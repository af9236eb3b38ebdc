// A GPU with the runtime's kernels on it, and the channels through which jobs reach it.
#pragma once

#include <atomic>
#include <map>
#include <mutex>

#include "driver.h"
#include "request.h"

extern "C" __attribute__((visibility("hidden"))) const char amm_runtime_fatbin[];

namespace amm {

// It holds its primary context for good, so that the module stays loaded between calls.
class Gpu {
public:
    CUcontext context;
    int multiprocessors, shared_bytes;
    CUfunction list, place, fast_tier, route, slow_tier, add_up;
    std::atomic<int> jobs{0};  // that it has just now

    static Gpu &of(CUdevice device) {
        static std::mutex lock;
        static auto &known = *new std::map<CUdevice, Gpu>;  // a library's tape needs it at exit
        const std::lock_guard guard(lock);
        return known.try_emplace(device, device).first->second;
    }

    static Gpu &numbered(int ordinal) {
        CUdevice device;
        AMM_CUDA_CALL(cuInit, 0);
        AMM_CUDA_CALL(cuDeviceGet, &device, ordinal);
        return of(device);
    }

    // The caller's current device, or else device 0.
    static Gpu &current() {
        CUdevice device;
        return AMM_DRIVER(cuCtxGetDevice)(&device) == CUDA_SUCCESS ? of(device) : numbered(0);
    }

    explicit Gpu(CUdevice device) {
        AMM_CUDA_CALL(cuDeviceGetAttribute, &multiprocessors,
                      CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, device);
        AMM_CUDA_CALL(cuDeviceGetAttribute, &shared_bytes,
                      CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN, device);
        AMM_CUDA_CALL(cuDevicePrimaryCtxRetain, &context, device);
        const CurrentContext current(context);
        CUmodule module;
        AMM_CUDA_CALL(cuModuleLoadData, &module, amm_runtime_fatbin);
        AMM_CUDA_CALL(cuModuleGetFunction, &list, module, "amm_list");
        AMM_CUDA_CALL(cuModuleGetFunction, &place, module, "amm_place");
        AMM_CUDA_CALL(cuModuleGetFunction, &fast_tier, module, "amm_fast_tier");
        AMM_CUDA_CALL(cuModuleGetFunction, &route, module, "amm_route");
        AMM_CUDA_CALL(cuModuleGetFunction, &slow_tier, module, "amm_slow_tier");
        AMM_CUDA_CALL(cuModuleGetFunction, &add_up, module, "amm_add_up");
        for (const CUfunction interpreter : {fast_tier, slow_tier})
            AMM_CUDA_CALL(cuFuncSetAttribute, interpreter,
                          CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES,
                          shared_bytes_of_a_block(shared_bytes, 1));
    }
};

// It runs one job at a time. Its stream and memory belong to whoever made it.
struct Channel {
    Gpu *gpu;
    CUstream stream;
    CUdeviceptr memory;
    size_t bytes;
    bool is_busy = false, is_alone = false;
};

// For one call of the C ABI. It takes at most a quarter of the memory that is free.
class OwnChannel {
public:
    Channel channel{&Gpu::current(), nullptr, 0, 0};

    explicit OwnChannel(size_t wanted) {
        const CurrentContext current(channel.gpu->context);
        size_t free, total;
        AMM_CUDA_CALL(cuMemGetInfo, &free, &total);
        channel.bytes = wanted < free / 4 ? wanted : free / 4;
        AMM_CUDA_CALL(cuMemAlloc, &channel.memory, channel.bytes);
        channel.stream = CU_STREAM_PER_THREAD;
    }
    OwnChannel(const OwnChannel &) = delete;

    ~OwnChannel() {
        CUcontext popped;
        if (AMM_DRIVER(cuCtxPushCurrent)(channel.gpu->context) != CUDA_SUCCESS) return;
        AMM_DRIVER(cuMemFree)(channel.memory);
        AMM_DRIVER(cuCtxPopCurrent)(&popped);
    }
};

}  // namespace amm
