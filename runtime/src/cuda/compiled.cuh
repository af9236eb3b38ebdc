// Runs a generated kernel, with one sample a thread.
#pragma once

#include "arithmetic/lanes.h"
#include "launch.h"

namespace amm {

// A block takes at most 48 KB, which every GPU has.
constexpr int shared_doubles = 6144;

struct Inputs {
    const double *first;
    size_t stride;

    AMM_INLINE double operator[](int j) const { return first[j * stride]; }
};

// The busiest slots lie in shared memory, and the others in local memory. Unless they are volatile,
// nvcc keeps them all in registers, and then spills those.
template <int shared_slots, int threads>
struct ThreadSlots {
    volatile double *shared, *local;

    AMM_INLINE volatile double &operator[](int slot) const {
        return slot < shared_slots ? shared[slot * threads] : local[slot - shared_slots];
    }
};

template <class Kernel, int threads>
AMM_INLINE void run_compiled(const Launch &launch) {
    constexpr int most = shared_doubles / threads;
    constexpr int shared_slots = Kernel::slots < most ? Kernel::slots : most;
    __shared__ double shared[shared_slots * threads];
    double local[Kernel::slots - shared_slots + 1];
    const uint32_t sample = launch.first + blockIdx.x * threads + threadIdx.x;
    if (sample >= launch.end) return;
    const Columns &columns = *launch.columns;
    double value, radius;
    Kernel::run(Inputs{columns.inputs + sample, columns.count},
                ThreadSlots<shared_slots, threads>{shared + threadIdx.x, local}, value, radius);
    columns.values[sample] = value;
    columns.radii[sample] = radius;
}

}  // namespace amm

// The runtime finds a variant by the number of threads in its name.
#define AMM_COMPILED_VARIANT(Kernel, threads)                \
    extern "C" __global__ void __launch_bounds__(threads, 1) \
        amm_kernel_##threads(const amm::Launch launch) {     \
        amm::run_compiled<Kernel, threads>(launch);          \
    }
