// A libcuda.so.1 for tests, under the real PyCUDA and the real CUDA libraries.
//
// It runs the host's build that emulating_nvcc.py has appended to a fatbin, or else the library
// $FAKE_CUDA_MACHINE, if that is set. Like a real driver it insists on a current context, on copies
// within an allocation, on an image that the device can run, and on shared memory that was asked
// for. A launch is complete when it returns.
//
//     FAKE_CUDA_DEVICES, _ARCH, _SMS, _KILOBYTES, _SHARED    describe the GPUs
//     FAKE_CUDA_EXCLUSIVE, _FULL     the number of one that another process has taken, or filled
//     FAKE_CUDA_LOG                  a file that gets a line for each launch, allocation and so on
//     FAKE_CUDA_WAIT                 the milliseconds that an event takes, so that calls pile up
//     FAKE_CUDA_ONLY                 the one kernel that is run; the others do nothing
#include <cuda.h>
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include <atomic>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "cuda/launch.h"

struct CUctx_st {
    CUdevice device;
};
struct CUmod_st {
    void *library;
    CUcontext context;
};
struct CUfunc_st {
    std::string name;
    CUmodule module;
    unsigned most_shared_bytes;
};
struct CUstream_st {
    CUcontext context;
};

// For benchmarks: what the host would not spend with a real GPU, and how often it would call it.
extern "C" {
std::atomic<uint64_t> fake_cuda_nanoseconds, fake_cuda_calls;
}

