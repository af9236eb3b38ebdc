// Sobol's sequence, with the direction numbers of Joe and Kuo that SciPy has too.
#pragma once

#include "arithmetic/lane_math.h"
#include "variables.h"

namespace amm {

constexpr int sobol_bits = 40;

// Entry k is odd, and has k + 1 bits.
AMM_INLINE void sobol_directions(int axis, uint64_t *directions) {
    struct Start {
        uint8_t polynomial, first[6];
    };
    constexpr Start starts[most_variables] = {{1, {1}},
                                              {3, {1}},
                                              {7, {1, 3}},
                                              {11, {1, 3, 1}},
                                              {13, {1, 1, 1}},
                                              {19, {1, 1, 3, 3}},
                                              {25, {1, 3, 5, 13}},
                                              {37, {1, 1, 5, 5, 17}},
                                              {41, {1, 1, 5, 5, 5}},
                                              {47, {1, 1, 7, 11, 19}},
                                              {55, {1, 1, 5, 1, 1}},
                                              {59, {1, 1, 1, 3, 11}},
                                              {61, {1, 3, 5, 5, 31}},
                                              {67, {1, 3, 3, 9, 7, 49}},
                                              {91, {1, 1, 1, 15, 21, 21}},
                                              {97, {1, 3, 1, 13, 27, 49}},
                                              {103, {1, 1, 1, 15, 7, 5}},
                                              {109, {1, 3, 1, 15, 13, 25}}};
    const uint64_t polynomial = starts[axis].polynomial;
    const int degree = 63 - leading_zeros(polynomial);
    AMM_ROLLED
    for (int k = 0; k < sobol_bits; ++k) {
        if (k < degree || axis == 0) {
            directions[k] = axis == 0 ? 1 : starts[axis].first[k];
            continue;
        }
        directions[k] = directions[k - degree];
        AMM_ROLLED
        for (int back = 1; back <= degree; ++back)
            if (polynomial >> (degree - back) & 1) directions[k] ^= directions[k - back] << back;
    }
}

}  // namespace amm
