// The cascade on a CPU: takes vectors of points, and gathers the failures into full vectors again.
#pragma once

#include <time.h>

#include <utility>
#include <vector>

#include "fast_tier.h"
#include "sampling/routing.h"

namespace amm {

// Charges the time since the last lap to one account.
class Stopwatch {
public:
    void lap(double &seconds) {
        const double before = std::exchange(last_, now());
        seconds += last_ - before;
    }

private:
    // <chrono> would take longer to compile than all of this file.
    static double now() {
        timespec time;
        clock_gettime(CLOCK_MONOTONIC, &time);
        return time.tv_sec + 1e-9 * time.tv_nsec;
    }

    double last_ = now();
};

// The slow tiers run one after another, so they share their working memory.
class SlotStorage {
public:
    explicit SlotStorage(const Program &program) : slots_(program.listing.slots) {}

    template <class Number>
    Number *of() {
        if (const size_t size = slots_ * sizeof(Number) / sizeof(real) + 1; size_ < size)
            storage_.reset(new real[size_ = size]);
        return new (storage_.get()) Number[slots_];
    }

private:
    size_t slots_, size_ = 0;
    std::unique_ptr<real[]> storage_;
};

// One sample on its way through the slow tiers.
struct Pending {
    double x[most_variables];
    Weight<double> fast;  // what the fast tier found
    double chance;        // with which it came here
    Scaled<double> factor;
    uint32_t index;
};

// Which samples the cascade is taking, so that each has its own draw.
struct SpotChecks {
    Stream stream{};
    uint32_t scramble = 0;
    uint64_t start = 0;  // the index of the first vector's first lane
};

class Cascade {
public:
    // For so many points in all, and so many vectors at a time.
    Cascade(const Program &program, uint64_t points, size_t vectors, const Demands &demands,
            amm_sums &sums)
        : program_(program),
          kernel_(program, points),
          weights_(vectors),
          storage_(program),
          demands_(demands),
          sums_(sums) {}

    SpotChecks spot_checks;

    // For the vectors from `first` on. Only the lanes where `wanted` is positive count; the others
    // come out as zero.
    void fast_tier(size_t first, size_t count, const Point *points, const real *wanted) {
        for (size_t done = 0; done < count; done += kernel_.vectors) {
            const size_t end = lesser(done + kernel_.vectors, count);
            Interval found[FastTier::most_vectors];
            kernel_.run(points + done, end - done, found);
            for (size_t v = done; v < end; ++v)
                keep_or_pass_on(first + v, points[v], found[v - done], wanted[v]);
        }
    }

    // Resolves what the fast tier passed on. Returns the samples that no tier could: they stay 0.
    std::vector<Pending> slow_tiers(Stopwatch &watch) {
        for (int stage = pair_stage; stage < stages; ++stage) {
            if (queues_[stage].empty()) continue;
            with_arithmetic(stage, [&](auto arithmetic) {
                run_stage(stage, storage_.of<typename decltype(arithmetic)::Type>());
            });
            queues_[stage].clear();
            watch.lap(sums_.tier_seconds[tier_of(stage)]);
        }
        sums_.tier_count[AMM_NO_TIER] += queues_[stages].size();
        return std::exchange(queues_[stages], {});
    }

    const Weight<real> &weights(size_t vector) const { return weights_[vector]; }

    Weight<double> weight(size_t index) const {
        const Weight<real> &vector = weights_[index / lanes];
        return {AMM_LANE(vector.value, index % lanes), AMM_LANE(vector.radius, index % lanes)};
    }

private:
    void keep_or_pass_on(size_t vector, const Point &point, Interval f, real wanted) {
        const Weight<real> weight = weigh(f, point.factor);
        const real passed_on = wanted * is_doubted(weight, demands_);
        const auto kept = wanted > passed_on;
        weights_[vector] = {kept ? weight.value : real{}, kept ? weight.radius : real{}};
        if (!any_positive(passed_on)) return;
        const auto &[stream, scramble, start] = spot_checks;
        const real chance = check_chance(weight, demands_);
        const real drawn =
            is_drawn(chance, stream, scramble, lane_numbers() + (start + vector * lanes));
        weights_[vector].value = passed_on > drawn ? weight.value : weights_[vector].value;
        const real queued = passed_on * drawn;
        if (!any_positive(queued)) return;
        for (int lane = 0; lane < lanes; ++lane) {
            if (AMM_LANE(queued, lane) == 0) continue;
            const Weight<double> fast{AMM_LANE(weight.value, lane), AMM_LANE(weight.radius, lane)};
            Pending &sample = queues_[first_slow_stage(fast, demands_)].emplace_back();
            for (int j = 0; j < variables; ++j) sample.x[j] = AMM_LANE(point.x[j], lane);
            sample.fast = fast;
            sample.chance = AMM_LANE(chance, lane);
            sample.factor = {AMM_LANE(point.factor.mantissa, lane),
                             AMM_LANE(point.factor.exponent, lane)};
            sample.index = vector * lanes + lane;
            sums_.rechecked += is_recheck(fast, demands_);
        }
    }

