// The few driver calls that a CUDA library makes. The driver is opened on first use, so that the
// library loads, and gives its metadata, on a machine without one.
#pragma once

#include <cuda.h>
#include <dlfcn.h>

#include <stdexcept>
#include <string>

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

class DeviceBuffer {
public:
    explicit DeviceBuffer(size_t bytes, const void *content = nullptr) {
        if (bytes) AMM_CUDA_CALL(cuMemAlloc, &address_, bytes);
        if (bytes && content) upload(content, bytes);
    }
    DeviceBuffer(const DeviceBuffer &) = delete;
    ~DeviceBuffer() {
        if (address_) AMM_DRIVER(cuMemFree)(address_);
    }

    CUdeviceptr address() const { return address_; }

    void upload(const void *source, size_t bytes) {
        AMM_CUDA_CALL(cuMemcpyHtoD, address_, source, bytes);
    }

    template <class T>
    void download(T *destination, size_t count, size_t skip = 0) const {
        AMM_CUDA_CALL(cuMemcpyDtoH, destination, address_ + skip * sizeof(T), count * sizeof(T));
    }

private:
    CUdeviceptr address_ = 0;
};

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

}  // namespace amm
