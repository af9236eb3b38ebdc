// The CUDA back end: cuts a call into orders, and gathers their results.
#define AMM_SCALAR  // so that host and device agree on every type
#include "arithmetic/strict.h"
// The rest must follow it.
#include "../latest_table.h"
#include "../self_test.h"
#include "rules/registry.h"
#include "sampling/given_points.h"
#include "tools.h"

namespace amm {
namespace {

int evaluate(const Program &program, const Method *cube, size_t count, const double *points,
             double *values, double *radii, amm_tolerance tolerance) {
    Call call(program, count);
    Order like = call.order(cube ? Task::cube : Task::simplex, {tolerance, INFINITY, 0});
    if (cube) like.table = {cube_table(program, *cube).data(), cube_table(program, *cube).size()};
    like.given = points;
    const size_t span = lesser<size_t>(count, call.capacity(like));
    List<double> found(span);
    int status = AMM_OK;
    for (size_t start = 0; start < count; start += span) {
        Order order = like;
        order.add_tiles(0, 0, lesser(span, count - start));
        order.given += start * variables;
        order.values = values + start, order.radii = found.data();
        call.run(order);
        for (size_t i = 0; i < order.request.count; ++i) {
            const int outcome = isnan(found[i]) ? AMM_BAD_POINT : AMM_UNRESOLVED;
            if (!isfinite(found[i])) status = greater(status, outcome);
            if (radii) radii[start + i] = found[i];
        }
    }
    return status;
}

int enclose(const Program &program, int tier, size_t count, const double *x,
            amm_interval *intervals) {
    Call call(program, count);
    Order like = call.order(Task::enclose);
    like.given = x, like.intervals = intervals;
    const size_t span = call.capacity(like), length = variables * AMM_PARTS;
    int status = AMM_OK;
    for (size_t start = 0, end; start < count; start = end) {
        const auto is_good = [&](size_t i) {
            return in_domain(Domain::simplex, x + i * length, AMM_PARTS);
        };
        end = start + 1;
        if (!is_good(start)) {
            intervals[start] = {{NAN}, NAN, 0};
            status = AMM_BAD_POINT;
            continue;
        }
        while (end < lesser(count, start + span) && is_good(end)) ++end;
        Order order = like;
        order.given += start * length, order.intervals += start;
        order.request.first_stage = stage_of(tier);
        if (tier == AMM_EIA)
            order.add_tiles(0, 0, end - start);
        else
            order.request.count = order.counts.queued[stage_of(tier)] = end - start;
        call.run(order);
    }
    return status;
}

void add_results(const Order &order, amm_sums &sums) {
    for (size_t i = 0; i < order.sums.size(); ++i) {
        const double *const own = order.sums[i].of;
        sums.sum[order.tiles[i].scramble] += own[plain_sum];
        sums.sum_squares += own[squares_sum];
        sums.sum_absolute += own[absolute_sum];
        sums.sum_radii += own[radii_sum];
        for (int tier = 0; tier < AMM_NO_TIER; ++tier)
            sums.tier_sum[tier] += own[first_tier_sum + tier];
    }
    sums.rechecked += order.counts.rechecked;
    for (int tier = 0; tier <= AMM_NO_TIER; ++tier)
        sums.tier_count[tier] += order.counts.of_tier[tier];
    for (int bin = 0; bin < AMM_BINS; ++bin) sums.histogram[bin] += order.counts.histogram[bin];
    for (int stage = 0; stage < stages; ++stage)
        sums.tier_seconds[tier_of(stage)] += order.seconds[stage];
}

// Fills orders like one, and runs each when it is full.
class Orders {
public:
    Orders(Call &call, const Order &like, amm_sums &sums)
        : call_(call), like_(like), capacity_(call.capacity(like)), sums_(sums) {}

    // The one that takes so many more samples.
    Order &with_room_for(uint32_t samples) {
        const size_t tiles = order_.tiles.size() + samples / tile_size + 1 + order_.pieces.size();
        if (order_.request.count + samples > capacity_ || tiles > 2 * capacity_ / tile_size)
            finish();
        return order_;
    }

    void finish() {
        if (!order_.request.count) return;
        call_.run(order_);
        add_results(order_, sums_);
        if (like_.values) like_.values += order_.request.count;
        if (like_.log_x) like_.log_x += size_t{order_.request.count} * variables;
        order_ = like_;
    }

private:
    Call &call_;
    Order like_, order_ = like_;
    const uint32_t capacity_;
    amm_sums &sums_;
};

void sample_placed(Call &call, const Order &like, const amm_batch &batch, amm_sums &sums) {
    Orders orders(call, like, sums);
    for (uint32_t scramble = 0; scramble < batch.scrambles; ++scramble)
        for (uint64_t done = 0; done < batch.count; done += tile_size) {
            const uint32_t count = lesser<uint64_t>(tile_size, batch.count - done);
            orders.with_room_for(count).add_tiles(scramble, batch.first + done, count);
        }
    orders.finish();
}

// The device counts the pieces' points first, so that they can be laid out without gaps.
void sample_listed(Call &call, const Order &like, const amm_batch &batch, uint64_t piece_size,
                   amm_sums &sums) {
    constexpr size_t most_counted = 4096;
    Orders orders(call, like, sums);
    const uint64_t pieces = batch.count / piece_size, end = pieces * batch.scrambles;
    for (uint64_t first = 0; first < end; first += most_counted) {
        Order counting = like;
        counting.request.task = Task::count;
        for (uint64_t i = first; i < lesser(end, first + most_counted); ++i)
            counting.pieces.push_back(
                {0, uint32_t(i / pieces), batch.first / piece_size + i % pieces, 0, 0});
        call.run(counting);
        sums.sampler_seconds += counting.seconds[fast_stage];
        for (const Tile &piece : counting.pieces) {
            if (!piece.count) continue;
            Order &order = orders.with_room_for(piece.count);
            order.pieces.emplace_back(piece).offset = order.request.count;
            order.add_tiles(piece.scramble, piece.first * PointList::indices_of_a_piece,
                            piece.count);
        }
    }
    orders.finish();
}

void sample(const Program &program, const amm_batch &batch, const Method &method, amm_sums &sums,
            double *log_x, double *weights) {
    Call call(program, batch.count * batch.scrambles);
    const int rule = Rules::index_of(method.rule);
    Order like =
        call.order(rule < 0 ? Task::listed : Task::sample,
                   {{batch.tolerance, relative_sample_tolerance}, batch.large, method.stake});
    like.request.rule = rule;
    like.request.sequence = {
        {batch.seed, program.key, batch.stream}, batch.first + batch.count, method.lattice != 0};
    if (rule < 0) {
        like.table = {method.parameters, method.size * sizeof(double)};
        const SmoothParameters parameters(method.parameters, method.size);
        return sample_listed(call, like, batch, parameters.samples, sums);
    }
    Rules::with(rule, [&](auto own) {
        const Table &table = latest_table<decltype(own), double>(program, method);
        like.table = {table.data(), table.size()};
    });
    like.values = weights, like.log_x = log_x;
    sample_placed(call, like, batch, sums);
}

}  // namespace

const Backend backend{
    "cuda",   1,       false,  " ",     arithmetic_fault, tools_of_rule, some_rule_accepts,
    evaluate, enclose, sample, nullptr, &gpu_tools};

}  // namespace amm