namespace {

CUctx_st contexts[] = {{0}, {1}, {2}, {3}};
// It is never destroyed, since libraries still call at exit.
thread_local std::vector<CUcontext> &stack = *new std::vector<CUcontext>;
std::mutex lock;
std::map<CUdeviceptr, size_t> allocations;
size_t allocated[4];

int setting(const char *name, int usual) { return getenv(name) ? atoi(getenv(name)) : usual; }
int device_count() { return setting("FAKE_CUDA_DEVICES", 1); }
int architecture() { return setting("FAKE_CUDA_ARCH", 80); }
int shared_bytes() { return setting("FAKE_CUDA_SHARED", 163 << 10); }
size_t total_bytes() { return size_t{1024} * setting("FAKE_CUDA_KILOBYTES", 1 << 20); }

size_t free_bytes(CUdevice device) {
    return device == setting("FAKE_CUDA_FULL", -1) ? 1 << 20 : total_bytes() - allocated[device];
}

void report(const std::string &what, size_t first = 0, size_t second = 0) {
    if (FILE *const log = getenv("FAKE_CUDA_LOG") ? fopen(getenv("FAKE_CUDA_LOG"), "a") : nullptr) {
        fprintf(log, "%s %d %zu %zu\n", what.c_str(), stack.back()->device, first, second);
        fclose(log);
    }
}

uint64_t thread_nanoseconds() {
    timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

template <class T>
T read(const void *base, size_t offset) {
    T value;
    memcpy(&value, static_cast<const char *>(base) + offset, sizeof value);
    return value;
}

void *appended_library(const char *end_of_fatbin) {
    if (memcmp(end_of_fatbin, "emulated", 8)) return nullptr;
    const int file = memfd_create("module", 0);
    if (write(file, end_of_fatbin + 16, read<uint64_t>(end_of_fatbin, 8)) < 0) return nullptr;
    return dlopen(("/proc/self/fd/" + std::to_string(file)).c_str(), RTLD_NOW);
}

// Machine code must be of the device's generation; PTX only has to be no newer than the device.
bool has_usable_image(const void *fatbin, size_t size) {
    for (size_t at = read<uint16_t>(fatbin, 6); at < size;) {
        const bool is_ptx = read<uint16_t>(fatbin, at) == 1;
        const int built_for = read<uint32_t>(fatbin, at + 28);
        if (built_for <= architecture() && (is_ptx || built_for / 10 == architecture() / 10))
            return true;
        at += read<uint32_t>(fatbin, at + 4) + read<uint64_t>(fatbin, at + 8);
    }
    return false;
}

CUresult on_stream(CUstream stream) {
    ++fake_cuda_calls;
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
    const bool is_own = stream == CU_STREAM_PER_THREAD || stream->context == stack.back();
    return is_own ? CUDA_SUCCESS : CUDA_ERROR_INVALID_HANDLE;
}

CUresult copy(void *to, const void *from, size_t size, CUdeviceptr device_side, CUstream stream) {
    if (const CUresult error = on_stream(stream)) return error;
    const std::lock_guard<std::mutex> guard(lock);
    auto block = allocations.upper_bound(device_side);
    if (block == allocations.begin()) return CUDA_ERROR_INVALID_VALUE;
    --block;
    if (device_side + size > block->first + block->second) return CUDA_ERROR_INVALID_VALUE;
    memcpy(to, from, size);
    return CUDA_SUCCESS;
}

template <class T, class Value>
CUresult give(T *out, Value value) {
    *out = value;
    return CUDA_SUCCESS;
}

CUresult in_context() { return stack.empty() ? CUDA_ERROR_INVALID_CONTEXT : CUDA_SUCCESS; }

}  // namespace

CUresult cuInit(unsigned) { return device_count() ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE; }
CUresult cuDriverGetVersion(int *version) { return give(version, CUDA_VERSION); }
CUresult cuDeviceGetCount(int *count) { return give(count, device_count()); }

CUresult cuGetErrorString(CUresult error, const char **text) {
    return give(text, error == CUDA_ERROR_NO_DEVICE           ? "no CUDA-capable device is detected"
                      : error == CUDA_ERROR_NO_BINARY_FOR_GPU ? "no kernel image is available"
                                                              : "refused by the test driver");
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
    return ordinal < device_count() ? give(device, ordinal) : CUDA_ERROR_INVALID_DEVICE;
}

CUresult cuDeviceGetName(char *name, int size, CUdevice) {
    strncpy(name, "Emulated GPU", size);
    return CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice) {
    switch (attribute) {
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: return give(value, architecture() / 10);
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: return give(value, architecture() % 10);
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: return give(value, setting("FAKE_CUDA_SMS", 1));
    case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN: return give(value, shared_bytes());
    default: return CUDA_ERROR_NOT_SUPPORTED;
    }
}

CUresult cuDeviceGetPCIBusId(char *text, int size, CUdevice device) {
    snprintf(text, size, "emulated:%d", device);
    return CUDA_SUCCESS;
}

CUresult cuMemGetInfo(size_t *free, size_t *total) {
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
    *total = total_bytes();
    return give(free, free_bytes(stack.back()->device));
}

CUresult cuDeviceComputeCapability(int *major, int *minor, CUdevice) {
    *major = architecture() / 10;
    return give(minor, architecture() % 10);
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
    if (device == setting("FAKE_CUDA_EXCLUSIVE", -1)) return CUDA_ERROR_DEVICE_UNAVAILABLE;
    return give(context, &contexts[device]);
}
CUresult cuDevicePrimaryCtxRelease(CUdevice) { return CUDA_SUCCESS; }

CUresult cuCtxPushCurrent(CUcontext context) {
    stack.push_back(context);
    return CUDA_SUCCESS;
}

CUresult cuCtxPopCurrent(CUcontext *context) {
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
    if (context) *context = stack.back();
    stack.pop_back();
    return CUDA_SUCCESS;
}

CUresult cuCtxGetDevice(CUdevice *device) {
    return stack.empty() ? CUDA_ERROR_INVALID_CONTEXT : give(device, stack.back()->device);
}

CUresult cuStreamCreate(CUstream *stream, unsigned) {
    return stack.empty() ? CUDA_ERROR_INVALID_CONTEXT : give(stream, new CUstream_st{stack.back()});
}
CUresult cuStreamDestroy(CUstream stream) { return on_stream(stream); }
CUresult cuStreamSynchronize(CUstream stream) { return on_stream(stream); }

// A host that waited by spinning would spend as long as the GPU.
CUresult cuEventCreate(CUevent *, unsigned flags) {
    return flags & CU_EVENT_BLOCKING_SYNC ? in_context() : CUDA_ERROR_NOT_SUPPORTED;
}
CUresult cuEventRecord(CUevent, CUstream stream) { return on_stream(stream); }
CUresult cuEventSynchronize(CUevent) {
    if (const int milliseconds = setting("FAKE_CUDA_WAIT", 0)) usleep(1000 * milliseconds);
    return ++fake_cuda_calls, in_context();
}
CUresult cuEventDestroy(CUevent) { return in_context(); }

CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
    const std::lock_guard<std::mutex> guard(lock);
    if (size > free_bytes(stack.back()->device)) return CUDA_ERROR_OUT_OF_MEMORY;
    void *memory;
    if (!size || posix_memalign(&memory, 256, size)) return CUDA_ERROR_INVALID_VALUE;
    memset(memory, 0xa5, size < (1 << 22) ? size : 1 << 22);  // device memory starts as garbage
    allocations[*address = reinterpret_cast<CUdeviceptr>(memory)] = size;
    allocated[stack.back()->device] += size;
    report("allocate", size);
    return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address) {
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
    const std::lock_guard<std::mutex> guard(lock);
    if (!allocations.count(address)) return CUDA_ERROR_INVALID_VALUE;
    allocated[stack.back()->device] -= allocations[address];
    report("free", allocations[address]);
    allocations.erase(address);
    free(reinterpret_cast<void *>(address));
    return CUDA_SUCCESS;
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void *from, size_t size, CUstream stream) {
    return copy(reinterpret_cast<void *>(to), from, size, to, stream);
}

