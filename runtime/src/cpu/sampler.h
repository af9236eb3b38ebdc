// Draws one batch on a CPU and adds up its weights.
#pragma once

#include "cascade.h"
#include "sources.h"

namespace amm {

class BatchSampler {
public:
    BatchSampler(const Program &program, const amm_batch &batch, const Method &method,
                 amm_sums &sums, double *log_x, double *weights)
        : batch_(batch),
          sums_(sums),
          log_x_(log_x),
          weights_(weights),
          source_(source_for(program, batch, method)),
          cascade_(program, batch.count * batch.scrambles, span_vectors,
                   {{batch.tolerance, relative_sample_tolerance}, batch.large, method.stake},
                   sums) {
        cascade_.spot_checks = {{batch.seed, program.key, batch.stream}};
    }

    // Returns how many points it has evaluated.
    uint64_t run() {
        if (!source_->can_export()) log_x_ = weights_ = nullptr;
        uint64_t evaluated = 0;
        for (uint32_t scramble = 0; scramble < batch_.scrambles; ++scramble) {
            source_->start_scramble(scramble);
            for (Range wanted{batch_.first, batch_.first + batch_.count};
                 wanted.first < wanted.end;) {
                range_ = source_->take(wanted);
                evaluated += range_.end - range_.first;
                for (uint64_t start = range_.first / group * group; start < range_.end;
                     start += span)
                    run_span(scramble, start);
            }
        }
        return evaluated;
    }

private:
    // Points are drawn a block at a time, so that the sampler's tables and the kernel's values
    // take turns in the L1 cache; failures are collected over a span, to fill whole vectors.
    static constexpr size_t group = PointSource::most_at_once, block_vectors = 512 / lanes;
    static constexpr size_t span = 16384, span_vectors = span / lanes;

    real in_batch(uint64_t start) const {
        return lane_numbers() + (start - range_.first) < range_.end - range_.first ? splat(1)
                                                                                   : real{};
    }

    void run_span(uint32_t scramble, uint64_t start) {
        const size_t vectors = (lesser<uint64_t>(span, range_.end - start) + lanes - 1) / lanes;
        Point points[block_vectors];
        real wanted[block_vectors];
        cascade_.spot_checks.scramble = scramble;
        cascade_.spot_checks.start = start;
        for (size_t first = 0; first < vectors; first += block_vectors) {
            const size_t count = lesser<size_t>(block_vectors, vectors - first);
            const uint64_t block_start = start + first * lanes;
            source_->draw(block_start, (count * lanes + group - 1) / group * group, points);
            if (log_x_) export_points(scramble, block_start, points, count);
            watch_.lap(sums_.sampler_seconds);
            for (size_t v = 0; v < count; ++v) wanted[v] = in_batch(block_start + v * lanes);
            cascade_.fast_tier(first, count, points, wanted);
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
        const uint64_t from = greater(start, range_.first), to = lesser(start + span, range_.end);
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
    Range range_{};  // of the indices in hand
    Stopwatch watch_;
    std::unique_ptr<PointSource> source_;
    Cascade cascade_;
};

}  // namespace amm
