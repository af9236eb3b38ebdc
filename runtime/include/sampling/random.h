// Philox4x32-10 (Salmon et al., 2011), and quasi-random points that it randomises.
#pragma once

#include "program.h"
#include "sampling/density.h"
#include "sampling/lattice.h"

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

// The numbers that one sample of the paper's mixture needs: u[0 ... variables].
AMM_INLINE void philox_point(const Stream &stream, word index, real *u) {
    AMM_UNROLL
    for (int j = 0; j <= variables; j += 2) {
        const RandomPair<word> cells = stream.cells(index, 0, j / 2);
        u[j] = uniform(cells.first);
        u[j + 1] = uniform(cells.second);
    }
}

// One coordinate of a quasi-random sequence. A point's cell combines the shift with one direction
// for each bit of its index: by XOR for Sobol points, and modulo 2^52 for a lattice.
struct Axis {
    uint64_t directions[sobol_bits], shift;

    // Prepares the points below `end`. Sobol's directions get a random triangular matrix.
    AMM_INLINE void scramble(const Program &program, bool lattice, const Stream &stream,
                             uint32_t scramble, uint32_t axis, uint64_t end) {
        const uint64_t *plain = program.sobol_directions + axis * sobol_bits;
        uint64_t columns[sobol_bits];
        for (int digit = 0; digit < sobol_bits && end >> digit; ++digit) {
            const uint64_t diagonal = uint64_t{1} << (51 - digit);
            directions[digit] = lattice ? lattice_generator(axis) * diagonal : 0;
            if (lattice) continue;
            const uint64_t below = stream.cells<uint64_t>(digit, 1 + scramble, axis).first;
            columns[digit] = diagonal | (below & (diagonal - 1));
            for (int row = 0; row <= digit; ++row)
                directions[digit] ^= columns[row] * (plain[digit] >> (digit - row) & 1);
        }
        shift = stream.cells<uint64_t>(0, 1 + scramble, axis).second;
    }

    // The cell of a point, or with a start of 0 what its index adds to another's.
    AMM_INLINE uint64_t cell(bool lattice, uint64_t index, uint64_t start) const {
        for (; index; index &= index - 1) {
            const uint64_t direction = directions[63 - leading_zeros(index & -index)];
            start = lattice ? start + direction : start ^ direction;
        }
        return start << 12 >> 12;
    }
};

}  // namespace amm
