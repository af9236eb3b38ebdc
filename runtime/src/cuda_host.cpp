// The CUDA back end of the C ABI: moves arrays, and launches the kernels of the embedded fatbin.
#include <algorithm>
#include <chrono>
#include <map>
#include <mutex>

#include "amm/library.h"
#include "cuda_driver.h"
#include "cuda_job.h"
#include "density_host.h"

extern "C" __attribute__((visibility("hidden"))) const char amm_fatbin[];

namespace amm {
namespace {

CUmodule module_on(CUdevice device) {
    static std::mutex lock;
    static std::map<CUdevice, CUmodule> modules;
    const std::lock_guard<std::mutex> guard(lock);
    if (!modules[device]) AMM_CUDA_CALL(cuModuleLoadData, &modules[device], amm_fatbin);
    return modules[device];
}

// One call's share of the device. Calls share nothing but the module, so they may overlap.
class Launcher {
    CurrentContext context_;
    CUmodule module_ = module_on(context_.device);
    DeviceBuffer scratch_{job_scratch_bytes}, job_{sizeof(Job)};
    int multiprocessors_;

public:
    DeviceBuffer values, radii;

    explicit Launcher(size_t samples)
        : values(samples * sizeof(double)), radii(samples * sizeof(double)) {
        AMM_CUDA_CALL(cuDeviceGetAttribute, &multiprocessors_,
                      CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, context_.device);
    }

    void load(Job job) {
        job.values = values.address();
        job.radii = radii.address();
        job.scratch = scratch_.address();
        job.scratch_bytes = job_scratch_bytes;
        job_.upload(&job, sizeof job);
    }

    // Returns the seconds that it took.
    double launch(const char *name, int tier = 0) {
        const auto start = std::chrono::steady_clock::now();
        CUfunction kernel;
        AMM_CUDA_CALL(cuModuleGetFunction, &kernel, module_, name);
        CUdeviceptr job = job_.address();
        void *arguments[] = {&job, &tier};
        AMM_CUDA_CALL(cuLaunchKernel, kernel, multiprocessors_ * blocks_per_multiprocessor, 1, 1,
                      threads_per_block, 1, 1, 0, nullptr, arguments, nullptr);
        AMM_CUDA_CALL(cuStreamSynchronize, nullptr);
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    }

    double run_tier(int tier) { return launch(tier ? "amm_slow_tier" : "amm_fast_tier", tier); }

    void cascade(const Job &job, double *seconds) {
        load(job);
        launch("amm_prepare");
        for (int tier = 0; tier < AMM_NO_TIER; ++tier) seconds[tier] += run_tier(tier);
    }
};

int evaluate(bool on_cube, size_t count, const double *points, double *values, double *radii,
             amm_tolerance tolerance) {
    const size_t span = std::min<size_t>(count, job_capacity);
    Launcher launcher(span);
    DeviceBuffer density(on_cube ? sizeof(Density) : 0, on_cube ? &cube_density() : nullptr);
    DeviceBuffer given(span * variables * sizeof(double));
    Job job{0, 0, 0, 0, 1, on_cube ? Task::cube : Task::simplex, tolerance, INFINITY};
    job.density = density.address();
    job.points = given.address();
    std::vector<double> found(span);
    double seconds[AMM_NO_TIER] = {};
    int status = AMM_OK;
    for (size_t start = 0; start < count; start += span) {
        job.count = std::min(span, count - start);
        given.upload(points + start * variables, job.count * variables * sizeof(double));
        launcher.cascade(job, seconds);
        launcher.values.download(values + start, job.count);
        launcher.radii.download(found.data(), job.count);
        for (size_t i = 0; i < job.count; ++i) {
            const int outcome = isnan(found[i]) ? AMM_BAD_POINT : AMM_UNRESOLVED;
            if (!isfinite(found[i])) status = std::max(status, outcome);
            if (radii) radii[start + i] = found[i];
        }
    }
    return status;
}

int enclose(int tier, size_t count, const double *x, amm_interval *intervals) {
    Launcher launcher(0);
    DeviceBuffer given(count * variables * AMM_PARTS * sizeof(double), x);
    DeviceBuffer found(count * sizeof(amm_interval));
    Job job{0, 0, count, 0, 1, Task::enclose};
    job.points = given.address();
    job.intervals = found.address();
    launcher.load(job);
    launcher.run_tier(tier);
    found.download(intervals, count);
    const auto is_bad = [](const amm_interval &interval) { return isnan(interval.radius); };
    return std::any_of(intervals, intervals + count, is_bad) ? AMM_BAD_POINT : AMM_OK;
}

int sample(const amm_batch &batch, amm_sums &sums, double *log_x, double *weights) {
    const uint64_t span = std::min(batch.count, job_capacity / batch.scrambles);
    Launcher launcher(span * batch.scrambles);
    DeviceBuffer density(sizeof(Density), make_density(batch.tuned).get());
    DeviceBuffer totals(sizeof sums, &sums);
    DeviceBuffer points(log_x ? span * batch.scrambles * variables * sizeof(double) : 0);
    Job job{batch.seed,
            0,
            0,
            batch.stream,
            batch.scrambles,
            batch.tuned ? Task::tuned : Task::paper,
            {batch.tolerance, relative_sample_tolerance},
            batch.large};
    job.density = density.address();
    job.sums = totals.address();
    job.log_x = points.address();
    double seconds[AMM_NO_TIER] = {};
    for (uint64_t done = 0; done < batch.count; done += span) {
        job.first = batch.first + done;
        job.count = std::min(span, batch.count - done);
        launcher.cascade(job, seconds);
        launcher.launch("amm_add_up");
        launcher.launch("amm_finish");
        for (uint32_t scramble = 0; scramble < batch.scrambles; ++scramble) {
            const uint64_t to = scramble * batch.count + done, from = scramble * job.count;
            if (weights) launcher.values.download(weights + to, job.count, from);
            if (log_x)
                points.download(log_x + to * variables, job.count * variables, from * variables);
        }
    }
    totals.download(&sums, 1);
    std::copy_n(seconds, AMM_NO_TIER, sums.tier_seconds);
    return AMM_OK;
}

}  // namespace

const Backend backend{"cuda", 1, " ", evaluate, enclose, sample, nullptr};

}  // namespace amm
