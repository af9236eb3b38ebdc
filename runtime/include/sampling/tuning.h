// The layout of a tuned density, which is what amm_batch.tuned points to. It holds no vector code,
// so that the entry points, which run on any CPU, can include it.
#pragma once

#include "amm.h"

namespace amm {

// The runtime is compiled once for each N, so that its loops unroll into registers.
constexpr int variables = AMM_VARIABLES;
constexpr uint64_t sets = uint64_t{1} << variables, all_variables = sets - 1;  // sets are bit masks

// Moves ln x along `push` by a bounded, smooth function of probe . ln x + offset. The probe is
// orthogonal to the push and to (1, ..., 1), so volumes are kept and the inverse is the opposite
// move.
template <class Scalar>
struct Shear {
    Scalar probe[variables], push[variables], offset;
};

// An array holds only as many shears as its Method says.
constexpr int most_shears = 256;

struct Tuning {
    double initial_slope[sets], tail_slope[sets], shift[variables];
    Shear<double> shears[most_shears];
};

// In ln x, with the last variable at 0. The axes are orthonormal.
struct SmoothMap {
    double centre[variables - 1], lengths[variables - 1], axes[variables - 1][variables - 1];
};

// What amm_runtime may choose beyond an amm_batch. The defaults are those of the C ABI.
struct Method {
    int32_t shears = AMM_SHEARS;
    int32_t lattice = false;  // shifted lattice points, in place of scrambled Sobol points
    int32_t single = false;   // the points may be placed in single precision
    double stake = 0;         // a weight with a smaller radius needs only a spot check
    // If there is one, it takes the place of amm_batch.tuned, in double precision.
    const SmoothMap *smooth = nullptr;
};

// The Deg(s) that the paper's g3 gives to every set.
constexpr double flat_degree = 0.75;

}  // namespace amm
