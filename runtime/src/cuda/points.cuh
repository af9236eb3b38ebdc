// Places a tile's points, and writes them to the request's columns.
#pragma once

#include "ball.cuh"
#include "rules/registry.h"
#include "sampling/given_points.h"

namespace amm {

AMM_FUNCTION void write_point(const Request &request, uint32_t sample, const Point &point,
                              uint8_t tier) {
    AMM_ROLLED
    for (int j = 0; j < variables; ++j) {
        input(request, j, sample) = point.x[j];
        if (request.log_x) request.log_x[size_t{sample} * variables + j] = logarithm(point.x[j]);
    }
    AMM_ROLLED
    for (int loop = 0; loop < request.program.mass_count; ++loop) {
        const Fraction mass = request.program.masses.of_loop[loop];
        input(request, variables + loop, sample) = mass.numerator / mass.denominator;
    }
    request.mantissas[sample] = point.factor.mantissa;
    request.exponents[sample] = point.factor.exponent;
    request.tiers[sample] = tier;
}

template <class Rule>
AMM_INLINE void place_by(Rule, const Request &request, const Tile &tile) {
    __shared__ typename Rule::template Numbers<1, real> numbers;
    numbers.prepare(request.sequence, tile.scramble, threadIdx.x, blockDim.x);
    __syncthreads();
    for (uint32_t i = threadIdx.x; i < tile.count; i += blockDim.x) {
        Uniforms<real> u[1];
        Point point;
        numbers.fill(tile.first + i, u);
        Rule::template place<1>(request.table, u, &point);
        write_point(request, tile.offset + i, point, AMM_EIA);
    }
}

// From the ball, where list_piece has left them.
AMM_FUNCTION void place_listed(const Request &request, const Tile &tile) {
    const SmoothParameters parameters = smooth_parameters(request);
    const SmoothReplica replica{request.sequence.stream, tile.scramble};
    const double luck = replica.luck_of(tile.first / PointList::indices_of_a_piece);
    for (uint32_t i = tile.offset + threadIdx.x; i < tile.offset + tile.count; i += blockDim.x) {
        double log_x[most_variables][1] = {}, volume[1], kept[1];
        const auto t = [&](int j, int) { return input(request, j, i); };
        SmoothMap<1>(parameters, luck, t, log_x, volume, kept);
        Point point;
        finish_point(&log_x[0][0], 0., volume[0], 1, &point);
        write_point(request, i, point, kept[0] > 0 ? AMM_EIA : skipped);
    }
}

AMM_INLINE void place_given(const Request &request, const Tile &tile) {
    const Domain domain = request.task == Task::cube ? Domain::cube : Domain::simplex;
    const int stride = request.task == Task::enclose ? AMM_PARTS : 1;
    for (uint32_t i = tile.offset + threadIdx.x; i < tile.offset + tile.count; i += blockDim.x) {
        Uniforms<real> u[1];
        Point point;
        // A trial has one point for all its samples.
        const size_t place = request.task == Task::trial ? 0 : size_t{i} * variables * stride;
        const bool good = load_point(domain, request.given + place, 0, u[0], point, stride);
        if (domain == Domain::cube) RaceRule::place<1>(request.table, u, &point);
        write_point(request, i, point, good ? AMM_EIA : bad_point);
    }
}

AMM_INLINE void place_tile(const Request &request, const Tile &tile) {
    if (request.task == Task::sample)
        Rules::with(request.rule, [&](auto rule) { place_by(rule, request, tile); });
    else if (request.task == Task::listed)
        place_listed(request, tile);
    else
        place_given(request, tile);
}

}  // namespace amm
