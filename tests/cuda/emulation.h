// Lets the host compiler build real device code, for fake_driver.cpp.
//
// A block's threads are coroutines, and each runs alone from one barrier to the next. So code that
// lacks a barrier goes wrong in some order of the threads. $FAKE_CUDA_WITHOUT_BARRIER takes one
// away, by its file and line.
#pragma once

#include <fenv.h>
#include <math.h>
#include <stdint.h>
#include <string.h>
#include <ucontext.h>

#include <memory>
#include <string>

#include "cuda/launch.h"
#include "thread_order.h"

#define __CUDACC__
#define __host__
#define __device__
#define __global__ __attribute__((visibility("default")))
#define __shared__ thread_local
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __syncthreads() emulation::barrier(__FILE__, __LINE__)

struct Index {
    unsigned x;
};
static thread_local Index threadIdx, blockIdx, blockDim, gridDim;

template <class Counter>
Counter atomicAdd(Counter *counter, Counter amount) {
    return __atomic_fetch_add(counter, amount, __ATOMIC_RELAXED);
}

inline int __clzll(uint64_t bits) { return bits ? __builtin_clzll(bits) : 64; }

inline uint64_t __brevll(uint64_t bits) {
    uint64_t reversed = 0;
    for (; bits; bits &= bits - 1) reversed |= uint64_t{1} << (63 - __builtin_ctzll(bits));
    return reversed;
}

inline double __fma_ru(double a, double b, double c) {
    volatile double x = a, y = b, z = c;
    fesetround(FE_UPWARD);
    volatile double result = fma(x, y, z);
    fesetround(FE_TONEAREST);
    return result;
}

inline double __fma_rn(double a, double b, double c) { return __builtin_fma(a, b, c); }
inline double __dadd_ru(double a, double b) { return __fma_ru(a, 1, b); }

namespace amm {
alignas(16) thread_local double shared_slots[1 << 15];
}

namespace emulation {

constexpr size_t stack_bytes = 1 << 17, most_threads = 1024;

struct Block {
    void (*kernel)(amm::Launch);
    const amm::Launch *arguments;
    std::string missing_barrier;
    ucontext_t scheduler, threads[most_threads];
    unsigned waiting;
    char stacks[most_threads][stack_bytes];
};
static thread_local std::unique_ptr<Block> block;

static void barrier(const char *file, int line) {
    if (!block->missing_barrier.empty() &&
        block->missing_barrier == strrchr(file, '/') + 1 + (":" + std::to_string(line)))
        return;
    ++block->waiting;
    swapcontext(&block->threads[threadIdx.x], &block->scheduler);
}

static void run_block(ThreadOrder &order) {
    for (unsigned thread = 0; thread < blockDim.x; ++thread) {
        ucontext_t &context = block->threads[thread];
        if (!context.uc_link) getcontext(&context);
        context.uc_stack = {block->stacks[thread], 0, stack_bytes};
        context.uc_link = &block->scheduler;
        makecontext(
            &context, [] { block->kernel(*block->arguments); }, 0);
    }
    do {
        block->waiting = 0;
        for (const unsigned thread : order.of(blockDim.x))
            swapcontext(&block->scheduler, &block->threads[threadIdx.x = thread]);
        if (block->waiting % blockDim.x) fail("only some threads came to a barrier");
    } while (block->waiting);
}

}  // namespace emulation

extern "C" __global__ void emulate_launch(void (*kernel)(amm::Launch), unsigned blocks,
                                          unsigned threads, unsigned shared_bytes,
                                          const amm::Launch *arguments) {
    using namespace emulation;
    if (!block) {
        block.reset(new Block);
        for (ucontext_t &context : block->threads) context.uc_link = nullptr;
    }
    block->kernel = kernel, block->arguments = arguments;
    block->missing_barrier = getenv("FAKE_CUDA_WITHOUT_BARRIER") ?: "";
    gridDim.x = blocks, blockDim.x = threads;
    char *const shared = reinterpret_cast<char *>(amm::shared_slots);
    ThreadOrder order;
    for (const unsigned number : order.of(blocks)) {
        blockIdx.x = number;
        memset(shared, garbage, shared_bytes + guard_bytes);
        run_block(order);
        for (size_t i = shared_bytes; i < shared_bytes + guard_bytes; ++i)
            if (shared[i] != garbage) fail("a write beyond the block's shared memory");
    }
}
