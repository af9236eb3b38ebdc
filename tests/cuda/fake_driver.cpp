// A libcuda.so.1 for tests, under the real PyCUDA and the real CUDA libraries.
//
// Loading a fatbin opens $FAKE_CUDA_MODULES/<its CRC-32>.so, the same source built for the host.
// $FAKE_CUDA_CRC replaces the checksum, for a fatbin that was built elsewhere and so differs.
// Like a real driver it insists on a current context, on copies within an allocation, and on an
// image that the device's architecture can run.
#include <cuda.h>
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#include <map>
#include <mutex>
#include <string>
#include <vector>

struct CUctx_st {
    CUdevice device;
};
struct CUmod_st {
    void *library;
    CUcontext context;
};
struct CUfunc_st {
    void *kernel;
    CUmodule module;
};

namespace {

CUctx_st contexts[] = {{0}, {1}, {2}, {3}};
thread_local std::vector<CUcontext> stack;
std::mutex lock;
std::map<CUdeviceptr, size_t> allocations;

int setting(const char *name, int usual) { return getenv(name) ? atoi(getenv(name)) : usual; }
int device_count() { return setting("FAKE_CUDA_DEVICES", 1); }
int architecture() { return setting("FAKE_CUDA_ARCH", 80); }

template <class T>
T read(const void *base, size_t offset) {
    T value;
    memcpy(&value, static_cast<const char *>(base) + offset, sizeof value);
    return value;
}

uint32_t crc32(const void *data, size_t size) {
    uint32_t crc = ~0u;
    for (size_t i = 0; i < size; ++i) {
        crc ^= read<uint8_t>(data, i);
        for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc;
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

CUresult copy(void *to, const void *from, size_t size, CUdeviceptr device_side) {
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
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
    default: return CUDA_ERROR_NOT_SUPPORTED;
    }
}

CUresult cuDeviceTotalMem(size_t *bytes, CUdevice) {
    return give(bytes, size_t{1024} * setting("FAKE_CUDA_KILOBYTES", 1 << 20));
}

CUresult cuDeviceComputeCapability(int *major, int *minor, CUdevice) {
    *major = architecture() / 10;
    return give(minor, architecture() % 10);
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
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
CUresult cuCtxSynchronize() { return in_context(); }
CUresult cuStreamSynchronize(CUstream) { return in_context(); }

CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
    void *memory;
    if (!size || posix_memalign(&memory, 256, size)) return CUDA_ERROR_INVALID_VALUE;
    memset(memory, 0xa5, size < (1 << 22) ? size : 1 << 22);  // device memory starts as garbage
    const std::lock_guard<std::mutex> guard(lock);
    allocations[*address = reinterpret_cast<CUdeviceptr>(memory)] = size;
    return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address) {
    const std::lock_guard<std::mutex> guard(lock);
    if (!allocations.erase(address)) return CUDA_ERROR_INVALID_VALUE;
    free(reinterpret_cast<void *>(address));
    return CUDA_SUCCESS;
}

CUresult cuMemcpyHtoD(CUdeviceptr to, const void *from, size_t size) {
    return copy(reinterpret_cast<void *>(to), from, size, to);
}

CUresult cuMemcpyDtoH(void *to, CUdeviceptr from, size_t size) {
    return copy(to, reinterpret_cast<void *>(from), size, from);
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
    if (stack.empty()) return CUDA_ERROR_INVALID_CONTEXT;
    if (read<uint32_t>(image, 0) != 0xba55ed50) return CUDA_ERROR_INVALID_IMAGE;
    const size_t size = read<uint16_t>(image, 6) + read<uint64_t>(image, 8);
    if (!has_usable_image(image, size)) return CUDA_ERROR_NO_BINARY_FOR_GPU;
    const char *const alias = getenv("FAKE_CUDA_CRC");
    const std::string name = "/" + (alias ? alias : std::to_string(crc32(image, size))) + ".so";
    void *library = dlopen((getenv("FAKE_CUDA_MODULES") + name).c_str(), RTLD_NOW);
    return library ? give(module, new CUmod_st{library, stack.back()}) : CUDA_ERROR_FILE_NOT_FOUND;
}

CUresult cuModuleLoadDataEx(CUmodule *module, const void *image, unsigned options,
                            CUjit_option *names, void **values) {
    for (unsigned i = 0; i < options; ++i)
        if (names[i] == CU_JIT_INFO_LOG_BUFFER_SIZE_BYTES ||
            names[i] == CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES)
            values[i] = nullptr;  // no log was written
    return cuModuleLoadData(module, image);
}

CUresult cuModuleUnload(CUmodule) { return CUDA_SUCCESS; }

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
    void *kernel = dlsym(module->library, name);
    return kernel ? give(function, new CUfunc_st{kernel, module}) : CUDA_ERROR_NOT_FOUND;
}

CUresult cuFuncSetBlockShape(CUfunction, int, int, int) { return CUDA_SUCCESS; }

CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned, unsigned, unsigned threads,
                        unsigned, unsigned, unsigned, CUstream, void **arguments, void **extra) {
    if (stack.empty() || stack.back() != function->module->context)
        return CUDA_ERROR_INVALID_CONTEXT;
    // PyCUDA passes one packed buffer, as {CU_LAUNCH_PARAM_BUFFER_POINTER, buffer, ...}.
    const void *job = read<void *>(arguments ? arguments[0] : extra[1], 0);
    const int tier = arguments ? read<int>(arguments[1], 0) : read<int>(extra[1], sizeof job);
    using Launch = void(void *, unsigned, unsigned, const void *, int);
    reinterpret_cast<Launch *>(dlsym(function->module->library, "emulate_launch"))(
        function->kernel, blocks, threads, job, tier);
    return CUDA_SUCCESS;
}
