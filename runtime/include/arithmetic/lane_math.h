// Table look-ups, bit casts, logarithms and exponentials on every lane at once.
#pragma once

#include <math.h>
#include <string.h>

#include "arithmetic/lanes.h"

#if AMM_LANES >= 4
#include <immintrin.h>
#endif

namespace amm {

constexpr int lanes = AMM_LANES;
constexpr double ln2 = 0.6931471805599453;

template <class To, class From>
AMM_INLINE To bit_cast(From from) {
    To to;
    memcpy(&to, &from, sizeof to);
    return to;
}

#if AMM_LANES == 1
#define AMM_LANE(vector, index) (vector)
#else
#define AMM_LANE(vector, index) (vector)[index]
#endif

AMM_INLINE word lane_numbers() {
    word numbers{};
    for (int lane = 0; lane < lanes; ++lane) AMM_LANE(numbers, lane) = lane;
    return numbers;
}

// Plain loads: the gather instructions are two to four times slower on many CPUs.
AMM_INLINE real gather(const double *table, word index) {
#if AMM_LANES == 1
    return table[index];
#else
    uint64_t at[lanes];
    memcpy(at, &index, sizeof at);
    asm("" : "+m"(at));  // reading the indices back from memory beats extracting them
#if AMM_LANES == 8
    return real{table[at[0]], table[at[1]], table[at[2]], table[at[3]],
                table[at[4]], table[at[5]], table[at[6]], table[at[7]]};
#elif AMM_LANES == 4
    return real{table[at[0]], table[at[1]], table[at[2]], table[at[3]]};
#else
    return real{table[at[0]], table[at[1]]};
#endif
#endif
}

AMM_INLINE real load(const double *aligned) {
#if AMM_LANES == 1
    return *aligned;  // nvcc takes a memcpy as unaligned, and would load single bytes
#else
    real vector;
    memcpy(&vector, aligned, sizeof vector);
    return vector;
#endif
}

// Lanes first, first + step, ... of a followed by b.
template <int first, int step>
AMM_INLINE real pick_lanes(real a, real b) {
#if AMM_LANES == 1
    return first ? b : a;
#else
#if AMM_LANES == 8
#define AMM_PICKS(f, s) f, f + s, f + 2 * s, f + 3 * s, f + 4 * s, f + 5 * s, f + 6 * s, f + 7 * s
#elif AMM_LANES == 4
#define AMM_PICKS(f, s) f, f + s, f + 2 * s, f + 3 * s
#else
#define AMM_PICKS(f, s) f, f + s
#endif
#ifdef __clang__
    return __builtin_shufflevector(a, b, AMM_PICKS(first, step));
#else
    return __builtin_shuffle(a, b, word{AMM_PICKS(first, step)});
#endif
#endif
}

AMM_INLINE real even_lanes(real a, real b) { return pick_lanes<0, 2>(a, b); }
AMM_INLINE real odd_lanes(real a, real b) { return pick_lanes<1, 2>(a, b); }
AMM_INLINE real slide(real a, real b) { return pick_lanes<1, 1>(a, b); }

AMM_INLINE void transpose(real (&rows)[lanes]) {
    AMM_UNROLL
    for (int stage = 1; stage < lanes; stage *= 2) {
        real next[lanes];
        AMM_UNROLL
        for (int i = 0; 2 * i + 1 < lanes; ++i) {
            next[i] = even_lanes(rows[2 * i], rows[2 * i + 1]);
            next[lanes / 2 + i] = odd_lanes(rows[2 * i], rows[2 * i + 1]);
        }
        AMM_UNROLL
        for (int i = 0; i < lanes; ++i) rows[i] = next[i];
    }
}

// Lane i of the result is the smallest lane of rows[i]. The rows are used up.
AMM_INLINE real minimum_of_each(real (&rows)[lanes]) {
    AMM_UNROLL
    for (int pair = 0; pair < lanes - 1; ++pair) {
        // The rows are a queue: two leave at the front, and their minima join at the back.
        const real a = rows[2 * pair % lanes], b = rows[(2 * pair + 1) % lanes];
        rows[pair] = lesser(even_lanes(a, b), odd_lanes(a, b));
    }
    return rows[lanes > 1 ? lanes - 2 : 0];
}

// The 64-bit products of the low 32 bits.
AMM_INLINE uint64_t multiply_low(uint64_t a, uint32_t b) { return (a & 0xffffffff) * b; }
#if AMM_LANES == 8
AMM_INLINE word multiply_low(word a, uint32_t b) {
    return (word)_mm512_maskz_mul_epu32(0xff, (__m512i)a, _mm512_set1_epi64(b));
}
#elif AMM_LANES == 4
AMM_INLINE word multiply_low(word a, uint32_t b) {
    return (word)_mm256_mul_epu32((__m256i)a, _mm256_set1_epi64x(b));
}
#elif AMM_LANES == 2
AMM_INLINE word multiply_low(word a, uint32_t b) { return (a & 0xffffffff) * b; }
#endif

AMM_INLINE bool any_positive(real a) {
#if AMM_LANES == 8
    return _mm512_cmp_pd_mask(a, real{}, _CMP_GT_OQ);
#else
    bool found = false;
    for (int lane = 0; lane < lanes; ++lane) found |= AMM_LANE(a, lane) > 0;
    return found;
#endif
}

AMM_INLINE real magnitude(real a) {
    return bit_cast<real>(bit_cast<word>(a) & ~(uint64_t{1} << 63));
}

AMM_INLINE real flip_sign_if(real a, bool flip) {
    static constexpr uint64_t signs[] = {0, uint64_t{1} << 63};  // a load broadcasts for free
    return bit_cast<real>(bit_cast<word>(a) ^ signs[flip]);
}

// a * b + c with a single rounding, whether or not the CPU has an instruction for it.
AMM_INLINE real fused(real a, real b, real c) {
#if AMM_LANES == 8
    return _mm512_fmadd_pd(a, b, c);
#elif AMM_LANES == 4 && defined(__FMA__)
    return _mm256_fmadd_pd(a, b, c);
#else
    for (int lane = 0; lane < lanes; ++lane)
        AMM_LANE(a, lane) = fma(AMM_LANE(a, lane), AMM_LANE(b, lane), AMM_LANE(c, lane));
    return a;
#endif
}

AMM_INLINE real square_root(real a) {
#if AMM_LANES == 8
    return _mm512_maskz_sqrt_pd(0xff, a);
#else
    for (int lane = 0; lane < lanes; ++lane) AMM_LANE(a, lane) = sqrt(AMM_LANE(a, lane));
    return a;
#endif
}

// The centre of one of 2^52 equal cells of (0, 1), given its number.
AMM_INLINE real uniform(word cell) {
    return bit_cast<real>(cell | 0x3ff0000000000000) - (1 - 0x1p-53);
}

// ln a, for a positive normal a, within a few units in the last place.
AMM_INLINE real logarithm(real a) {
    constexpr uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    const word shifted = bit_cast<word>(a) + (one - root_half);
    const real exponent = bit_cast<real>(shifted >> 52 | 0x4330000000000000) - (0x1p52 + 1023);
    const real mantissa = bit_cast<real>((shifted << 12 >> 12) + root_half);
    const real s = (mantissa - 1) / (mantissa + 1), s2 = s * s, s4 = s2 * s2;
    // 2 atanh s, as two chains so that they overlap in the pipeline.
    const real even = 2 + s4 * (2. / 5 + s4 * (2. / 9 + s4 * (2. / 13 + s4 * (2. / 17))));
    const real odd = 2. / 3 + s4 * (2. / 7 + s4 * (2. / 11 + s4 * (2. / 15 + s4 * (2. / 19))));
    return exponent * ln2 + s * (even + s2 * odd);
}

// mantissa * 2^exponent: densities at 6 loops leave the range of a double.
struct Scaled {
    real mantissa, exponent;
};

constexpr double round_to_integer = 0x1.8p52;

AMM_INLINE Scaled scaled_exponential(real a) {
    const real exponent = (a * (1 / ln2) + round_to_integer) - round_to_integer;
    const real r = (a - exponent * 0x1.62e42feep-1) - exponent * 0x1.a39ef35793c76p-33;
    const real r2 = r * r;
    const real cosh_tail = 1. / 40320 + r2 * (1. / 3628800 + r2 * (1. / 479001600));
    const real sinh_tail = 1. / 5040 + r2 * (1. / 362880 + r2 * (1. / 39916800));
    const real even = 1. / 2 + r2 * (1. / 24 + r2 * (1. / 720 + r2 * cosh_tail));
    const real odd = 1 + r2 * (1. / 6 + r2 * (1. / 120 + r2 * sinh_tail));
    return {1 + (r * odd + r2 * even), exponent};
}

// 2^exponent for a whole number: zero below the normal range, infinite above it.
AMM_INLINE real power_of_two(real exponent) {
    const real clamped = lesser(greater(exponent, splat(-1023)), splat(1024));
    return bit_cast<real>(bit_cast<word>(clamped + (round_to_integer + 1023)) << 52);
}

AMM_INLINE real exponential(real a) {
    const Scaled scaled = scaled_exponential(a);
    return scaled.mantissa * power_of_two(scaled.exponent);
}

}  // namespace amm
