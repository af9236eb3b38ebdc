// What a generated kernel offers on a CPU.
#pragma once

#include "arithmetic/lanes.h"

namespace amm {

// AVX-512 reaches a bank's slots with the shortest instructions from its middle, so the
// compiler must not see where this pointer came from.
template <class Real>
AMM_INLINE Real *bank_around(Real *middle) {
#ifdef __AVX512F__
    asm("" : "+r"(middle));
#endif
    return middle;
}

// F without its outer factor, and the EIA radius, in parts. The masses follow the variables in x.
struct KernelTable {
    using Part = void (*)(const real *x, real *slots);

    int slots, part_count;
    const Part *parts;
    void (*read_results)(const real *slots, real &value, real &radius);
};

}  // namespace amm
