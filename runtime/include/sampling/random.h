// Philox4x32-10 (Salmon et al., 2011), and the streams that it is split into.
#pragma once

#include "amm.h"
#include "arithmetic/lane_math.h"

namespace amm {

template <class Word>
struct RandomPair {
    Word first, second;
};

// The 128-bit counter is (index, owner, tag). Only the low halves of the words are meaningful.
template <class Word>
AMM_INLINE RandomPair<Word> philox(uint64_t key, Word index, uint32_t owner, uint32_t tag) {
    Word c0 = index, c1 = index >> 32, c2 = Word{} + owner, c3 = Word{} + tag;
    uint32_t k0 = key, k1 = key >> 32;
    for (int round = 0; round < 10; ++round, k0 += 0x9e3779b9, k1 += 0xbb67ae85) {
        const Word p0 = multiply_low(c0, 0xd2511f53), p1 = multiply_low(c2, 0xcd9e8d57);
        c0 = (p1 >> 32) ^ c1 ^ k0;
        c2 = (p0 >> 32) ^ c3 ^ k1;
        c1 = p1;
        c3 = p0;
    }
    return {c1 << 32 | (c0 & 0xffffffff), c3 << 32 | (c2 & 0xffffffff)};
}

struct Stream {
    uint64_t seed, integral;  // the latter is Program.key
    uint32_t number;

    // `use` keeps the paper's sampler (0) and each scramble (1 and up) apart.
    template <class Word>
    AMM_INLINE RandomPair<Word> cells(Word index, uint32_t use, uint32_t draw) const {
        const uint64_t key = seed ^ (integral >> 32 << 32);
        const uint32_t tag = number << 24 | use << 16 | draw;
        const RandomPair<Word> bits = philox(key, index, uint32_t(integral), tag);
        return {bits.first >> 12, bits.second >> 12};
    }
};

// The centre of one of 2^52 equal cells of (0, 1), given its number.
AMM_INLINE real uniform(word cell) {
    return bit_cast<real>(cell | 0x3ff0000000000000) - (1 - 0x1p-53);
}

}  // namespace amm
