// The device kernels. A job runs amm_prepare, amm_fast_tier and amm_slow_tier, and for a batch
// amm_add_up and amm_finish. Each loops over its work, so any launch shape gives the same result.
//
// A tier passes its failures on as a compact list of indices. The next tier draws those points
// again, which is cheaper than storing every point in case it fails.
#pragma once

#include <type_traits>

#include "job.h"
#include "rules/registry.h"
#include "sampling/given_points.h"

namespace amm {

constexpr uint8_t bad_point = AMM_NO_TIER + 1;

template <class T>
AMM_INLINE T *at(uint64_t address) {
    return reinterpret_cast<T *>(address);
}
AMM_INLINE uint32_t thread_number() { return blockIdx.x * blockDim.x + threadIdx.x; }
AMM_INLINE uint32_t thread_count() { return gridDim.x * blockDim.x; }

AMM_INLINE void count_up(uint64_t &counter, uint64_t amount) {
    atomicAdd(reinterpret_cast<unsigned long long *>(&counter), (unsigned long long)amount);
}

AMM_INLINE Domain domain_of(const Job &job) {
    return job.task == Task::simplex ? Domain::simplex : Domain::cube;
}

template <class Rule>
AMM_INLINE auto &numbers_of(Rule, const Job &job, uint32_t scramble) {
    using Numbers = typename Rule::template Numbers<1, real>;
    static_assert(sizeof(Numbers) <= room_for_numbers);
    return *reinterpret_cast<Numbers *>(at<Scratch>(job.scratch)->numbers[scramble]);
}

AMM_INLINE const double *listed_row(const Job &job, uint32_t index) {
    return at<double>(job.points) + uint64_t{index} * (variables + 2);
}

// Returns false for a caller's point that is outside its domain.
AMM_FUNCTION bool make_point(const Job &job, uint32_t index, Point &point) {
    const uint32_t scramble = index / uint32_t(job.count);
    const uint64_t sample = job.first + index % uint32_t(job.count);
    const char *table = at<char>(job.table);
    Uniforms<real> u[1];
    if (job.task == Task::sample) {
        Rules::with(job.rule, [&](auto rule) {
            numbers_of(rule, job, scramble).fill(sample, u);
            decltype(rule)::template place<1>(table, u, &point);
        });
        return true;
    }
    if (job.task == Task::listed) {
        const double *row = listed_row(job, index);
        finish_point(row, 0., row[variables], 1, &point);
        return true;
    }
    const double *given = at<double>(job.points) + sample * variables;
    const bool good = load_point(domain_of(job), given, 0, u[0], point);
    if (job.task == Task::cube) RaceRule::place<1>(table, u, &point);
    return good;
}

AMM_INLINE void record(const Job &job, uint32_t index, uint8_t tier, Weight<double> weight) {
    at<double>(job.values)[index] = weight.value;
    at<double>(job.radii)[index] = weight.radius;
    at<uint8_t>(job.tiers)[index] = tier;
}

AMM_INLINE void queue_after(const Job &job, uint32_t index, int stage) {
    Scratch &scratch = *at<Scratch>(job.scratch);
    at<uint32_t>(job.failed[stage % 2])[atomicAdd(&scratch.failures[stage], 1u)] = index;
}

// The fast tier's weight stays on record for as long as a later tier may correct it.
AMM_INLINE void pass_on(const Job &job, uint32_t index, int stage) {
    if (stage < stages - 1) return queue_after(job, index, stage);
    const Weight<double> unknown =
        job.task <= Task::listed ? Weight<double>{} : unresolved_weight(domain_of(job));
    record(job, index, AMM_NO_TIER, unknown);
}

AMM_INLINE bool is_spared(const Job &job, uint32_t index, Weight<double> fast) {
    const double chance = check_chance(fast, job.demands);
    const uint32_t scramble = job.first_scramble + index / uint32_t(job.count);
    const uint64_t sample = job.task == Task::listed
                                ? bit_cast<uint64_t>(listed_row(job, index)[variables + 1])
                                : job.first + index % uint32_t(job.count);
    return is_drawn(chance, {job.seed, job.program.key, job.stream}, scramble, sample) == 0;
}

// Calls work(item, slots) for `items` items, on as many threads as have room for their slots.
template <class Number, class Work>
AMM_INLINE void with_slots(const Job &job, uint32_t items, Work work) {
    const uint64_t room = job.slot_bytes / sizeof(Number);
    const uint64_t fit = room / job.program.listing.slots;
    const uint32_t threads = fit < thread_count() ? uint32_t(fit) : thread_count();
    if (thread_number() >= threads) return;
    const Slots<Number> slots{at<Number>(job.slots) + thread_number(), threads};
    for (uint32_t item = thread_number(); item < items; item += threads) work(item, slots);
}

template <class Number>
AMM_INLINE Weight<double> slow_weight(const Program &program, const Point &point, double,
                                      Slots<Number> slots) {
    return vector_weight(program, point, slots);
}

AMM_INLINE Weight<double> slow_weight(const Program &program, const Point &point, double eia_radius,
                                      Slots<Pairs> slots) {
    Weight<double> weight{0, eia_radius};
    pair_weights(program, &point, &weight, slots);
    return weight;
}

template <int limbs>
AMM_INLINE Weight<double> slow_weight(const Program &program, const Point &point, double,
                                      Slots<Wide<limbs>> slots) {
    return wide_weight(program, pending_lane(point, 0, 0), slots);
}

AMM_INLINE const double *point_to_enclose(const Job &job, uint32_t item) {
    const double *x = at<double>(job.points) + uint64_t{item} * variables * AMM_PARTS;
    at<amm_interval>(job.intervals)[item] = {{NAN}, NAN, 0};
    return in_domain(Domain::simplex, x, AMM_PARTS) ? x : nullptr;
}

template <class Number>
AMM_INLINE void slow_tier(const Job &job, int stage) {
    const Program &program = job.program;
    const Scratch &scratch = *at<Scratch>(job.scratch);
    const uint32_t items = job.task == Task::enclose ? job.count : scratch.failures[stage - 1];
    with_slots<Number>(job, items, [&](uint32_t item, Slots<Number> slots) {
        if constexpr (!std::is_same_v<Number, Pairs>) {
            if (job.task == Task::enclose) {
                if (const double *x = point_to_enclose(job, item))
                    at<amm_interval>(job.intervals)[item] = enclose(program, x, slots);
                return;
            }
        }
        const uint32_t index = at<uint32_t>(job.failed[(stage - 1) % 2])[item];
        Point point;
        make_point(job, index, point);
        const Weight<double> fast{at<double>(job.values)[index], at<double>(job.radii)[index]};
        const double chance = check_chance(fast, job.demands);
        const Weight<double> weight = slow_weight(program, point, fast.radius, slots);
        if (rejected(weight, job.demands.tolerance) > 0)
            pass_on(job, index, stage);
        else
            record(job, index, tier_of(stage), checked(fast.value, chance, weight));
    });
}

// Each scramble gets an equal share of the rows of partial sums.
AMM_INLINE uint32_t rows_per_scramble(const Job &job) {
    const uint32_t most = partial_rows / job.scrambles, worthwhile = job.count / 64 + 1;
    return worthwhile < most ? worthwhile : most;
}

// Without a least number of blocks, ptxas leaves a 5-loop kernel only 32 registers.
#define AMM_KERNEL extern "C" __global__ void __launch_bounds__(threads_per_block, 1)

AMM_KERNEL amm_prepare(const Job *job, int) {
    Scratch &scratch = *at<Scratch>(job->scratch);
    for (uint32_t stage = thread_number(); stage < stages; stage += thread_count())
        scratch.failures[stage] = 0;
    if (job->task != Task::sample) return;
    const Sequence sequence{
        {job->seed, job->program.key, job->stream}, job->first + job->count, job->lattice};
    for (uint32_t i = thread_number(); i < job->scrambles; i += thread_count())
        Rules::with(job->rule, [&](auto rule) { numbers_of(rule, *job, i).prepare(sequence, i); });
}

AMM_KERNEL amm_fast_tier(const Job *job, int) {
    const Program &program = job->program;
    const auto fast = [&](const Point &point) { return eia(program, point.x); };
    for (uint32_t i = thread_number(); i < job->count * job->scrambles; i += thread_count()) {
        if (job->task == Task::enclose) {
            if (const double *x = point_to_enclose(*job, i))
                at<amm_interval>(job->intervals)[i] = enclose_by_eia(x, fast);
            continue;
        }
        Point point;
        if (!make_point(*job, i, point)) {
            record(*job, i, bad_point, {NAN, NAN});
            continue;
        }
        for (int j = 0; job->log_x && j < variables; ++j)
            at<double>(job->log_x)[uint64_t{i} * variables + j] = logarithm(point.x[j]);
        const Weight<double> weight = weigh(fast(point), point.factor);
        record(*job, i, AMM_EIA, weight);
        if (is_doubted(weight, job->demands) == 0) continue;
        if (is_spared(*job, i, weight)) {
            record(*job, i, AMM_EIA, {weight.value, 0});
            continue;
        }
        if (is_recheck(weight, job->demands)) count_up(at<amm_sums>(job->sums)->rechecked, 1);
        queue_after(*job, i, first_slow_stage(weight, job->demands) - 1);
    }
}

// One kernel serves them all, since ptxas compiles the sampler anew for each kernel that calls it.
AMM_KERNEL amm_slow_tier(const Job *job, int stage) {
    with_arithmetic(stage, [&](auto arithmetic) {
        slow_tier<typename decltype(arithmetic)::Type>(*job, stage);
    });
}

// Floating-point sums take a fixed order, never atomics, so that a result can be reproduced.
AMM_KERNEL amm_add_up(const Job *job, int) {
    Scratch &scratch = *at<Scratch>(job->scratch);
    amm_sums &sums = *at<amm_sums>(job->sums);
    const uint32_t rows = rows_per_scramble(*job);
    for (uint32_t row = thread_number(); row < rows * job->scrambles; row += thread_count()) {
        double totals[columns] = {};
        uint32_t histogram[AMM_BINS] = {}, tier_counts[AMM_NO_TIER + 1] = {};
        for (uint32_t sample = row % rows; sample < job->count; sample += rows) {
            const uint32_t index = row / rows * job->count + sample;
            const double value = at<double>(job->values)[index];
            const uint8_t tier = at<uint8_t>(job->tiers)[index];
            totals[sum_column] += value;
            totals[squares_column] += value * value;
            totals[absolute_column] += magnitude(value);
            totals[radii_column] += at<double>(job->radii)[index];
            if (tier < AMM_NO_TIER) totals[first_tier_column + tier] += value;
            ++tier_counts[tier];
            ++histogram[histogram_bin(value)];
        }
        for (int column = 0; column < columns; ++column)
            scratch.partial[column][row] = totals[column];
        for (int bin = 0; bin < AMM_BINS; ++bin)
            if (histogram[bin]) count_up(sums.histogram[bin], histogram[bin]);
        for (int tier = 0; tier <= AMM_NO_TIER; ++tier)
            if (tier_counts[tier]) count_up(sums.tier_count[tier], tier_counts[tier]);
    }
}

AMM_KERNEL amm_finish(const Job *job, int) {
    const Scratch &scratch = *at<Scratch>(job->scratch);
    amm_sums &sums = *at<amm_sums>(job->sums);
    const uint32_t rows = rows_per_scramble(*job);
    // One thread for each column but the first, which has one for each scramble.
    for (uint32_t i = 1 + thread_number(); i < columns + job->scrambles; i += thread_count()) {
        const bool whole = i < columns;
        const double *partial =
            whole ? scratch.partial[i] : scratch.partial[0] + (i - columns) * rows;
        double total = 0;
        for (uint32_t row = 0; row < (whole ? rows * job->scrambles : rows); ++row)
            total += partial[row];
        (!whole                 ? sums.sum[job->first_scramble + i - columns]
         : i == squares_column  ? sums.sum_squares
         : i == absolute_column ? sums.sum_absolute
         : i == radii_column    ? sums.sum_radii
                                : sums.tier_sum[i - first_tier_column]) += total;
    }
}

}  // namespace amm
