// Pairs of doubles without a radius. Each operation errs by less than 2^-98 of its operands' sizes
// where a double's errs by 2^-53, so the EIA radius holds for them too, scaled by that ratio.
// docs/roundoff.md has the proof.
#pragma once

#include "arithmetic/lane_math.h"

namespace amm {

constexpr double pair_gain = 0x1p-45;

// One operation is a long chain, so a CPU takes it link by link on several vectors.
constexpr int pair_vectors = lanes == 1 ? 1 : 4;
#define AMM_EACH \
    AMM_UNROLL   \
    for (int v = 0; v < pair_vectors; ++v)

struct Pairs {
    real high[pair_vectors], low[pair_vectors];

    AMM_INLINE static Pairs exactly(double value) {
        Pairs pairs{};
        AMM_EACH pairs.high[v] = splat(value);
        return pairs;
    }
};

AMM_INLINE Pairs multiply_add(const Pairs &a, const Pairs &b, const Pairs &c) {
    real product[pair_vectors], sum[pair_vectors], from_c[pair_vectors], rest[pair_vectors];
    Pairs result;
    // The product is written as fused so that the compiler cannot fuse it into the sum.
    AMM_EACH {
        product[v] = fused(a.high[v], b.high[v], real{});
        rest[v] = c.low[v] + a.high[v] * b.low[v] + a.low[v] * b.high[v];
        rest[v] += fused(a.high[v], b.high[v], -product[v]);
    }
    // Knuth's two-sum.
    AMM_EACH {
        sum[v] = c.high[v] + product[v];
        from_c[v] = sum[v] - product[v];
        rest[v] += c.high[v] - from_c[v];
    }
    AMM_EACH rest[v] += product[v] - (sum[v] - from_c[v]);
    AMM_EACH result.high[v] = sum[v] + rest[v];
    AMM_EACH result.low[v] = rest[v] - (result.high[v] - sum[v]);
    return result;
}

AMM_INLINE Pairs inverse(const Pairs &a) {
    Pairs y;
    AMM_EACH y.high[v] = 1 / a.high[v];
    AMM_EACH y.low[v] = y.high[v] * (fused(-a.high[v], y.high[v], splat(1)) - a.low[v] * y.high[v]);
    return y;
}

}  // namespace amm
