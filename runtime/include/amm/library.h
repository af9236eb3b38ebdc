// What the parts of one library know of each other: the generated graph.cpp, the host code that
// every back end shares, and the back end itself. None of it is exported.
#pragma once

#include "../amm.h"
#include "program.h"

namespace amm {

// graph.cpp
struct Description {
    int loops, weight, operations;
    const char *code, *kernel, *integrand;
    const double *degrees;
};
extern const Description description;
extern const Program program;

// entry.cpp, which is compiled for the oldest CPU of its family
const amm_graph *entry(const char **problem);

// amm_graph.internal. The runtime checks `version`, since this may change in any release.
struct Internal {
    int32_t version;
    size_t (*copy_density)(const double *tuned, void *destination);
    double (*second_moment)(const double *tuned, size_t count, const double *log_x,
                            const double *log_weights, double cap, double *log_shares,
                            double *gradient);
    // Evaluates F alone `repeats` times on one vector, for benchmarks. NULL without a CPU kernel.
    double (*repeat_bare_kernel)(size_t repeats);
};

// density.cpp. Returns the size of a Density, and fills one in unless `destination` is NULL.
size_t copy_density(const double *tuned, void *destination);

// moment.cpp
double second_moment(const double *tuned, size_t count, const double *log_x,
                     const double *log_weights, double cap, double *log_shares, double *gradient);

// cpu.cpp or cuda_host.cpp. Arguments have been checked. The functions may throw.
struct Backend {
    const char *name;
    int lanes;
    const char *instruction_sets;  // each between spaces
    int (*evaluate)(bool on_cube, size_t count, const double *points, double *values, double *radii,
                    amm_tolerance tolerance);
    int (*enclose)(int tier, size_t count, const double *x, amm_interval *intervals);
    int (*sample)(const amm_batch &batch, amm_sums &sums, double *log_x, double *weights);
    double (*repeat_bare_kernel)(size_t repeats);
};
extern const Backend backend;

// Sampled weights may always keep this much of their size as round-off.
constexpr double relative_sample_tolerance = 0x1p-40;

}  // namespace amm
