// A rank-1 lattice sequence: point i is its bit-reversed index times the generators, modulo 1.
// Its first 2^k points are a good lattice for every k. benchmarks/lattice.py found the generators.
#pragma once

#include "arithmetic/lanes.h"
#include "variables.h"

namespace amm {

AMM_INLINE uint64_t lattice_generator(int axis) {
    constexpr uint64_t generators[] = {
        0xd9c0000001, 0xa30d26b479, 0x82dba97d31, 0x45130e6251, 0x4ecca192ed, 0x0a7f4f1391,
        0x134020f27d, 0x0438d27769, 0x2cdc72d5b5, 0xd031d712a5, 0xa6412c0f25, 0xe9a87d4fe5,
        0x80eedab0d5, 0x9b4fb89241, 0xf8816ba21d, 0xbac3b887d5, 0xa1dcdc4449, 0x8b29aee22d,
        0x8f55d60a69, 0xef63471d51, 0x4702d6d459, 0xd0d944bb75, 0xabbd04eac1, 0x00b267a5fd};
    static_assert(most_variables <= sizeof generators / sizeof *generators);
    return generators[axis];
}

}  // namespace amm
