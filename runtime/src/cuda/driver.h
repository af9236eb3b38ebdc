// The driver's calls. It is opened on first use, so that a library loads, and gives its metadata,
// on a machine without one. Failures are thrown, with the driver's own message.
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
    throw std::runtime_error(
        std::string(call) + ": " + (text ? text : "unknown error") +
        (wrong_architecture ? ": rebuild with this GPU's architecture in --arch" : ""));
}

class CurrentContext {
public:
    explicit CurrentContext(CUcontext context) { AMM_CUDA_CALL(cuCtxPushCurrent, context); }
    CurrentContext(const CurrentContext &) = delete;
    ~CurrentContext() {
        CUcontext popped;
        AMM_DRIVER(cuCtxPopCurrent)(&popped);
    }
};

}  // namespace amm
