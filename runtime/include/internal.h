/* What amm_runtime calls beyond the C ABI. It checks the version, since this may change in any
 * release. An integral's library has it as amm_graph.internal. */
#pragma once

#include "tape.h"

#define AMM_INTERNAL_VERSION 11

typedef struct amm_loaded_tape amm_loaded_tape;

/* An integral, with what is in its lepton loops. Beyond the C ABI's masses, a family's bubbles may
 * hold a sum: over all ways to fill them with `summed` in which each of the first `required` comes
 * at least once. */
typedef struct {
    amm_loaded_tape *tape; /* NULL for the library's own */
    const amm_mass *masses, *summed;
    uint32_t summed_count, required;
} amm_subject;

/* How to sample a batch, beyond what an amm_batch says. It takes the place of amm_batch.tuned. */
typedef struct {
    const char *rule; /* see rules/registry.h */
    const double *parameters;
    size_t size;     /* of the parameters */
    int32_t lattice; /* shifted lattice points, in place of the C ABI's scrambled Sobol points */
    int32_t single;  /* the points may be placed in single precision */
    double stake;    /* a weight with a smaller radius needs only a spot check */
} amm_method;

/* What the CUDA back end needs of a GPU, from the driver or from PyCUDA. Calls return 0 if they
 * succeed, and wait until they are done. */
typedef struct {
    void *context;
    int32_t multiprocessors;
    uint64_t memory_bytes;
    /* A buffer keeps its address and content until it is asked to grow. */
    int (*reserve)(void *context, int buffer, size_t bytes, uint64_t *address);
    int (*upload)(void *context, uint64_t destination, const void *source, size_t bytes);
    int (*download)(void *context, void *destination, uint64_t source, size_t bytes);
    int (*launch)(void *context, const char *kernel, int blocks, int threads, uint64_t job,
                  int stage);
} amm_device_calls;

/* How a CPU runs a tape's fast tier. All give the same bits. */
enum amm_form { AMM_AS_IT_PAYS, AMM_INTERPRETED, AMM_ASSEMBLED };

/* Adam's arrays in the fit of a race, each with one entry for every free parameter. */
typedef struct {
    double *parameters;
    const double *paces;
    double *mean_gradient, *mean_square;
    int32_t shears;
} amm_descent;

/* src/rules/race_fit.cpp */
typedef struct {
    void (*starting_density)(const amm_subject *, double *tuned);
    void (*log_shares)(const amm_subject *, const double *tuned, int shears, size_t count,
                       const float *rows, double *found);
    void (*tuned_density)(const amm_subject *, double *parameters, int shears, double *tuned);
    double (*descend)(const amm_subject *, const amm_descent *, size_t count, const float *rows,
                      double cap, double rate);
} amm_race_tools;

typedef struct {
    int32_t version, lanes;
    int32_t assembles; /* whether tapes become machine code here */
    /* The tape's bytes must outlast what this returns. It is NULL if memory is short. */
    amm_loaded_tape *(*load)(const amm_tape *tape, int form);
    void (*unload)(amm_loaded_tape *tape);
    /* The functions of amm_graph that end in _with. */
    int (*simplex)(const amm_subject *, size_t, const double *, double *, double *,
                   const amm_tolerance *);
    int (*cube)(const amm_subject *, size_t, const double *, double *, double *,
                const amm_tolerance *);
    int (*enclose)(const amm_subject *, int, size_t, const double *, amm_interval *);
    double (*scipy)(int dimension, double *u, void *subject);
    /* This one takes any method, and a device of the caller's unless that is NULL. */
    int (*sample_on)(const amm_device_calls *, const amm_subject *, const amm_batch *,
                     const amm_method *, amm_sums *, double *log_x, double *weights);
    const void *(*tools_of)(const char *rule);
    /* Runs the fast tier's steps alone on `repeats` vectors, for benchmarks. It needs a CPU. */
    void (*repeat_kernel)(const amm_subject *, size_t repeats);
    const char *(*last_failure)(void);
} amm_internal;
