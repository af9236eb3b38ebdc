// What a generated kernel offers.
#pragma once

#include "arithmetic/lanes.h"

namespace amm {

// A large kernel's slot. Left to itself, nvcc keeps slots in registers, and then spills those.
#ifdef AMM_CUDA
using PinnedReal = volatile real;
#else
using PinnedReal = real;
#endif

// AVX-512 reaches a bank's slots with the shortest instructions from its middle, so the
// compiler must not see where this pointer came from.
template <class Real>
AMM_INLINE Real *bank_around(Real *middle) {
#if defined(__AVX512F__) && !defined(AMM_CUDA)
    asm("" : "+r"(middle));
#endif
    return middle;
}

#ifdef AMM_CUDA
// F without its outer factor, and the EIA radius. The masses follow the variables in x.
AMM_FUNCTION void kernel(const real *x, real &value, real &radius);
#endif

// The same in pieces, for a CPU, which keeps the slots itself.
struct KernelTable {
    using Part = void (*)(const real *x, real *slots);

    int slots, part_count;
    const Part *parts;
    void (*read_results)(const real *slots, real &value, real &radius);
};

}  // namespace amm
