// The CPU back end.
#include "arithmetic/strict.h"
// The rest must follow it.
#include "../self_test.h"
#include "sampler.h"
#include "sampling/given_points.h"

namespace amm {
namespace {

int evaluate(const Program &program, const Method *cube, size_t count, const double *points,
             double *values, double *radii, amm_tolerance tolerance) {
    const Domain domain = cube ? Domain::cube : Domain::simplex;
    const char *const table = cube ? cube_table(program, *cube).data() : nullptr;
    constexpr size_t most_in_span = 4096;
    const size_t span = lesser(count, most_in_span);
    amm_sums sums{};
    Stopwatch watch;
    Cascade cascade(program, count, (span + lanes - 1) / lanes, {tolerance, INFINITY, 0}, sums);
    int status = AMM_OK;
    for (size_t start = 0; start < count; start += span) {
        const size_t size = lesser(span, count - start);
        bool is_bad[most_in_span];
        for (size_t first = 0; first < size; first += lanes) {
            Uniforms<real> u[1];
            real wanted{};
            Point point;
            for (int lane = 0; lane < lanes; ++lane) {
                const size_t index = start + lesser(first + lane, size - 1);
                const bool good = load_point(domain, points + index * variables, lane, u[0], point);
                AMM_LANE(wanted, lane) = good && first + lane < size;
                is_bad[index - start] = !good;
            }
            if (cube) RaceRule::place<1>(table, u, &point);
            cascade.fast_tier(first / lanes, 1, &point, &wanted);
        }
        const std::vector<Pending> unresolved = cascade.slow_tiers(watch);
        const auto report = [&](size_t index, Weight<double> weight, int outcome) {
            values[index] = weight.value;
            if (radii) radii[index] = weight.radius;
            status = greater(status, outcome);
        };
        for (size_t i = 0; i < size; ++i) report(start + i, cascade.weight(i), AMM_OK);
        for (const Pending &sample : unresolved)
            report(start + sample.index, unresolved_weight(domain), AMM_UNRESOLVED);
        for (size_t i = 0; i < size; ++i)
            if (is_bad[i]) report(start + i, {NAN, NAN}, AMM_BAD_POINT);
    }
    return status;
}

amm_interval enclose_by_eia(const Program &program, const double *x) {
    Point point;
    for (int lane = 0; lane < lanes; ++lane)
        load_point(Domain::simplex, x, lane, nullptr, point, AMM_PARTS);
    Interval found;
    FastTier(program, 1).run(&point, 1, &found);
    return as_interval(found, AMM_LANE(point.factor.exponent, 0));
}

template <class Number>
amm_interval enclose(const Program &program, const double *x, Number *slots) {
    const ExactPoint point(x);
    return point.enclosure(program, interpret(program, slots, point.variables_in<Number>()));
}

int enclose_points(const Program &program, int tier, size_t count, const double *x,
                   amm_interval *intervals) {
    SlotStorage storage(program);
    int status = AMM_OK;
    for (size_t i = 0; i < count; ++i, x += variables * AMM_PARTS) {
        if (!in_domain(Domain::simplex, x, AMM_PARTS)) {
            intervals[i] = {{NAN}, NAN, 0};
            status = AMM_BAD_POINT;
        } else {
            intervals[i] = tier == AMM_MP256   ? enclose(program, x, storage.of<Wide<4>>())
                           : tier == AMM_MP128 ? enclose(program, x, storage.of<Wide<2>>())
                           : tier == AMM_DD    ? enclose(program, x, storage.of<DoubleDouble>())
                           : tier == AMM_IA    ? enclose(program, x, storage.of<Interval>())
                                               : enclose_by_eia(program, x);
        }
    }
    return status;
}

void sample(const Program &program, const amm_batch &batch, const Method &method, amm_sums &sums,
            double *log_x, double *weights) {
    const uint64_t evaluated = BatchSampler(program, batch, method, sums, log_x, weights).run();
    // The cascade counts the slow tiers only; the fast tier has the rest.
    sums.tier_count[AMM_EIA] = evaluated;
    for (const double sum : sums.sum) sums.tier_sum[AMM_EIA] += sum;
    for (int tier = AMM_IA; tier <= AMM_NO_TIER; ++tier) {
        sums.tier_count[AMM_EIA] -= sums.tier_count[tier];
        sums.tier_sum[AMM_EIA] -= sums.tier_sum[tier];
    }
}

void repeat_kernel(const Program &program, size_t repeats) {
    FastTier kernel(program, repeats * lanes);
    Point points[FastTier::most_vectors];
    Interval found[FastTier::most_vectors];
    for (Point &point : points)
        for (int j = 0; j < variables; ++j) point.x[j] = splat(1 / (1.5 + j));
    for (size_t done = 0; done < repeats; done += kernel.vectors)
        kernel.run_steps(points, lesser(kernel.vectors, repeats - done), found);
}

constexpr char instruction_sets[] =
    " "
#ifdef __SSE4_2__
    "sse4.2 "
#endif
#ifdef __AVX__
    "avx "
#endif
#ifdef __AVX2__
    "avx2 "
#endif
#ifdef __FMA__
    "fma "
#endif
#ifdef __FMA4__
    "fma4 "
#endif
#ifdef __BMI__
    "bmi "
#endif
#ifdef __BMI2__
    "bmi2 "
#endif
#ifdef __AVX512F__
    "avx512f "
#endif
#ifdef __AVX512DQ__
    "avx512dq "
#endif
#ifdef __AVX512VL__
    "avx512vl "
#endif
#ifdef __AVX512BW__
    "avx512bw "
#endif
#ifdef __AVX512VBMI__
    "avx512vbmi "
#endif
    ;

}  // namespace

const Backend backend{"cpu",
                      lanes,
                      can_assemble,
                      instruction_sets,
                      arithmetic_fault,
                      tools_of_rule,
                      some_rule_accepts,
                      evaluate,
                      enclose_points,
                      sample,
                      repeat_kernel,
                      nullptr};

}  // namespace amm
