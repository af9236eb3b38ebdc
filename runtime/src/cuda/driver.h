// A GPU through the driver itself, for the C ABI. The driver is opened on first use, so that the
// library loads, and gives its metadata, on a machine without one.
#pragma once

#include <cuda.h>
#include <dlfcn.h>

#include <map>
#include <mutex>
#include <stdexcept>
#include <string>

#include "library.h"

extern "C" __attribute__((visibility("hidden"))) const char amm_fatbin[];

namespace amm {

inline void *driver_symbol(const char *name) {
    static void *const driver = dlopen("libcuda.so.1", RTLD_NOW);
    if (!driver)
        throw std::runtime_error(
            "libcuda.so.1 was not found: install the NVIDIA driver, or use "
            "the CPU library");
    void *symbol = dlsym(driver, name);
    if (!symbol) throw std::runtime_error(std::string("the NVIDIA driver is too old for ") + name);
    return symbol;
}

// cuda.h renames calls to their versioned symbols by macros, which must expand before quoting.
#define AMM_QUOTED(name) #name
#define AMM_DRIVER(name) reinterpret_cast<decltype(&name)>(driver_symbol(AMM_QUOTED(name)))
#define AMM_CUDA_CALL(name, ...) check(#name, AMM_DRIVER(name)(__VA_ARGS__))

inline void check(const char *call, CUresult result) {
    if (result == CUDA_SUCCESS) return;
    const char *text = "unknown error";
    AMM_DRIVER(cuGetErrorString)(result, &text);
    const bool wrong_architecture = result == CUDA_ERROR_NO_BINARY_FOR_GPU;
    throw std::runtime_error(std::string(call) + ": " + (text ? text : "unknown error") +
                             (wrong_architecture ? ": rebuild for this GPU's architecture" : ""));
}

// Makes a primary context current: that of the caller's current device, or else of device 0.
class CurrentContext {
public:
    CurrentContext() {
        AMM_CUDA_CALL(cuInit, 0);
        if (AMM_DRIVER(cuCtxGetDevice)(&device) != CUDA_SUCCESS)
            AMM_CUDA_CALL(cuDeviceGet, &device, 0);
        CUcontext context;
        // Never released, so that the module stays loaded between calls.
        AMM_CUDA_CALL(cuDevicePrimaryCtxRetain, &context, device);
        AMM_CUDA_CALL(cuCtxPushCurrent, context);
    }
    CurrentContext(const CurrentContext &) = delete;
    ~CurrentContext() {
        CUcontext popped;
        AMM_DRIVER(cuCtxPopCurrent)(&popped);
    }

    CUdevice device;
};

inline CUmodule module_on(CUdevice device) {
    static std::mutex lock;
    static std::map<CUdevice, CUmodule> modules;
    const std::lock_guard<std::mutex> guard(lock);
    if (!modules[device]) AMM_CUDA_CALL(cuModuleLoadData, &modules[device], amm_fatbin);
    return modules[device];
}

// One call's share of the device. Calls share nothing but the module, so they may overlap.
// Failures are thrown, with the driver's own message.
class DriverDevice {
public:
    DriverDevice() {
        size_t bytes;
        AMM_CUDA_CALL(cuDeviceTotalMem, &bytes, context_.device);
        calls.memory_bytes = bytes;
        AMM_CUDA_CALL(cuDeviceGetAttribute, &calls.multiprocessors,
                      CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, context_.device);
    }

    DeviceCalls calls{this, 0, 0, reserve, upload, download, launch};

private:
    struct Allocation {
        CUdeviceptr address = 0;
        size_t bytes = 0;
        ~Allocation() {
            if (address) AMM_DRIVER(cuMemFree)(address);
        }
    };

    static int reserve(void *self, int buffer, size_t bytes, uint64_t *address) {
        auto &buffers = static_cast<DriverDevice *>(self)->buffers_;
        if (buffers[buffer].bytes < bytes) {
            buffers.erase(buffer);
            AMM_CUDA_CALL(cuMemAlloc, &buffers[buffer].address, bytes);
            buffers[buffer].bytes = bytes;
        }
        *address = buffers[buffer].address;
        return 0;
    }

    static int upload(void *, uint64_t destination, const void *source, size_t bytes) {
        AMM_CUDA_CALL(cuMemcpyHtoD, destination, source, bytes);
        return 0;
    }

    static int download(void *, void *destination, uint64_t source, size_t bytes) {
        AMM_CUDA_CALL(cuMemcpyDtoH, destination, source, bytes);
        return 0;
    }

    static int launch(void *self, const char *name, int blocks, int threads, uint64_t job,
                      int tier) {
        CUfunction kernel;
        AMM_CUDA_CALL(cuModuleGetFunction, &kernel, static_cast<DriverDevice *>(self)->module_,
                      name);
        void *arguments[] = {&job, &tier};
        AMM_CUDA_CALL(cuLaunchKernel, kernel, blocks, 1, 1, threads, 1, 1, 0, nullptr, arguments,
                      nullptr);
        AMM_CUDA_CALL(cuStreamSynchronize, nullptr);
        return 0;
    }

    CurrentContext context_;
    CUmodule module_ = module_on(context_.device);
    std::map<int, Allocation> buffers_;
};

}  // namespace amm
