// The cascade on a GPU: the interpreted fast tier, what becomes of its values, and the slow stages.
#pragma once

#include <type_traits>

#include "interpreter.cuh"
#include "sampling/given_points.h"

namespace amm {

template <int count, class Step>
AMM_INLINE void interpret_fast(const Request &request, Passes passes, void *memory) {
    using Number = Doubles<count>;
    const BlockListing listing = request.fast;
    const Interpreter<Number, Step, level_rows> slots(listing, memory);
    const int after_inputs = first_variable_slot + variables + request.program.mass_count;
    const auto constant = [&](int slot) {
        const Fraction exact = preloaded(request.program, listing.constants, slot);
        return Number::exactly(exact.numerator / exact.denominator);
    };
    slots.fill(0, first_variable_slot, constant);
    slots.fill(after_inputs, listing.preloaded_slots, constant);
    for (uint32_t pass = passes.first; pass < passes.end; pass += gridDim.x) {
        const uint32_t first = pass * listing.samples + slots.column * count;
        const uint32_t last = request.count - 1;
        slots.fill(first_variable_slot, after_inputs, [&](int slot) {
            return Number::each([&](int i) {
                return input(request, slot - first_variable_slot, lesser(first + i, last));
            });
        });
        slots.run(first <= last);
        for (int i = 0; i < count && first + i <= last && slots.strand == 0; ++i) {
            request.values[first + i] = slots[listing.value_slot].of[i];
            request.radii[first + i] = slots[listing.radius_slot].of[i];
        }
    }
}

AMM_INLINE void fast_stage_of_block(const Launch &launch) {
    const auto passes_of = [](const Request &request) {
        return passes_for(request.fast_samples(), request.fast);
    };
    for_own_passes(launch, passes_of, [&](const Request &request, Passes passes) {
        if (!request.fast_is_shared)
            interpret_fast<2, Instruction>(request, passes, scratch_of_block(launch));
        else if (request.fast.samples > 1)
            interpret_fast<2, ShortInstruction>(request, passes, shared_slots);
        else
            interpret_fast<1, ShortInstruction>(request, passes, shared_slots);
    });
}

// Turns the kernel's value into a weight. That stays on record while a slow tier may correct it.
AMM_INLINE void route(const Request &request, const Tile &tile, uint32_t place) {
    const uint32_t sample = tile.offset + place;
    if (const uint8_t tier = request.tiers[sample]; tier != AMM_EIA) {
        const double nothing = tier == bad_point ? NAN : 0;
        return record(request, sample, tier, {nothing, nothing});
    }
    Point point;
    read_point(request, sample, point);
    // The variants' zeros differ in sign.
    const Interval kernel{request.values[sample] + 0., request.radii[sample]};
    const Interval f = after_the_kernel(request.program, point.x, kernel);
    if (request.task == Task::enclose) {
        request.intervals[sample] = as_interval(f, point.factor.exponent);
        return;
    }
    const Demands &demands = request.demands;
    const Weight<double> weight = weigh(f, point.factor);
    record(request, sample, AMM_EIA, weight);
    if (is_doubted(weight, demands) == 0) return;
    const double chance = check_chance(weight, demands);
    if (is_drawn(chance, request.sequence.stream, tile.scramble, tile.first + place) == 0)
        return record(request, sample, AMM_EIA, {weight.value, 0});
    if (is_recheck(weight, demands)) atomicAdd(&request.counts->rechecked, 1u);
    enqueue(request, sample, first_slow_stage(weight, demands));
}

template <class Number>
AMM_INLINE void settle(const Request &request, uint32_t sample, int stage, const Number &kernel) {
    Point point;
    read_point(request, sample, point);
    const Weight<double> fast{request.values[sample], request.radii[sample]};
    Weight<double> weight;
    if constexpr (std::is_same_v<Number, Pairs>)
        weight = weight_of_pair(request.program, point, kernel.high[0], kernel.low[0], fast.radius);
    else
        weight = weight_of(request.program, point, kernel);
    if (rejected(weight, request.demands.tolerance) == 0)
        record(request, sample, tier_of(stage),
               checked(fast.value, check_chance(fast, request.demands), weight));
    else if (stage + 1 < stages)
        enqueue(request, sample, stage + 1);
    else if (request.task == Task::simplex || request.task == Task::cube)
        record(request, sample, AMM_NO_TIER,
               unresolved_weight(request.task == Task::cube ? Domain::cube : Domain::simplex));
    else
        record(request, sample, AMM_NO_TIER, {0, 0});
}

AMM_INLINE ExactPoint point_to_enclose(const Request &request, uint32_t sample) {
    return ExactPoint(request.given + size_t{sample} * variables * AMM_PARTS);
}

template <class Number>
AMM_INLINE void interpret_slowly(const Launch &launch, const Request &request, Passes passes) {
    constexpr bool can_enclose = !std::is_same_v<Number, Pairs>;
    const BlockListing listing = request.slow;
    const bool fits = listing.slots * listing.samples * sizeof(Number) <=
                      shared_bytes_of_a_block(request.most_shared_bytes, 1);
    const Interpreter<Number, Instruction, 1> slots(listing,
                                                    fits ? shared_slots : scratch_of_block(launch));
    const int after_variables = first_variable_slot + variables;
    const uint32_t queued = request.counts->queued[launch.stage];
    const bool encloses = request.task == Task::enclose;
    for (uint32_t pass = passes.first; pass < passes.end; pass += gridDim.x) {
        const uint32_t place = pass * listing.samples + slots.column;
        const bool has_sample = place < queued;
        const uint32_t sample =
            encloses || !has_sample ? place : request.queues[launch.stage % 2][place];
        const auto value = [&](int slot) {
            const int j = slot - first_variable_slot;
            if (j < 0 || j >= variables)
                return quotient<Number>(preloaded(request.program, listing.constants, slot));
            if constexpr (can_enclose)
                if (encloses) return point_to_enclose(request, sample).variables_in<Number>()(j);
            return Number::exactly(input(request, j, sample));
        };
        // Only the last pass can lack samples, so the first sets the constants for all.
        if (has_sample)
            slots.fill(0, pass == passes.first ? listing.preloaded_slots : after_variables, value);
        slots.run(has_sample);
        if (!has_sample || slots.strand > 0) continue;
        const Number kernel = slots[listing.value_slot];
        if (!encloses)
            settle(request, sample, launch.stage, kernel);
        else if constexpr (can_enclose)
            request.intervals[sample] =
                point_to_enclose(request, sample).enclosure(request.program, kernel);
    }
}

AMM_INLINE void slow_stage_of_block(const Launch &launch) {
    const auto passes_of = [&](const Request &request) {
        return passes_for(request.counts->queued[launch.stage], request.slow);
    };
    for_own_passes(launch, passes_of, [&](const Request &request, Passes passes) {
        with_arithmetic(launch.stage, [&](auto arithmetic) {
            interpret_slowly<typename decltype(arithmetic)::Type>(launch, request, passes);
        });
    });
}

}  // namespace amm
