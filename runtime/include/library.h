// What the parts of one library know of each other: the generated graph.cpp, the host code that
// every back end shares, and the back end itself. None of it is exported.
#pragma once

#include "amm.h"
#include "program.h"
#include "sampling/tuning.h"

namespace amm {

// Which lepton loop's mass sets the size of a variable; -1 for none. In a polarisation a heavy loop
// shrinks while the rest stays. Elsewhere the rest shrinks with it.
struct MassScale {
    int loop;
    bool in_polarisation;
};

// graph.cpp
struct Description {
    int loops, weight, operations;
    const char *code, *kernel, *integrand;
    const double *degrees;
    const MassScale *mass_scales;
};
extern const Description description;
extern const Program compiled_program;

// entry.cpp, which is compiled for the oldest CPU of its family
const amm_graph *entry(const char **problem);

// self_test.cpp. Says why the round-off bounds would not hold here, or returns NULL.
const char *arithmetic_fault();

// Where the parts of a Tuning and of a Shear begin, and a Shear's size, counted in doubles.
struct TuningLayout {
    int32_t shift, shears, push, offset, shear_size;
};

// What the CUDA back end needs of a GPU, from the driver or from PyCUDA. Calls return 0 if they
// succeed, and wait until they are done.
struct DeviceCalls {
    void *context;
    int32_t multiprocessors;
    uint64_t memory_bytes;
    // A buffer keeps its address and content until it is asked to grow.
    int (*reserve)(void *context, int buffer, size_t bytes, uint64_t *address);
    int (*upload)(void *context, uint64_t destination, const void *source, size_t bytes);
    int (*download)(void *context, void *destination, uint64_t source, size_t bytes);
    int (*launch)(void *context, const char *kernel, int blocks, int threads, uint64_t job,
                  int stage);
};

// density.cpp. Fills in a Tuning up to its shears.
void starting_density(const Program &program, double *tuned);

// moment.cpp. Each of the `rows` is ln x and then ln weight. Given `log_shares`, it fills
// them and leaves the gradient incomplete.
double second_moment(const double *tuned, int shears, size_t count, const float *rows, double cap,
                     double *log_shares, double *gradient);

// descent.cpp. Adam's arrays, each with one entry for every free parameter of a tuned density.
struct Descent {
    double *parameters;
    const double *paces;
    double *mean_gradient, *mean_square;
    int32_t shears;
};
void tuned_density(const double *parameters, int shears, double *tuned);
// One step down the second moment of these rows, which it returns.
double descend(const Descent *descent, size_t count, const float *rows, double cap, double rate);

// amm_graph.internal. The runtime checks `version`, since this may change in any release.
struct Internal {
    int32_t version;
    TuningLayout tuning_layout;
    double flat_degree;
    // amm_graph.sample_with, by another method, and on a device of the caller's unless that is
    // NULL.
    int (*sample_on)(const DeviceCalls *device, const amm_mass *masses, const amm_batch *batch,
                     const Method *method, amm_sums *sums, double *log_x, double *weights);
    // The density behind amm_graph.cube_with, as a Tuning without shears.
    void (*starting_density)(const amm_mass *masses, double *tuned);
    decltype(&amm::second_moment) second_moment;
    decltype(&amm::tuned_density) tuned_density;
    decltype(&amm::descend) descend;
    // Evaluates F alone on `repeats` vectors, for benchmarks. It needs a CPU kernel.
    void (*repeat_bare_kernel)(size_t repeats);
};

// cpu/backend.cpp or cuda/backend.cpp. Arguments have been checked. The functions may throw.
struct Backend {
    const char *name;
    int lanes;
    const char *instruction_sets;  // each between spaces
    int (*evaluate)(const Program &program, bool on_cube, size_t count, const double *points,
                    double *values, double *radii, amm_tolerance tolerance);
    int (*enclose)(const Program &program, int tier, size_t count, const double *x,
                   amm_interval *intervals);
    void (*sample)(const Program &program, const DeviceCalls *device, const amm_batch &batch,
                   const Method &method, amm_sums &sums, double *log_x, double *weights);
    void (*repeat_bare_kernel)(const Program &program, size_t repeats);
};
extern const Backend backend;

// Sampled weights may always keep this much of their size as round-off.
constexpr double relative_sample_tolerance = 0x1p-40;

}  // namespace amm
