/* The C ABI of a graph's library.
 *
 * A library exports two functions, both of type amm_entry:
 *
 *     amm_<name>       for example amm_g3_1t4_2t5; the graph's own header declares it
 *     amm_graph_entry  the same under a fixed name, for dlopen
 *
 * Everything else is reached through the amm_graph that they return, so any number of graphs
 * link into one program. Every function is thread-safe and starts no thread, so a process that
 * uses a CPU library may fork. Each call sets the default floating-point environment, and restores
 * the caller's.
 *
 * Within one AMM_ABI_VERSION, amm_graph only grows at its end and nothing else changes.
 */
#ifndef AMM_H
#define AMM_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define AMM_ABI_VERSION 1
#define AMM_MAX_SCRAMBLES 64
#define AMM_SHEARS 12
#define AMM_PARTS 8
#define AMM_BINS 256
#define AMM_MASS_LIMIT 1000000

enum amm_status {
    AMM_OK = 0,
    AMM_UNRESOLVED = 1,   /* no tier reached the tolerance at some point; the rest is valid */
    AMM_BAD_POINT = 2,    /* some point is outside the domain and got NaN; the rest is valid */
    AMM_BAD_ARGUMENT = 3, /* nothing was computed */
    AMM_FAILED = 4        /* out of memory, or a CUDA call failed: see last_failure */
};

/* The cascade, fastest first: a precomputed bound, then intervals over doubles, pairs of doubles,
 * and 128- and 256-bit mantissas. AMM_NO_TIER counts the samples that none of them resolved. */
enum amm_tier { AMM_EIA, AMM_IA, AMM_DD, AMM_MP128, AMM_MP256, AMM_NO_TIER };

/* A value is accepted once its round-off is proved to be at most absolute + relative * |value|. */
typedef struct {
    double absolute, relative;
} amm_tolerance;

/* A lepton loop's mass over the outer lepton's, from 1 / AMM_MASS_LIMIT to AMM_MASS_LIMIT. The
 * bounds hold for the exact quotient, so {1, 207} is 1/207. Denominators are from 1e-30 to 1e30. */
typedef struct {
    double numerator, denominator;
} amm_mass;

/* The interval (middle[0] + ... + middle[AMM_PARTS - 1] +- radius) * 2^exponent.
 * The radius is infinite where the tier can say nothing. */
typedef struct {
    double middle[AMM_PARTS];
    double radius;
    int32_t exponent;
} amm_interval;

/* Samples first ... first + count - 1 of each scramble. A sample depends on the graph, the masses,
 * the seed, the stream, its scramble and its index alone, so any split into batches gives the same
 * samples. */
typedef struct {
    uint64_t seed, first, count;
    uint32_t stream;    /* 0 to 255; different streams are independent */
    uint32_t scrambles; /* 1 for the paper's sampler */
    /* NULL: the paper's mixture, on Philox numbers. Otherwise a tuned density on scrambled Sobol
     * points: 2^N initial slopes, 2^N tail slopes, N shifts, and AMM_SHEARS times a probe (N),
     * a push (N) and an offset. sampling/density.h says what they do; any values give the same mean. */
    const double *tuned;
    double tolerance; /* the largest round-off to accept in a weight, beside 2^-40 of its size */
    double large;     /* a weight above this is checked in the next tier, whatever its bound */
} amm_batch;

/* Sums over a batch's weights w = F / density. Each scramble's mean estimates the contribution. */
typedef struct {
    double sum[AMM_MAX_SCRAMBLES];
    double sum_squares, sum_absolute;
    double sum_radii; /* of the proved bounds on the round-off in each w */
    double tier_sum[AMM_NO_TIER + 1];
    double tier_seconds[AMM_NO_TIER];
    double sampler_seconds;
    uint64_t tier_count[AMM_NO_TIER + 1];
    uint64_t rechecked;
    uint64_t histogram[AMM_BINS]; /* of round(log2 |w|) + AMM_BINS / 2, clamped to the ends */
} amm_sums;

