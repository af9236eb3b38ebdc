// What the parts of one library know of each other: the generated graph.cpp, the host code that
// every back end shares, and the back end itself. None of it is exported.
#pragma once

#include "amm.h"
#include "program.h"
#include "variables.h"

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

// What is in the lepton loops. Beyond the C ABI's masses, a family's bubbles may hold a sum: over
// all ways to fill them with `summed` in which each of the first `required` comes at least once.
struct Leptons {
    const amm_mass *masses, *summed;
    uint32_t summed_count, required;
};

// masses.cpp. It returns false if something is out of range.
bool fill_in(Program &program, const Leptons &leptons);

// How to sample a batch, beyond what an amm_batch says. It takes the place of amm_batch.tuned.
struct Method {
    const char *rule;  // see rules/registry.h
    const double *parameters;
    size_t size;      // of the parameters
    int32_t lattice;  // shifted lattice points, in place of scrambled Sobol points
    int32_t single;   // the points may be placed in single precision
    double stake;     // a weight with a smaller radius needs only a spot check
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

// amm_graph.internal. The runtime checks `version`, since this may change in any release.
struct Internal {
    int32_t version;
    // The functions of amm_graph that end in _with.
    int (*simplex)(const Leptons *, size_t, const double *, double *, double *,
                   const amm_tolerance *);
    int (*cube)(const Leptons *, size_t, const double *, double *, double *, const amm_tolerance *);
    int (*enclose)(const Leptons *, int, size_t, const double *, amm_interval *);
    double (*scipy)(int dimension, double *u, void *leptons);
    // This one takes any method, and a device of the caller's unless that is NULL.
    int (*sample_on)(const DeviceCalls *device, const Leptons *leptons, const amm_batch *batch,
                     const Method *method, amm_sums *sums, double *log_x, double *weights);
    const void *(*tools_of)(const char *rule);
    // Evaluates F alone on `repeats` vectors, for benchmarks. It needs a CPU kernel.
    void (*repeat_bare_kernel)(size_t repeats);
};

// cpu/backend.cpp or cuda/backend.cpp. Arguments have been checked. The functions may throw.
struct Backend {
    const char *name;
    int lanes;
    const char *instruction_sets;       // each between spaces
    const char *(*arithmetic_fault)();  // why the round-off bounds would not hold here, or NULL
    const void *(*tools_of)(const char *rule);
    bool (*accepts)(const amm_batch &batch, const Method &method);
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
