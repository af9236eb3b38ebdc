/* What amm_runtime calls beyond the C ABI. It checks the version, since this may change in any
 * release. An integral's library has it as amm_graph.internal. */
#pragma once

#include "tape.h"

#define AMM_INTERNAL_VERSION 13

typedef struct amm_loaded_tape amm_loaded_tape;

/* An integral, with what is in its lepton loops. Beyond the C ABI's masses, a family's bubbles may
 * hold a sum: over all ways to fill them with `summed` in which each of the first `required` comes
 * at least once. */
typedef struct {
    amm_loaded_tape *tape; /* NULL for the library's own */
    const amm_mass *masses, *summed;
    uint32_t summed_count, required;
    uint32_t is_unfitted; /* whether the cube passes over the library's fitted densities */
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

/* A stream on a GPU's primary context, with the memory that its jobs may use. */
typedef struct {
    int32_t device;
    uint64_t stream, memory, bytes;
} amm_channel;

typedef struct amm_gpu_pool amm_gpu_pool;

/* The ways in which a GPU runs a tape's fast tier. All give the same bits. */
enum amm_variant {
    AMM_ONE_BLOCK,       /* interpreted, by one block on each multiprocessor */
    AMM_ONE_WIDE_BLOCK,  /* the same with twice the threads */
    AMM_TWO_BLOCKS,      /* two blocks, which share its memory */
    AMM_COMPILED,        /* one sample a thread */
    AMM_COMPILED_SPARSE, /* the same with half the threads, which get twice the shared memory */
    AMM_VARIANTS
};

/* What an interpreted variant's plan asks of the hardware. The bytes are for one sample. */
typedef struct {
    int32_t samples, slots, levels; /* of a block */
    double shared_bytes, device_bytes;
    double shared_bytes_with_conflicts; /* each turn that a warp takes at the banks counts as 128 */
    double instruction_bytes;
} amm_plan_model;

/* src/cuda/backend.cpp. Those with a result return an amm_status. */
typedef struct {
    int (*open)(const amm_channel *channels, int count, amm_gpu_pool **pool);
    /* Makes all calls fail, and returns once the channels are idle. */
    void (*stop)(amm_gpu_pool *pool);
    void (*release)(amm_gpu_pool *pool);
    /* A tape without a pool runs on the caller's current device, with memory for each call. */
    int (*attach)(const amm_subject *, amm_gpu_pool *pool);
    /* The fatbin of its compiled variants, which must outlast the tape. */
    int (*offer)(const amm_subject *, const void *fatbin);
    /* Takes this variant from now on, in place of the fastest. */
    int (*insist)(const amm_subject *, int variant);
    int (*variant_in_use)(const amm_subject *, int *variant);
    int (*seconds_a_sample)(const amm_subject *, int variant, double *seconds);
    /* For a GPU with so much shared memory for a block. It needs none to be there. */
    int (*model)(const amm_subject *, int variant, int shared_bytes, amm_plan_model *model);
} amm_gpu_tools;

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
    /* This one takes any method. */
    int (*sample)(const amm_subject *, const amm_batch *, const amm_method *, amm_sums *,
                  double *log_x, double *weights);
    const void *(*tools_of)(const char *rule);
    /* Runs the fast tier's steps alone on `repeats` vectors, for benchmarks. It needs a CPU. */
    void (*repeat_kernel)(const amm_subject *, size_t repeats);
    const amm_gpu_tools *gpu_tools; /* NULL on a CPU */
    const char *(*last_failure)(void);
} amm_internal;
