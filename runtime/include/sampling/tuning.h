// The layout of a tuned density, which is what amm_batch.tuned points to.
#pragma once

#include "arithmetic/lanes.h"
#include "variables.h"

namespace amm {

// A set of variables is a bit mask.
AMM_INLINE uint64_t set_count() { return uint64_t{1} << variables; }
AMM_INLINE uint64_t all_variables() { return set_count() - 1; }

// Moves ln x along `push` by a bounded, smooth function of probe . ln x + offset. The probe is
// orthogonal to the push and to (1, ..., 1), so volumes are kept and the inverse is the opposite
// move.
template <class Number>
struct Shear {
    Number *probe, *push, *offset;
};

constexpr int most_shears = 256;

AMM_INLINE int shear_size() { return 2 * variables + 1; }

template <class Number>
AMM_INLINE Shear<Number> shear_at(Number *shears, int index) {
    Number *first = shears + index * shear_size();
    return {first, first + variables, first + 2 * variables};
}

AMM_INLINE uint64_t tuning_size(int shears) {
    return 2 * set_count() + variables + shears * shear_size();
}

// A view of such an array.
template <class Number>
struct Tuning {
    Number *initial_slope, *tail_slope, *shift, *shears;

    AMM_INLINE explicit Tuning(Number *first)
        : initial_slope(first),
          tail_slope(first + set_count()),
          shift(first + 2 * set_count()),
          shears(first + tuning_size(0)) {}
};

}  // namespace amm
