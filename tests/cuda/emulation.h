// Lets the host compiler build a graph's real device module, cuda/graph.cu, for fake_driver.cpp.
#pragma once

#include <fenv.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include <thread>

#define __CUDACC__
#define __host__
#define __device__
#define __global__ __attribute__((visibility("default")))
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)

struct Index {
    unsigned x;
};
static thread_local Index threadIdx, blockIdx, blockDim, gridDim;

template <class Counter>
Counter atomicAdd(Counter *counter, Counter amount) {
    return __atomic_fetch_add(counter, amount, __ATOMIC_RELAXED);
}

inline int __clzll(uint64_t bits) { return bits ? __builtin_clzll(bits) : 64; }

inline double __fma_ru(double a, double b, double c) {
    volatile double x = a, y = b, z = c;
    fesetround(FE_UPWARD);
    volatile double result = fma(x, y, z);
    fesetround(FE_TONEAREST);
    return result;
}

inline double __fma_rn(double a, double b, double c) { return __builtin_fma(a, b, c); }
inline double __dadd_ru(double a, double b) { return __fma_ru(a, 1, b); }

// The kernels never synchronise a block, so threads may run one after another. Two host threads
// share the blocks, which makes the atomics race and scrambles their order.
extern "C" __global__ void emulate_launch(void (*kernel)(const void *, int), unsigned blocks,
                                          unsigned threads, const void *job, int tier) {
    const auto run = [=](unsigned parity) {
        gridDim.x = blocks;
        blockDim.x = threads;
        for (unsigned block = parity; block < blocks; block += 2) {
            blockIdx.x = block;
            for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x) kernel(job, tier);
        }
    };
    std::thread other(run, 1);
    run(0);
    other.join();
}
