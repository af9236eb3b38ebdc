// The CUDA back end: splits a call into jobs, and gathers their results.
#include "arithmetic/strict.h"
// The rest must follow it.
#include "../self_test.h"
#include "driver.h"
#include "launcher.h"
#include "rules/registry.h"

namespace amm {
namespace {

int evaluate(const Program &program, bool on_cube, size_t count, const double *points,
             double *values, double *radii, amm_tolerance tolerance) {
    DriverDevice device;
    const size_t span = std::min<size_t>(count, Launcher::capacity(device.calls));
    Launcher launcher(
        program, device.calls, span,
        {0, 0, 0, 0, 1, on_cube ? Task::cube : Task::simplex, {tolerance, INFINITY, 0}});
    Job &job = launcher.job;
    if (on_cube) job.table = launcher.upload(cube_table(program));
    std::vector<double> found(span);
    int status = AMM_OK;
    for (size_t start = 0; start < count; start += span) {
        job.count = std::min(span, count - start);
        job.points = launcher.upload(Buffer::points, points + start * variables,
                                     job.count * variables * sizeof(double));
        launcher.run_cascade();
        launcher.download(values + start, job.values, job.count);
        launcher.download(found.data(), job.radii, job.count);
        for (size_t i = 0; i < job.count; ++i) {
            const int outcome = isnan(found[i]) ? AMM_BAD_POINT : AMM_UNRESOLVED;
            if (!isfinite(found[i])) status = std::max(status, outcome);
            if (radii) radii[start + i] = found[i];
        }
    }
    return status;
}

int enclose(const Program &program, int tier, size_t count, const double *x,
            amm_interval *intervals) {
    DriverDevice device;
    Launcher launcher(program, device.calls, count, {0, 0, count, 0, 1, Task::enclose});
    Job &job = launcher.job;
    job.points = launcher.upload(Buffer::points, x, count * variables * AMM_PARTS * sizeof(double));
    job.intervals = launcher.reserve(Buffer::intervals, count * sizeof(amm_interval));
    launcher.run_stage(stage_of(tier));
    launcher.download(intervals, job.intervals, count);
    const auto is_bad = [](const amm_interval &interval) { return isnan(interval.radius); };
    return std::any_of(intervals, intervals + count, is_bad) ? AMM_BAD_POINT : AMM_OK;
}

Demands demands_of(const amm_batch &batch, const Method &method) {
    return {{batch.tolerance, relative_sample_tolerance}, batch.large, method.stake};
}

void add_up(Launcher &launcher) {
    launcher.run_cascade();
    launcher.launch("amm_add_up");
    launcher.launch("amm_finish");
}

void collect(Launcher &launcher, amm_sums &sums) {
    launcher.download(&sums, launcher.job.sums, 1);
    std::copy_n(launcher.tier_seconds, AMM_NO_TIER, sums.tier_seconds);
}

// The host lists the points, and each job takes as many pieces of one scramble as it can hold.
void sample_list(const Program &program, const DeviceCalls &device, const amm_batch &batch,
                 const Method &method, PointList &list, amm_sums &sums) {
    const uint64_t room = std::min(Launcher::capacity(device), 2 * batch.count);
    const uint64_t size = list.samples_of_a_piece(), length = variables + 1;
    Launcher launcher(program, device, room,
                      {batch.seed, 0, 0, batch.stream, 1, Task::listed, demands_of(batch, method)});
    Job &job = launcher.job;
    job.sums = launcher.upload(Buffer::sums, &sums, sizeof sums);
    std::vector<double> waiting;
    const auto run = [&] {
        if (!job.count) return;
        job.points =
            launcher.upload(Buffer::points, waiting.data(), waiting.size() * sizeof(double));
        add_up(launcher);
        waiting.clear();
        job.count = 0;
    };
    for (; job.first_scramble < batch.scrambles; ++job.first_scramble) {
        list.start_scramble(job.first_scramble);
        for (uint64_t piece = batch.first / size; piece < (batch.first + batch.count) / size;
             ++piece) {
            const double *rows;
            for (uint64_t i = 0, count = list.list(piece, rows); i < count; ++i) {
                waiting.insert(waiting.end(), rows + i * length, rows + (i + 1) * length);
                waiting.push_back(bit_cast<double>(piece * PointList::indices_of_a_piece + i));
                if (++job.count == room) run();
            }
        }
        run();
    }
    collect(launcher, sums);
}

void sample_on(const Program &program, const DeviceCalls &device, const amm_batch &batch,
               const Method &method, amm_sums &sums, double *log_x, double *weights) {
    if (const auto list = list_for({batch.seed, program.key, batch.stream}, method))
        return sample_list(program, device, batch, method, *list, sums);
    const uint64_t span = std::min(batch.count, Launcher::capacity(device) / batch.scrambles);
    const uint64_t samples = span * batch.scrambles;
    Launcher launcher(
        program, device, samples,
        {batch.seed, 0, 0, batch.stream, batch.scrambles, Task::sample, demands_of(batch, method),
         Rules::index_of(method.rule), method.lattice != 0});
    Job &job = launcher.job;
    Rules::with(job.rule, [&](auto rule) {
        job.table = launcher.upload(decltype(rule)::template table<double>(program, method));
    });
    job.sums = launcher.upload(Buffer::sums, &sums, sizeof sums);
    if (log_x) job.log_x = launcher.reserve(Buffer::log_x, samples * variables * sizeof(double));
    for (uint64_t done = 0; done < batch.count; done += span) {
        job.first = batch.first + done;
        job.count = std::min(span, batch.count - done);
        add_up(launcher);
        for (uint32_t scramble = 0; scramble < batch.scrambles; ++scramble) {
            const uint64_t to = scramble * batch.count + done, from = scramble * job.count;
            if (weights) launcher.download(weights + to, job.values, job.count, from);
            if (log_x)
                launcher.download(log_x + to * variables, job.log_x, job.count * variables,
                                  from * variables);
        }
    }
    collect(launcher, sums);
}

void sample(const Program &program, const DeviceCalls *device, const amm_batch &batch,
            const Method &method, amm_sums &sums, double *log_x, double *weights) {
    if (device) return sample_on(program, *device, batch, method, sums, log_x, weights);
    sample_on(program, DriverDevice().calls, batch, method, sums, log_x, weights);
}

}  // namespace

const Backend backend{
    "cuda",   1,       false,  " ",    arithmetic_fault, tools_of_rule, some_rule_accepts,
    evaluate, enclose, sample, nullptr};

}  // namespace amm
