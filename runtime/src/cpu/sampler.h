// Draws one batch on a CPU and adds up its weights.
#pragma once

#include <algorithm>

#include "cascade.h"
#include "sampling/mixture.h"
#include "sampling/random.h"
#include "sampling/tables.h"

namespace amm {

class BatchSampler {
public:
    BatchSampler(const amm_batch &batch, amm_sums &sums, double *log_x, double *weights)
        : batch_(batch),
          sums_(sums),
          log_x_(log_x),
          weights_(weights),
          end_(batch.first + batch.count),
          stream_{batch.seed, program.key, batch.stream},
          density_(make_density(batch.tuned)),
          cascade_(span_vectors, {batch.tolerance, relative_sample_tolerance}, batch.large, sums) {}

    void run() {
        for (uint32_t scramble = 0; scramble < batch_.scrambles; ++scramble) {
            if (batch_.tuned) scramble_axes(scramble);
            for (uint64_t start = batch_.first / lanes * lanes; start < end_; start += span)
                run_span(scramble, start);
        }
    }

private:
    // Points are drawn a block at a time, so that the sampler's tables and the kernel's values
    // take turns in the L1 cache; failures are collected over a span, to fill whole vectors.
    static constexpr int interleaved = 4, block_vectors = 32;
    static constexpr size_t span = 16384, span_vectors = span / lanes;

    void scramble_axes(uint32_t scramble) {
        for (int j = 0; j < variables; ++j) {
            axes_[j].scramble(program.sobol_directions + j * sobol_bits, stream_, scramble, j,
                              end_ + interleaved * lanes);
            for (int lane = 0; lane < lanes; ++lane)
                AMM_LANE(cells_[j], lane) = axes_[j].shift ^ axes_[j].unshifted(lane);
        }
        cells_index_ = 0;
    }

    void sobol_point(uint64_t index, real *u) {
        for (uint64_t change = index ^ cells_index_; change; change &= change - 1)
            for (int j = 0; j < variables; ++j)
                cells_[j] ^= axes_[j].directions[__builtin_ctzll(change)];
        cells_index_ = index;
        for (int j = 0; j < variables; ++j) u[j] = uniform(cells_[j]);
    }

    AMM_FUNCTION void draw(uint64_t start, Point *points) {
        Uniforms u[interleaved];
        if (batch_.tuned) {
            for (int v = 0; v < interleaved; ++v) sobol_point(start + v * lanes, u[v]);
            return tuned_points<interleaved>(*density_, u, points);
        }
        for (int v = 0; v < interleaved; ++v)
            philox_point(stream_, lane_numbers() + (start + v * lanes), u[v]);
        mixture_points<interleaved>(*density_, u, points);
    }

    real in_batch(uint64_t start) const {
        return lane_numbers() + (start - batch_.first) < batch_.count ? splat(1) : real{};
    }

    void run_span(uint32_t scramble, uint64_t start) {
        const size_t vectors = (std::min<uint64_t>(span, end_ - start) + lanes - 1) / lanes;
        Point points[block_vectors];
        for (size_t first = 0; first < vectors; first += block_vectors) {
            const size_t count = std::min<size_t>(block_vectors, vectors - first);
            const uint64_t block_start = start + first * lanes;
            for (size_t v = 0; v < count; v += interleaved)
                draw(block_start + v * lanes, points + v);
            if (log_x_) export_points(scramble, block_start, points, count);
            watch_.lap(sums_.sampler_seconds);
            for (size_t v = 0; v < count; ++v)
                cascade_.fast_tier(first + v, points[v], in_batch(block_start + v * lanes));
            watch_.lap(sums_.tier_seconds[AMM_EIA]);
        }
        cascade_.slow_tiers(watch_);
        add_up(scramble, start, vectors);
    }

    void add_up(uint32_t scramble, uint64_t start, size_t vectors) {
        real sum{}, squares{}, absolute{}, radii{};
        for (size_t v = 0; v < vectors; ++v) {
            const Weight<real> &weight = cascade_.weights(v);
            sum += weight.value;
            squares += weight.value * weight.value;
            absolute += magnitude(weight.value);
            radii += weight.radius;
            const word bins = histogram_bin(weight.value);
            for (int lane = 0; lane < lanes; ++lane) ++sums_.histogram[AMM_LANE(bins, lane)];
        }
        for (int lane = 0; lane < lanes; ++lane) {
            sums_.sum[scramble] += AMM_LANE(sum, lane);
            sums_.sum_squares += AMM_LANE(squares, lane);
            sums_.sum_absolute += AMM_LANE(absolute, lane);
            sums_.sum_radii += AMM_LANE(radii, lane);
        }
        const uint64_t from = std::max(start, batch_.first), to = std::min(start + span, end_);
        sums_.histogram[0] -= vectors * lanes - (to - from);  // the lanes outside the batch
        for (uint64_t index = from; weights_ && index < to; ++index)
            weights_[position(scramble, index)] = cascade_.weight(index - start).value;
    }

    void export_points(uint32_t scramble, uint64_t start, const Point *points, size_t count) {
        for (size_t v = 0; v < count; ++v)
            for (int j = 0; j < variables; ++j) {
                const real log_x = logarithm(points[v].x[j]);
                for (int lane = 0; lane < lanes; ++lane)
                    if (const uint64_t index = start + v * lanes + lane;
                        index - batch_.first < batch_.count)
                        log_x_[position(scramble, index) * variables + j] = AMM_LANE(log_x, lane);
            }
    }

    size_t position(uint32_t scramble, uint64_t index) const {
        return scramble * batch_.count + (index - batch_.first);
    }

    const amm_batch &batch_;
    amm_sums &sums_;
    double *log_x_, *weights_;
    uint64_t end_;
    Stream stream_;
    Stopwatch watch_;
    std::unique_ptr<Density> density_;
    Cascade cascade_;
    SobolAxis axes_[variables];
    word cells_[variables];
    uint64_t cells_index_ = 0;
};

}  // namespace amm
