// N, the number of variables, and that of dressed photons. They are those of the integral that a
// CPU's thread or a GPU's block has in hand, so that one build of the runtime serves every
// integral.
#pragma once

#include "arithmetic/lanes.h"
#include "tape.h"

namespace amm {

constexpr int most_variables = AMM_MOST_VARIABLES;  // the length of arrays

#ifdef AMM_CUDA
__shared__ int variables, dressed_photons;

// The constant limit lets a loop unroll, so that its arrays can stay in registers.
AMM_INLINE bool is_variable(int j) { return j < most_variables && j < variables; }
#else
extern __thread int variables __attribute__((visibility("hidden")));
extern __thread int dressed_photons __attribute__((visibility("hidden")));

AMM_INLINE bool is_variable(int j) { return j < variables; }
#endif

}  // namespace amm
