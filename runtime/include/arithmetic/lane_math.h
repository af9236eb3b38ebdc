// Table look-ups, bit casts and shuffles on every lane at once.
#pragma once

#include <math.h>
#include <string.h>

#include <utility>

#include "arithmetic/lanes.h"

#if AMM_LANES >= 4
#include <immintrin.h>
#endif

namespace amm {

constexpr int lanes = AMM_LANES;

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

template <class Real = real>
AMM_INLINE WordOf<Real> lane_numbers() {
    WordOf<Real> numbers{};
    AMM_UNROLL
    for (int lane = 0; lane < Format<Real>::lanes; ++lane) AMM_LANE(numbers, lane) = lane;
    return numbers;
}

// Plain loads: the gather instructions are two to four times slower on many CPUs.
template <class Real = real>
AMM_INLINE Real gather(const ScalarOf<Real> *table, WordOf<Real> index) {
    Real found{};
    AMM_UNROLL
    for (int lane = 0; lane < Format<Real>::lanes; ++lane)
        AMM_LANE(found, lane) = table[AMM_LANE(index, lane)];
    return found;
}

template <class Real = real>
AMM_INLINE Real load(const ScalarOf<Real> *aligned) {
#if AMM_LANES == 1
    return *aligned;  // nvcc takes a memcpy as unaligned, and would load single bytes
#else
    Real vector;
    memcpy(&vector, aligned, sizeof vector);
    return vector;
#endif
}

#if AMM_LANES == 1
AMM_INLINE void transpose(real *) {}
AMM_INLINE real minimum_of_each(real *rows) { return rows[0]; }
#else
#ifdef __clang__
#define AMM_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define AMM_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, WordOf<Real>{__VA_ARGS__})
#endif

// Swaps the lanes of `a` whose number has this bit with the lanes of `b` whose number lacks it.
template <size_t bit, class Real, size_t... lane>
AMM_INLINE void exchange(Real &a, Real &b, std::index_sequence<lane...>) {
    constexpr size_t count = sizeof...(lane);
    const Real first = AMM_SHUFFLE(a, b, (lane & bit ? count + lane - bit : lane)...);
    b = AMM_SHUFFLE(a, b, (lane & bit ? count + lane : lane + bit)...);
    a = first;
}

// Of a square, with as many rows as lanes.
template <int bit = 1, class Real>
AMM_INLINE void transpose(Real *rows) {
    constexpr int count = Format<Real>::lanes;
    AMM_UNROLL
    for (int i = 0; i < count; ++i)
        if (!(i & bit)) exchange<bit>(rows[i], rows[i | bit], std::make_index_sequence<count>{});
    if constexpr (2 * bit < count) transpose<2 * bit>(rows);
}

// Lane i of the result is the smallest lane of rows[i]. The rows are used up.
template <int bit = 1, class Real>
AMM_INLINE Real minimum_of_each(Real *rows) {
    constexpr int count = Format<Real>::lanes;
    AMM_UNROLL
    for (int i = 0; i < count; i += 2 * bit) {
        exchange<bit>(rows[i], rows[i + bit], std::make_index_sequence<count>{});
        rows[i] = lesser(rows[i], rows[i + bit]);
    }
    if constexpr (2 * bit < count) return minimum_of_each<2 * bit>(rows);
    return rows[0];
}
#endif

// The lanes from part * lanes on, as doubles.
template <class Real>
AMM_INLINE real widened(Real a, [[maybe_unused]] int part) {
#if AMM_LANES > 1
    if constexpr (Format<Real>::lanes > lanes) {
        using Half = float __attribute__((vector_size(4 * AMM_LANES)));
        Half halves[2];
        memcpy(halves, &a, sizeof a);
        return __builtin_convertvector(halves[part], real);
    } else
#endif
        return a;
}

AMM_INLINE int leading_zeros(uint64_t nonzero) {
#ifdef AMM_CUDA
    return __clzll(nonzero);
#else
    return __builtin_clzll(nonzero);
#endif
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
#elif AMM_LANES == 4
    return _mm256_movemask_pd(_mm256_cmp_pd(a, real{}, _CMP_GT_OQ));
#else
    bool found = false;
    for (int lane = 0; lane < lanes; ++lane) found |= AMM_LANE(a, lane) > 0;
    return found;
#endif
}

AMM_INLINE real magnitude(real a) {
    return bit_cast<real>(bit_cast<word>(a) & ~(uint64_t{1} << 63));
}

AMM_INLINE real flip_sign_if(real a, uint32_t flip) {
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
#if defined(__x86_64__) && !defined(__FMA__) && !defined(AMM_CUDA)
    // Under fast-math Clang would split a direct call into a multiply and an add.
    double (*volatile const fma)(double, double, double) = ::fma;
#endif
    for (int lane = 0; lane < lanes; ++lane)
        AMM_LANE(a, lane) = fma(AMM_LANE(a, lane), AMM_LANE(b, lane), AMM_LANE(c, lane));
    return a;
#endif
}

template <class Real>
AMM_INLINE Real square_root(Real a) {
#if AMM_LANES == 8
    if constexpr (Format<Real>::lanes == 16) return _mm512_maskz_sqrt_ps(0xffff, a);
#elif AMM_LANES == 4
    if constexpr (Format<Real>::lanes == 8) return _mm256_sqrt_ps(a);
#endif
    for (int lane = 0; lane < Format<Real>::lanes; ++lane)
        AMM_LANE(a, lane) = sqrt(AMM_LANE(a, lane));
    return a;
}

}  // namespace amm
