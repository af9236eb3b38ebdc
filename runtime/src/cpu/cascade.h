// The cascade on a CPU: takes vectors of points, and gathers the failures into full vectors again.
#pragma once

#include <chrono>
#include <vector>

#include "kernel_runner.h"
#include "sampling/spot_checks.h"

namespace amm {

// Charges the time since the last lap to one account.
class Stopwatch {
public:
    void lap(double &seconds) {
        const auto now = std::chrono::steady_clock::now();
        seconds += std::chrono::duration<double>(now - last_).count();
        last_ = now;
    }

private:
    std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

template <class Number>
class SlotStorage {
public:
    Slots<Number> slots() {
        storage_.resize(compiled_program.slots);
        return {storage_.data(), 1};
    }

private:
    std::vector<Number> storage_;
};

// Which samples the cascade is taking, so that each has its own draw. Without a stake all are
// checked.
struct SpotChecks {
    double stake = 0;
    Stream stream{};
    uint32_t scramble = 0;
    uint64_t start = 0;  // the index of the first vector's first lane
};

class Cascade {
public:
    Cascade(const Program &program, size_t vectors, amm_tolerance tolerance, double large,
            amm_sums &sums)
        : program_(program),
          kernel_(program),
          weights_(vectors),
          tolerance_(tolerance),
          large_(large),
          sums_(sums) {}

    SpotChecks spot_checks;

    // For the vectors from `first` on. Only the lanes where `wanted` is positive count; the others
    // come out as zero.
    void fast_tier(size_t first, size_t count, const Point *points, const real *wanted) {
        for (size_t done = 0; done < count; done += kernel_.vectors) {
            const size_t end = std::min(done + kernel_.vectors, count);
            Interval found[KernelRunner::most_vectors];
            kernel_.run(points + done, end - done, found);
            for (size_t v = done; v < end; ++v)
                keep_or_pass_on(first + v, points[v], found[v - done], wanted[v]);
        }
    }

    // Resolves what the fast tier passed on. Returns the samples that no tier could: they stay 0.
    std::vector<Pending> slow_tiers(Stopwatch &watch) {
        pair_tier();
        watch.lap(sums_.tier_seconds[AMM_DD]);
        vector_tier(AMM_IA, interval_slots_);
        watch.lap(sums_.tier_seconds[AMM_IA]);
        vector_tier(AMM_DD, double_double_slots_);
        watch.lap(sums_.tier_seconds[AMM_DD]);
        wide_tier(AMM_MP128, slots128_);
        watch.lap(sums_.tier_seconds[AMM_MP128]);
        wide_tier(AMM_MP256, slots256_);
        watch.lap(sums_.tier_seconds[AMM_MP256]);
        sums_.tier_count[AMM_NO_TIER] += pending_.size();
        return std::exchange(pending_, {});
    }

    const Weight<real> &weights(size_t vector) const { return weights_[vector]; }

    Weight<double> weight(size_t index) const {
        const Weight<real> &vector = weights_[index / lanes];
        return {AMM_LANE(vector.value, index % lanes), AMM_LANE(vector.radius, index % lanes)};
    }

private:
    void keep_or_pass_on(size_t vector, const Point &point, Interval f, real wanted) {
        const Weight<real> weight = weigh(f, point.factor);
        const real too_wide = rejected(weight, tolerance_);
        const real passed_on = wanted * (magnitude(weight.value) > large_ ? splat(1) : too_wide);
        const auto kept = wanted > passed_on;
        weights_[vector] = {kept ? weight.value : real{}, kept ? weight.radius : real{}};
        if (!any_positive(passed_on)) return;
        const auto &[stake, stream, scramble, start] = spot_checks;
        const real chance = check_chance(weight, tolerance_, large_, stake);
        const real drawn =
            is_drawn(chance, stream, scramble, lane_numbers() + (start + vector * lanes));
        weights_[vector].value = passed_on > drawn ? weight.value : weights_[vector].value;
        const real queued = passed_on * drawn;
        if (!any_positive(queued)) return;
        for (int lane = 0; lane < lanes; ++lane) {
            if (AMM_LANE(queued, lane) == 0) continue;
            const Weight<double> fast{AMM_LANE(weight.value, lane), AMM_LANE(weight.radius, lane)};
            const bool recheck = AMM_LANE(too_wide, lane) == 0;
            auto &queue = !recheck && suits_pairs(fast, tolerance_) ? for_pairs_ : pending_;
            queue.push_back(pending_lane(point, lane, vector * lanes + lane));
            queue.back().fast = fast;
            queue.back().chance = AMM_LANE(chance, lane);
            sums_.rechecked += recheck;
        }
    }

