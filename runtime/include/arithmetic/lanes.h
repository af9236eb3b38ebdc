// `real` holds one double for each sample in flight: a SIMD vector on a CPU, a plain double in a
// CUDA thread or with AMM_SCALAR. Kernels, samplers and intervals are written once against it.
// `single` is a vector of twice as many floats, which only samplers use.
#pragma once

#include "arithmetic/strict.h"
// The rest must follow it.
#include <math.h>
#include <stdint.h>

#ifdef __CUDACC__
#define AMM_CUDA
#define AMM_CONSTEXPR __host__ __device__ constexpr
#define AMM_EVERYWHERE __host__ __device__ __forceinline__
#define AMM_INLINE __device__ __forceinline__
#define AMM_FUNCTION __device__ __noinline__
#define AMM_BULKY AMM_FUNCTION  // rare code, whose copies would only slow nvcc down
#define AMM_UNROLL _Pragma("unroll")
#define AMM_ROLLED _Pragma("unroll 1")
#define AMM_ROLLED_ON_CPU AMM_UNROLL  // an index that varies would force an array out of registers
#else
#define AMM_CONSTEXPR constexpr
#define AMM_EVERYWHERE AMM_INLINE
#define AMM_INLINE inline __attribute__((always_inline))
#define AMM_FUNCTION __attribute__((noinline))
#define AMM_BULKY AMM_INLINE
#define AMM_UNROLL _Pragma("GCC unroll 32")
#define AMM_ROLLED _Pragma("GCC unroll 1")
#define AMM_ROLLED_ON_CPU AMM_ROLLED
#endif

#if defined(AMM_CUDA) || defined(AMM_SCALAR)
#define AMM_LANES 1
#elif defined(__AVX512F__)
#define AMM_LANES 8
#elif defined(__AVX2__)
#define AMM_LANES 4
#else
#define AMM_LANES 2  // NEON and SSE2
#endif

// A kernel's a * b + c, which is fused wherever the target can. No compiler has a say in that, so
// a kernel's bits follow from its tape. As a function it would slow compiling down.
#if defined(AMM_CUDA)
#define AMM_MULTIPLY_ADD(a, b, c) __fma_rn(a, b, c)
#elif AMM_LANES == 1 && (defined(__FMA__) || defined(__aarch64__))
#define AMM_MULTIPLY_ADD(a, b, c) __builtin_fma(a, b, c)
#elif AMM_LANES == 8
#define AMM_MULTIPLY_ADD(a, b, c) __builtin_ia32_vfmaddpd512_mask(a, b, c, 255, 4)
#elif AMM_LANES == 4 && defined(__FMA__)
#define AMM_MULTIPLY_ADD(a, b, c) __builtin_ia32_vfmaddpd256(a, b, c)
#elif defined(__FMA__)
#define AMM_MULTIPLY_ADD(a, b, c) __builtin_ia32_vfmaddpd(a, b, c)
#elif defined(__aarch64__)
#include <arm_neon.h>
#define AMM_MULTIPLY_ADD(a, b, c) real(vfmaq_f64(float64x2_t(c), float64x2_t(a), float64x2_t(b)))
#else
#define AMM_MULTIPLY_ADD(a, b, c) ((a) * (b) + (c))
#endif

namespace amm {

#if AMM_LANES == 1
using real = double;
using word = uint64_t;
using single = real;  // without vectors, floats would gain too little
#else
using real = double __attribute__((vector_size(8 * AMM_LANES)));
using word = uint64_t __attribute__((vector_size(8 * AMM_LANES)));
using single = float __attribute__((vector_size(8 * AMM_LANES)));
#endif

template <class Real>
struct Format {
    using Scalar = double;
    using Bits = uint64_t;
    using Word = word;
    static constexpr int lanes = AMM_LANES, mantissa_bits = 52, bias = 1023;
};

#if AMM_LANES > 1
template <>
struct Format<single> {
    using Scalar = float;
    using Bits = uint32_t;
    using Word = uint32_t __attribute__((vector_size(8 * AMM_LANES)));
    static constexpr int lanes = 2 * AMM_LANES, mantissa_bits = 23, bias = 127;
};
#endif

template <class Real>
using ScalarOf = typename Format<Real>::Scalar;
template <class Real>
using BitsOf = typename Format<Real>::Bits;
template <class Real>
using WordOf = typename Format<Real>::Word;

template <class Real = real>
AMM_INLINE Real splat(double value) {
    return ScalarOf<Real>(value) - Real{};
}

template <class Real>
AMM_INLINE Real lesser(Real a, Real b) {
    return a < b ? a : b;
}

template <class Real>
AMM_INLINE Real greater(Real a, Real b) {
    return a > b ? a : b;
}

}  // namespace amm
