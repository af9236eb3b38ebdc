// The runtime's device module, which serves every integral. job.h launches its kernels in this
// order. No launch shape changes a result.
#include "points.cuh"
#include "sums.cuh"
#include "tiers.cuh"

namespace amm {

// Without a least number of blocks, ptxas may leave a kernel far too few registers.
#define AMM_KERNEL(threads, blocks) extern "C" __global__ void __launch_bounds__(threads, blocks)

AMM_INLINE const Request &request_in_hand(const Launch &launch) {
    const Request &request = launch.requests[tile_of_block(launch).request];
    take_in_hand(request);
    return request;
}

AMM_KERNEL(tile_threads, 4) amm_list(const Launch launch) {
    list_piece(request_in_hand(launch), tile_of_block(launch));
}

AMM_KERNEL(tile_threads, 2) amm_place(const Launch launch) {
    place_tile(request_in_hand(launch), tile_of_block(launch));
}

AMM_KERNEL(most_fast_threads, 1) amm_fast_tier(const Launch launch) { fast_stage_of_block(launch); }

AMM_KERNEL(tile_threads, 4) amm_route(const Launch launch) {
    const Request &request = request_in_hand(launch);
    const Tile tile = tile_of_block(launch);
    for (uint32_t place = threadIdx.x; place < tile.count; place += tile_threads)
        route(request, tile, place);
}

AMM_KERNEL(slow_threads, 1) amm_slow_tier(const Launch launch) { slow_stage_of_block(launch); }

AMM_KERNEL(tile_threads, 4) amm_add_up(const Launch launch) {
    const Tile tile = tile_of_block(launch);
    const Request &request = launch.requests[tile.request];
    if (request.task == Task::sample || request.task == Task::listed)
        add_up_tile(request, tile, launch.sums[launch.first + blockIdx.x]);
}

}  // namespace amm
