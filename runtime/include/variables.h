// N, the number of variables, and that of dressed photons. On a CPU they are those of the integral
// that the thread has in hand, so that one build of the runtime serves every integral. A device
// module fixes them, so that its loops unroll.
#pragma once

#include "tape.h"

namespace amm {

constexpr int variable_limit = AMM_MOST_VARIABLES;

#ifdef AMM_VARIABLES
constexpr int variables = AMM_VARIABLES, most_variables = variables;
constexpr int dressed_photons = AMM_DRESSED_PHOTONS;
#else
extern __thread int variables __attribute__((visibility("hidden")));
extern __thread int dressed_photons __attribute__((visibility("hidden")));
constexpr int most_variables = variable_limit;  // the length of arrays
#endif

}  // namespace amm
