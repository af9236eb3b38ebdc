// N, the number of variables. On a CPU graph.cpp defines it, so that one build of the runtime
// serves every integral. A device module fixes it as AMM_VARIABLES, so that its loops unroll.
#pragma once

#include <stdint.h>

namespace amm {

constexpr int variable_limit = 18;

#ifdef AMM_VARIABLES
constexpr int variables = AMM_VARIABLES, most_variables = variables;
#else
extern const int variables __attribute__((visibility("hidden")));
constexpr int most_variables = variable_limit;  // the length of arrays
#endif

}  // namespace amm