    // The samples from `first` on, with the last one in any lanes that are left over.
    AMM_FUNCTION static Point gathered(const std::vector<Pending> &samples, size_t first) {
        Point point;
        for (int lane = 0; lane < lanes; ++lane) {
            const Pending &sample = samples[lesser(first + lane, samples.size() - 1)];
            for (int j = 0; j < variables; ++j) AMM_LANE(point.x[j], lane) = sample.x[j];
            AMM_LANE(point.factor.mantissa, lane) = sample.factor.mantissa;
            AMM_LANE(point.factor.exponent, lane) = sample.factor.exponent;
        }
        return point;
    }

    void run_stage(int stage, Pairs *slots) {
        const std::vector<Pending> &samples = queues_[stage];
        for (size_t first = 0; first < samples.size(); first += pair_vectors * lanes) {
            Point points[pair_vectors];
            real radii[pair_vectors];
            for (int v = 0; v < pair_vectors; ++v) points[v] = gathered(samples, first + v * lanes);
            for (size_t i = 0; i < pair_vectors * lanes; ++i)
                AMM_LANE(radii[i / lanes], i % lanes) =
                    samples[lesser(first + i, samples.size() - 1)].fast.radius;
            const Pairs kernel = interpret(program_, slots, [&](int j) {
                Pairs x{};
                AMM_EACH x.high[v] = points[v].x[j];
                return x;
            });
            for (int v = 0; v < pair_vectors; ++v)
                settle_lanes(
                    stage, first + v * lanes,
                    weight_of_pair(program_, points[v], kernel.high[v], kernel.low[v], radii[v]));
        }
    }

    template <class Number>
    auto weight_at(const Point &point, Number *slots) const {
        return weight_of(program_, point, interpret(program_, slots, variables_at<Number>(point)));
    }

    template <class Number>
    void run_stage(int stage, Number *slots) {
        const std::vector<Pending> &samples = queues_[stage];
        for (size_t first = 0; first < samples.size(); first += lanes)
            settle_lanes(stage, first, weight_at(gathered(samples, first), slots));
    }

    void settle_lanes(int stage, size_t first, const Weight<real> &found) {
        const std::vector<Pending> &samples = queues_[stage];
        for (int lane = 0; lane < lanes && first + lane < samples.size(); ++lane)
            settle(stage, samples[first + lane],
                   {AMM_LANE(found.value, lane), AMM_LANE(found.radius, lane)});
    }

    template <int limbs>
    void run_stage(int stage, Wide<limbs> *slots) {
        const std::vector<Pending> &samples = queues_[stage];
        for (size_t i = 0; i < samples.size(); ++i)
            settle(stage, samples[i], weight_at(gathered(samples, i), slots));
    }

    AMM_FUNCTION void settle(int stage, const Pending &sample, Weight<double> weight) {
        if (rejected(weight, demands_.tolerance) > 0) return queues_[stage + 1].push_back(sample);
        weight = checked(sample.fast.value, sample.chance, weight);
        Weight<real> &vector = weights_[sample.index / lanes];
        AMM_LANE(vector.value, sample.index % lanes) = weight.value;
        AMM_LANE(vector.radius, sample.index % lanes) = weight.radius;
        sums_.tier_count[tier_of(stage)] += 1;
        sums_.tier_sum[tier_of(stage)] += weight.value;
    }

    const Program &program_;
    FastTier kernel_;
    std::vector<Weight<real>> weights_;
    std::vector<Pending> queues_[stages + 1];  // the last holds what no stage resolved
    SlotStorage storage_;
    Demands demands_;
    amm_sums &sums_;
};

}  // namespace amm