    // The samples from `first` on, with the last one in any lanes that are left over.
    static Point gathered(const std::vector<Pending> &samples, size_t first) {
        Point point;
        for (int lane = 0; lane < lanes; ++lane) {
            const Pending &sample = samples[std::min(first + lane, samples.size() - 1)];
            for (int j = 0; j < variables; ++j) AMM_LANE(point.x[j], lane) = sample.x[j];
            AMM_LANE(point.factor.mantissa, lane) = sample.mantissa;
            AMM_LANE(point.factor.exponent, lane) = sample.exponent;
        }
        return point;
    }

    void pair_tier() {
        const std::vector<Pending> samples = std::exchange(for_pairs_, {});
        for (size_t first = 0; first < samples.size(); first += pair_vectors * lanes) {
            Point points[pair_vectors];
            Weight<real> found[pair_vectors];
            for (int v = 0; v < pair_vectors; ++v) points[v] = gathered(samples, first + v * lanes);
            for (size_t i = 0; i < pair_vectors * lanes; ++i)
                AMM_LANE(found[i / lanes].radius, i % lanes) =
                    samples[std::min(first + i, samples.size() - 1)].fast.radius;
            pair_weights(program_, points, found, pair_slots_.slots());
            for (int v = 0; v < pair_vectors; ++v)
                settle_lanes(AMM_DD, samples, first + v * lanes, found[v]);
        }
    }

    template <class Number>
    void vector_tier(amm_tier tier, SlotStorage<Number> &storage) {
        const std::vector<Pending> samples = std::exchange(pending_, {});
        for (size_t first = 0; first < samples.size(); first += lanes) {
            const Point point = gathered(samples, first);
            settle_lanes(tier, samples, first, vector_weight(program_, point, storage.slots()));
        }
    }

    void settle_lanes(amm_tier tier, const std::vector<Pending> &samples, size_t first,
                      const Weight<real> &found) {
        for (int lane = 0; lane < lanes && first + lane < samples.size(); ++lane)
            settle(tier, samples[first + lane],
                   {AMM_LANE(found.value, lane), AMM_LANE(found.radius, lane)});
    }

    template <int limbs>
    void wide_tier(amm_tier tier, SlotStorage<Wide<limbs>> &storage) {
        for (const Pending &sample : std::exchange(pending_, {}))
            settle(tier, sample, wide_weight(program_, sample, storage.slots()));
    }

    void settle(amm_tier tier, const Pending &sample, Weight<double> weight) {
        if (rejected(weight, tolerance_) > 0) return pending_.push_back(sample);
        weight = checked(sample.fast.value, sample.chance, weight);
        Weight<real> &vector = weights_[sample.index / lanes];
        AMM_LANE(vector.value, sample.index % lanes) = weight.value;
        AMM_LANE(vector.radius, sample.index % lanes) = weight.radius;
        sums_.tier_count[tier] += 1;
        sums_.tier_sum[tier] += weight.value;
    }

    const Program &program_;
    KernelRunner kernel_;
    std::vector<Weight<real>> weights_;
    std::vector<Pending> for_pairs_, pending_;
    SlotStorage<Pairs> pair_slots_;
    SlotStorage<Interval> interval_slots_;
    SlotStorage<DoubleDouble> double_double_slots_;
    SlotStorage<Wide<2>> slots128_;
    SlotStorage<Wide<4>> slots256_;
    amm_tolerance tolerance_;
    double large_;
    amm_sums &sums_;
};

}  // namespace amm
