// Table look-ups, bit casts and shuffles on every lane at once.
//
// The few x86 instructions that the compilers do not find by themselves are written as assembly,
// since <immintrin.h> would take longer to read than the code that needs it.
#pragma once

#include <math.h>
#include <string.h>

#include <utility>

#include "arithmetic/lanes.h"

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
AMM_INLINE void unzip(real &, real &) {}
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

template <class Real, size_t... lane>
AMM_INLINE void unzip(Real &a, Real &b, std::index_sequence<lane...>) {
    const Real even = AMM_SHUFFLE(a, b, (2 * lane)...);
    b = AMM_SHUFFLE(a, b, (2 * lane + 1)...);
    a = even;
}

// Of all the lanes of both, `a` gets the even ones and `b` the odd ones.
template <class Real>
AMM_INLINE void unzip(Real &a, Real &b) {
    unzip(a, b, std::make_index_sequence<Format<Real>::lanes>{});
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

AMM_INLINE uint64_t reversed_bits(uint64_t bits) {
#ifdef AMM_CUDA
    return __brevll(bits);
#else
    const auto swap = [&](int width, uint64_t lower) {
        bits = (bits >> width & lower) | (bits & lower) << width;
    };
    swap(1, 0x5555555555555555), swap(2, 0x3333333333333333), swap(4, 0x0f0f0f0f0f0f0f0f);
    return __builtin_bswap64(bits);
#endif
}

// The 64-bit products of the low 32 bits.
AMM_INLINE uint64_t multiply_low(uint64_t a, uint32_t b) { return (a & 0xffffffff) * b; }
#if AMM_LANES >= 4
AMM_INLINE word multiply_low(word a, uint32_t b) {
    word product;
    asm("vpmuludq %2, %1, %0" : "=v"(product) : "v"(a), "v"(word{} + b));
    return product;
}
#elif AMM_LANES == 2
AMM_INLINE word multiply_low(word a, uint32_t b) { return (a & 0xffffffff) * b; }
#endif

AMM_INLINE bool any_positive(real a) {
#if AMM_LANES == 8
    uint8_t mask;
    asm("vcmppd $30, %2, %1, %0" : "=k"(mask) : "v"(a), "v"(real{}));  // greater, and not NaN
    return mask;
#elif AMM_LANES == 4
    return __builtin_ia32_movmskpd256(bit_cast<real>(a > 0));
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
#if AMM_LANES >= 4 && defined(__FMA__)
    asm("vfmadd231pd %2, %1, %0" : "+v"(c) : "v"(a), "v"(b));
    return c;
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
#if AMM_LANES >= 4
    if constexpr (Format<Real>::lanes > lanes)
        asm("vsqrtps %0, %0" : "+v"(a));
    else
        asm("vsqrtpd %0, %0" : "+v"(a));
#else
    for (int lane = 0; lane < Format<Real>::lanes; ++lane)
        AMM_LANE(a, lane) = sqrt(AMM_LANE(a, lane));
#endif
    return a;
}

}  // namespace amm