CUresult cuMemcpyDtoHAsync(void *to, CUdeviceptr from, size_t size, CUstream stream) {
    return copy(to, reinterpret_cast<void *>(from), size, from, stream);
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
    if (read<uint32_t>(image, 0) != 0xba55ed50) return CUDA_ERROR_INVALID_IMAGE;
    const size_t size = read<uint16_t>(image, 6) + read<uint64_t>(image, 8);
    if (!has_usable_image(image, size)) return CUDA_ERROR_NO_BINARY_FOR_GPU;
    void *const library = appended_library(static_cast<const char *>(image) + size);
    return library ? give(module, new CUmod_st{library, stack.back()}) : CUDA_ERROR_INVALID_IMAGE;
}

CUresult cuModuleUnload(CUmodule) { return in_context(); }

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
    if (!dlsym(module->library, name)) return CUDA_ERROR_NOT_FOUND;
    return give(function, new CUfunc_st{name, module, 48 << 10});
}

CUresult cuFuncSetAttribute(CUfunction function, CUfunction_attribute attribute, int value) {
    // The kernel's own shared variables count too.
    if (attribute != CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES || value >= shared_bytes())
        return CUDA_ERROR_INVALID_VALUE;
    return give(&function->most_shared_bytes, value);
}

CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned, unsigned, unsigned threads,
                        unsigned, unsigned, unsigned shared, CUstream stream, void **pointers,
                        void **) {
    if (const CUresult error = on_stream(stream)) return error;
    if (stack.back() != function->module->context) return CUDA_ERROR_INVALID_CONTEXT;
    if (!blocks || shared > function->most_shared_bytes) return CUDA_ERROR_INVALID_VALUE;
    const auto *const arguments = static_cast<const amm::Launch *>(pointers[0]);
    report(function->name, arguments->end - arguments->first, arguments->request_count);
    if (getenv("FAKE_CUDA_ONLY") && function->name != getenv("FAKE_CUDA_ONLY")) return CUDA_SUCCESS;
    const char *const name = function->name.c_str(), *const machine = getenv("FAKE_CUDA_MACHINE");
    void *const library = machine ? dlopen(machine, RTLD_NOW) : function->module->library;
    using Emulate = void(const void *, unsigned, unsigned, unsigned, const amm::Launch *);
    const uint64_t started = thread_nanoseconds();
    reinterpret_cast<Emulate *>(dlsym(library, "emulate_launch"))(
        machine ? name : dlsym(library, name), blocks, threads, shared, arguments);
    fake_cuda_nanoseconds += thread_nanoseconds() - started;
    return CUDA_SUCCESS;
}
