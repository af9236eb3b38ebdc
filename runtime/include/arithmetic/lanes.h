// `real` holds one double for each sample in flight: a SIMD vector on a CPU, a plain double in a
// CUDA thread or with AMM_SCALAR. Kernels, samplers and intervals are written once against it.
#pragma once

#include "arithmetic/strict.h"
// The rest must follow it.
#include <stdint.h>

#ifdef __CUDACC__
#define AMM_CUDA
#define AMM_CONSTEXPR __host__ __device__ constexpr
#define AMM_INLINE __device__ __forceinline__
#define AMM_FUNCTION __device__ __noinline__
#define AMM_BULKY AMM_FUNCTION  // rare code, whose copies would only slow nvcc down
#define AMM_UNROLL _Pragma("unroll")
#define AMM_ROLLED _Pragma("unroll 1")
#else
#define AMM_CONSTEXPR constexpr
#define AMM_INLINE inline __attribute__((always_inline))
#define AMM_FUNCTION __attribute__((noinline))
#define AMM_BULKY AMM_INLINE
#define AMM_UNROLL _Pragma("GCC unroll 32")
#define AMM_ROLLED _Pragma("GCC unroll 1")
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

namespace amm {

#if AMM_LANES == 1
using real = double;
using word = uint64_t;
#else
using real = double __attribute__((vector_size(8 * AMM_LANES)));
using word = uint64_t __attribute__((vector_size(8 * AMM_LANES)));
#endif

AMM_INLINE real splat(double value) { return value - real{}; }
AMM_INLINE real lesser(real a, real b) { return a < b ? a : b; }
AMM_INLINE real greater(real a, real b) { return a > b ? a : b; }

}  // namespace amm
