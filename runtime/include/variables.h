// N, the number of variables. On a CPU graph.cpp defines it, so that one build of the runtime
// serves every integral. A device module fixes it as AMM_VARIABLES, so that its loops unroll.
// The same goes for the number of dressed photons.
#pragma once

#include <stdint.h>

namespace amm {

constexpr int variable_limit = 18;

#ifdef AMM_VARIABLES
constexpr int variables = AMM_VARIABLES, most_variables = variables;
constexpr int dressed_photons = AMM_DRESSED_PHOTONS;
#else
extern const int variables __attribute__((visibility("hidden")));
extern const int dressed_photons __attribute__((visibility("hidden")));
constexpr int most_variables = variable_limit;  // the length of arrays
#endif

}  // namespace amm
