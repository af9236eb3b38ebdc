// Adds up a tile's weights. Doubles take a fixed order, never atomics, so that a result repeats.
#pragma once

#include "block.cuh"

namespace amm {

AMM_INLINE void add_up_tile(const Request &request, const Tile &tile, TileSums &sums) {
    __shared__ double partial[sum_kinds][tile_threads + 1];  // the 1 spreads them over the banks
    __shared__ uint32_t histogram[AMM_BINS], of_tier[AMM_NO_TIER + 1];
    const uint32_t thread = threadIdx.x;
    for (int kind = 0; kind < sum_kinds; ++kind) partial[kind][thread] = 0;
    for (uint32_t bin = thread; bin < AMM_BINS; bin += tile_threads) histogram[bin] = 0;
    if (thread <= AMM_NO_TIER) of_tier[thread] = 0;
    __syncthreads();
    for (uint32_t i = tile.offset + thread; i < tile.offset + tile.count; i += tile_threads) {
        const double value = request.values[i];
        const uint8_t tier = request.tiers[i];
        if (tier == skipped) continue;
        partial[plain_sum][thread] += value;
        partial[squares_sum][thread] += value * value;
        partial[absolute_sum][thread] += magnitude(value);
        partial[radii_sum][thread] += request.radii[i];
        if (tier < AMM_NO_TIER) partial[first_tier_sum + tier][thread] += value;
        atomicAdd(&of_tier[tier], 1u);
        atomicAdd(&histogram[histogram_bin(value)], 1u);
    }
    __syncthreads();
    if (thread < sum_kinds) {
        double total = 0;
        for (uint32_t other = 0; other < tile_threads; ++other) total += partial[thread][other];
        sums.of[thread] = total;
    }
    for (uint32_t bin = thread; bin < AMM_BINS; bin += tile_threads)
        if (histogram[bin]) atomicAdd(&request.counts->histogram[bin], histogram[bin]);
    if (thread <= AMM_NO_TIER && of_tier[thread])
        atomicAdd(&request.counts->of_tier[thread], of_tier[thread]);
}

}  // namespace amm
