// Insists on IEEE arithmetic, which the round-off bounds assume. Every source includes this first,
// since the pragma reaches only the code after it, the standard headers' included.
#pragma once

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || \
    __FINITE_MATH_ONLY__
#error "fast-math would void the round-off bounds: remove it from the compiler flags"
#endif

// No macro reveals Clang's -ffp-model=fast, which is the default of Intel's compiler.
#if defined(__clang__) && !defined(__CUDACC__)
#pragma float_control(precise, on)
#endif