typedef struct {
    int32_t abi_version;
    int32_t loops, variables, weight; /* variables is N */
    int32_t operations;               /* adds, multiplies, fused multiply-adds, divides in F */
    int32_t lanes;                    /* points that the fast tier evaluates at once */
    const char *code;
    const char *backend;   /* "cpu" or "cuda" */
    const char *kernel;    /* a hash of the kernel's operations */
    const char *integrand; /* a hash of F itself, the same however F is compiled */
    const double *degrees; /* the paper's Deg(s), indexed by the bit mask of the variables in s */

    /* F at the points x[count][N], which need not be normalised. `radii` receives the proved
     * round-off and may be NULL. A NULL tolerance is 1e-9 relative. An unresolved F is NaN. */
    int (*simplex)(size_t count, const double *x, double *values, double *radii,
                   const amm_tolerance *tolerance);

    /* The integrand on the unit cube, at u[count][N], through the Hepp-sector map: its integral
     * is the graph's contribution. A NULL tolerance is 1e-6 absolute plus 1e-6 relative. Values
     * are finite on the whole closed cube: an unresolved one is 0, with an infinite radius.
     * After `amm build --fitted` the map follows a fitted density, if it has one for masses
     * within a factor of 2 of these. */
    int (*cube)(size_t count, const double *u, double *values, double *radii,
                const amm_tolerance *tolerance);

    /* One tier's intervals for F at x[count][N][AMM_PARTS]. A coordinate is the sum of its parts:
     * first the nearest double, then what that left over, and so on (zeros, for a double). The
     * intervals hold for every point within a relative 2^-256 of that sum. */
    int (*enclose)(int tier, size_t count, const double *x, amm_interval *intervals);

    /* Fills `sums`. Unless NULL, log_x[scrambles][count][N] and weights[scrambles][count] receive
     * the samples themselves. */
    int (*sample)(const amm_batch *batch, amm_sums *sums, double *log_x, double *weights);

    /* `cube` as Cuba's integrand_t, plain and vectorised (x[nvec][ndim]). With lepton loops
     * userdata is the masses, or NULL; without, it is ignored. They return -999, which aborts Cuba,
     * on a bad point or mass, ndim != N or ncomp != 1. */
    int (*cuba)(const int *ndim, const double *x, const int *ncomp, double *f, void *userdata);
    int (*cuba_vector)(const int *ndim, const double *x, const int *ncomp, double *f,
                       void *userdata, const int *nvec, const int *core);

    /* `cube` at one point, for SciPy's LowLevelCallable. NaN on a bad point or dimension. */
    double (*scipy)(int dimension, double *u);

    const void *internal; /* for amm_runtime alone; not part of the ABI */

    /* Why the calling thread last got AMM_FAILED. */
    const char *(*last_failure)(void);

    /* The functions above give every lepton loop the outer lepton's mass. These take the masses,
     * one for each loop in code order, bubbles too, or NULL for the same. `cube_with` divides its default
     * absolute tolerance by m^2 for each heavy loop. Older libraries end before these members: if
     * you open libraries of unknown age, read on only where `code` has a "(". */
    int32_t lepton_loops;
    int (*simplex_with)(const amm_mass *masses, size_t count, const double *x, double *values,
                        double *radii, const amm_tolerance *tolerance);
    int (*cube_with)(const amm_mass *masses, size_t count, const double *u, double *values,
                     double *radii, const amm_tolerance *tolerance);
    int (*enclose_with)(const amm_mass *masses, int tier, size_t count, const double *x,
                        amm_interval *intervals);
    int (*sample_with)(const amm_mass *masses, const amm_batch *batch, amm_sums *sums,
                       double *log_x, double *weights);
    double (*scipy_with)(int dimension, double *u, void *masses);
} amm_graph;

/* Returns NULL if the library cannot run here, such as on a CPU without the instructions it was
 * built for, or if its test of the arithmetic finds fast-math, flush-to-zero or another rounding
 * mode. Then *problem, unless `problem` is NULL, names the cause. */
typedef const amm_graph *amm_entry(const char **problem);

#ifdef __cplusplus
}
#endif
#endif
