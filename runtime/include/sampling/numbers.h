// The numbers in the unit cube that a rule turns into points. Each kind is prepared for one
// scramble, and then fills `count` vectors with the samples from any multiple of their size on.
// Several threads may share the preparing, each as one of so many `parts`.
#pragma once

#include "sampling/lattice.h"
#include "sampling/point.h"
#include "sampling/random.h"
#include "sampling/sobol.h"

namespace amm {

struct Sequence {
    Stream stream;
    uint64_t end;  // no sample from here on is asked for
    bool lattice;  // shifted lattice points, in place of scrambled Sobol points
};

// Philox numbers, u[0 ... variables].
template <int count, class Real>
class IndependentNumbers {
public:
    static constexpr uint64_t most_samples = uint64_t{1} << 62;
    static constexpr uint32_t most_scrambles = 1;

    AMM_INLINE void prepare(const Sequence &sequence, uint32_t, int part = 0, int = 1) {
        if (part == 0) stream_ = sequence.stream;
    }

    AMM_INLINE void fill(uint64_t start, Uniforms<Real> *u) const {
        AMM_ROLLED
        for (int v = 0; v < count; ++v) {
            const word index = lane_numbers() + (start + v * lanes);
            AMM_ROLLED
            for (int j = 0; j <= variables; j += 2) {
                const RandomPair<word> cells = stream_.cells(index, 0, j / 2);
                u[v][j] = uniform(cells.first);
                u[v][j + 1] = uniform(cells.second);
            }
        }
    }

private:
    Stream stream_;
};

// One coordinate of a quasi-random sequence, in cells of 2^-52. A lattice point is the shift plus
// the generator times its index with the bits reversed. A Sobol point has one direction XORed in
// for each bit of its index.
struct Axis {
    uint64_t generator, directions[sobol_bits], shift;

    // Sobol's directions get a random triangular matrix.
    AMM_FUNCTION void scramble(const Sequence &sequence, uint32_t scramble, uint32_t axis) {
        const auto &[stream, end, lattice] = sequence;
        generator = lattice_generator(axis);
        shift = stream.cells<uint64_t>(0, 1 + scramble, axis).second;
        if (lattice) return;
        uint64_t plain[sobol_bits], columns[sobol_bits];
        sobol_directions(axis, plain);
        AMM_ROLLED
        for (int digit = 0; digit < sobol_bits && end >> digit; ++digit) {
            const uint64_t diagonal = uint64_t{1} << (51 - digit);
            const uint64_t below = stream.cells<uint64_t>(digit, 1 + scramble, axis).first;
            columns[digit] = diagonal | (below & (diagonal - 1));
            directions[digit] = 0;
            AMM_ROLLED
            for (int row = 0; row <= digit; ++row)
                directions[digit] ^= columns[row] * (plain[digit] >> (digit - row) & 1);
        }
    }

    // The cell of a point, or with a start of 0 what its index adds to another's.
    AMM_INLINE uint64_t cell(bool lattice, uint64_t index, uint64_t start) const {
        if (lattice) start += generator * (reversed_bits(index) >> 12);
        for (; index && !lattice; index &= index - 1)
            start ^= directions[63 - leading_zeros(index & -index)];
        return start << 12 >> 12;
    }
};

// Quasi-random numbers, u[0 ... variables - 1].
template <int count, class Real>
class EvenNumbers {
public:
    static constexpr uint64_t most_samples = uint64_t{1} << (sobol_bits - 1);
    static constexpr uint32_t most_scrambles = AMM_MAX_SCRAMBLES;

    AMM_INLINE void prepare(const Sequence &sequence, uint32_t scramble, int part = 0,
                            int parts = 1) {
        if (part == 0) lattice_ = sequence.lattice;
        AMM_ROLLED
        for (int j = part; j < variables; j += parts) {
            axes_[j].scramble(sequence, scramble, j);
            AMM_ROLLED
            for (int i = 0; i < count * width; ++i)
                AMM_LANE(offsets_[j][i / width], i % width) =
                    leading(axes_[j].cell(sequence.lattice, i, 0));
        }
    }

    AMM_INLINE void fill(uint64_t start, Uniforms<Real> *u) const {
        AMM_ROLLED
        for (int j = 0; j < variables; ++j) {
            const auto first = leading(axes_[j].cell(lattice_, start, axes_[j].shift));
            AMM_UNROLL
            for (int v = 0; v < count; ++v)
                u[v][j] = centre(lattice_ ? offsets_[j][v] + first : offsets_[j][v] ^ first);
        }
    }

private:
    static constexpr int width = Format<Real>::lanes;

    // A cell's digits, from the top of a word down.
    AMM_INLINE static BitsOf<Real> leading(uint64_t cell) {
        return cell << 12 >> (is_double<Real> ? 0 : 32);
    }

    AMM_INLINE static Real centre(WordOf<Real> digits) {
#if AMM_LANES > 1
        if constexpr (!is_double<Real>) {
            using Signed = decltype(digits < digits);
            return __builtin_convertvector(Signed(digits >> 1), Real) * 0x1p-31f + 0x1p-32f;
        } else
#endif
            return uniform(digits >> 12);
    }

    bool lattice_;
    Axis axes_[most_variables];
    WordOf<Real> offsets_[most_variables][count];
};

}  // namespace amm
