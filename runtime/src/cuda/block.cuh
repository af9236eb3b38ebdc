// What all the runtime's kernels share.
#pragma once

#include "request.h"

namespace amm {

// All of a block's threads must call it.
AMM_INLINE void take_in_hand(const Request &request) {
    __syncthreads();
    if (threadIdx.x == 0) variables = request.variables, dressed_photons = request.dressed_photons;
    __syncthreads();
}

AMM_INLINE Tile &tile_of_block(const Launch &launch) {
    return launch.tiles[launch.first + blockIdx.x];
}

AMM_INLINE double &input(const Columns &columns, int j, uint32_t sample) {
    return columns.inputs[size_t{columns.count} * j + sample];
}

AMM_INLINE void read_point(const Request &request, uint32_t sample, Point &point) {
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) point.x[j] = input(request, j, sample);
    point.factor = {request.mantissas[sample], request.exponents[sample]};
}

AMM_INLINE void record(const Request &request, uint32_t sample, uint8_t tier,
                       Weight<double> weight) {
    request.values[sample] = weight.value;
    request.radii[sample] = weight.radius;
    request.tiers[sample] = tier;
}

// The queue's order varies from run to run, but no sample's weight depends on it.
AMM_INLINE void enqueue(const Request &request, uint32_t sample, int stage) {
    request.queues[stage % 2][atomicAdd(&request.counts->queued[stage], 1u)] = sample;
}

}  // namespace amm
