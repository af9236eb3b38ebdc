// The C ABI: checks the CPU, its arithmetic and the arguments, then calls the back end.
// This file must run on any CPU, so it shares no inline function with the vectorised ones.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include <exception>

#include "library.h"
#include "sampling/tuning.h"

namespace amm {
namespace {

constexpr int internal_version = 8;
constexpr int cuba_abort = -999;

const char *missing_instruction_set() {
#ifdef __x86_64__
    __builtin_cpu_init();
#define AMM_NEED(name)                                                                   \
    if (strstr(backend.instruction_sets, " " name " ") && !__builtin_cpu_supports(name)) \
    return "this library was built for a CPU with " name ", which this one lacks: rebuild it here"
    AMM_NEED("sse4.2");
    AMM_NEED("avx");
    AMM_NEED("avx2");
    AMM_NEED("fma");
    AMM_NEED("fma4");
    AMM_NEED("bmi");
    AMM_NEED("bmi2");
    AMM_NEED("avx512f");
    AMM_NEED("avx512dq");
    AMM_NEED("avx512vl");
    AMM_NEED("avx512bw");
    AMM_NEED("avx512vbmi");
#endif
    return nullptr;
}

thread_local char failure[400];

const char *last_failure() { return failure; }

// Other code may switch on flush-to-zero or another rounding mode at any time after loading.
class DefaultArithmetic {
public:
    DefaultArithmetic() {
        fegetenv(&callers_);
        fesetenv(FE_DFL_ENV);
    }
    ~DefaultArithmetic() { fesetenv(&callers_); }

private:
    fenv_t callers_;
};

bool is_allowed(amm_mass mass) {
    const double ratio = mass.numerator / mass.denominator;
    return ratio >= 1. / AMM_MASS_LIMIT && ratio <= AMM_MASS_LIMIT && mass.denominator >= 1e-30 &&
           mass.denominator <= 1e30;
}

// Each list of masses gets its own random streams. Equal masses keep the graph's own.
uint64_t mixed(uint64_t key, int loop, double mass) {
    uint64_t bits;
    memcpy(&bits, &mass, sizeof bits);
    if (mass == 1) return key;
    key = (key + loop) * 0x9e3779b97f4a7c15 ^ bits;
    for (int round = 0; round < 2; ++round) key = (key ^ key >> 32) * 0xd6e8feb86659fd93;
    return key ^ key >> 32;
}

// Calls call(program), with these masses in it.
template <class Call>
int guarded(const amm_mass *masses, Call call) {
    const DefaultArithmetic arithmetic;
    Program program = compiled_program;
    for (int loop = 0; loop < program.mass_count; ++loop) {
        const amm_mass mass = masses ? masses[loop] : amm_mass{1, 1};
        if (!is_allowed(mass)) return AMM_BAD_ARGUMENT;
        program.masses.of_loop[loop] = {mass.numerator, mass.denominator};
        program.key = mixed(program.key, loop, mass.numerator / mass.denominator);
    }
    try {
        return call(program);
    } catch (const std::exception &error) {
        snprintf(failure, sizeof failure, "%s", error.what());
        return AMM_FAILED;
    }
}

int evaluate(const amm_mass *masses, bool on_cube, size_t count, const double *points,
             double *values, double *radii, amm_tolerance tolerance) {
    if (count == 0) return AMM_OK;
    if (!points || !values || !(tolerance.absolute >= 0 && tolerance.relative >= 0))
        return AMM_BAD_ARGUMENT;
    return guarded(masses, [&](const Program &program) {
        return backend.evaluate(program, on_cube, count, points, values, radii, tolerance);
    });
}

int simplex(const amm_mass *masses, size_t count, const double *x, double *values, double *radii,
            const amm_tolerance *tolerance) {
    const amm_tolerance usual{1e-280, 1e-9};
    return evaluate(masses, false, count, x, values, radii, tolerance ? *tolerance : usual);
}

int cube(const amm_mass *masses, size_t count, const double *u, double *values, double *radii,
         const amm_tolerance *tolerance) {
    amm_tolerance usual{1e-6, 1e-6};
    for (int loop = 0; masses && loop < compiled_program.mass_count; ++loop)
        usual.absolute /= pow(fmax(1, masses[loop].numerator / masses[loop].denominator), 2);
    return evaluate(masses, true, count, u, values, radii, tolerance ? *tolerance : usual);
}

int enclose(const amm_mass *masses, int tier, size_t count, const double *x,
            amm_interval *intervals) {
    if (count == 0) return AMM_OK;
    if (tier < AMM_EIA || tier >= AMM_NO_TIER || !x || !intervals) return AMM_BAD_ARGUMENT;
    return guarded(masses, [&](const Program &program) {
        return backend.enclose(program, tier, count, x, intervals);
    });
}

bool is_valid(const amm_batch &batch, const Method &method) {
    return batch.stream < 256 && batch.scrambles >= 1 && batch.tolerance >= 0 && batch.large >= 0 &&
           method.stake >= 0 && backend.accepts(batch, method);
}

int sample_on(const DeviceCalls *device, const amm_mass *masses, const amm_batch *batch,
              const Method *method, amm_sums *sums, double *log_x, double *weights) {
    if (!batch || !sums || !is_valid(*batch, *method)) return AMM_BAD_ARGUMENT;
    *sums = amm_sums{};
    if (batch->count == 0) return AMM_OK;
    return guarded(masses, [&](const Program &program) {
        backend.sample(program, device, *batch, *method, *sums, log_x, weights);
        return sums->tier_count[AMM_NO_TIER] ? AMM_UNRESOLVED : AMM_OK;
    });
}

int sample(const amm_mass *masses, const amm_batch *batch, amm_sums *sums, double *log_x,
           double *weights) {
    if (!batch) return AMM_BAD_ARGUMENT;
    const Method method =
        batch->tuned ? Method{"race", batch->tuned, tuning_size(AMM_SHEARS)} : Method{"paper"};
    return sample_on(nullptr, masses, batch, &method, sums, log_x, weights);
}

void repeat_bare_kernel(size_t repeats) {
    guarded(nullptr, [&](const Program &program) {
        return backend.repeat_bare_kernel(program, repeats), AMM_OK;
    });
}

int cuba_vector(const int *ndim, const double *x, const int *ncomp, double *f, void *masses,
                const int *nvec, const int *) {
    if (*ndim != variables || *ncomp != 1 || *nvec < 0) return cuba_abort;
    const int status = cube(static_cast<amm_mass *>(masses), *nvec, x, f, nullptr, nullptr);
    return status <= AMM_UNRESOLVED ? 0 : cuba_abort;
}

int cuba(const int *ndim, const double *x, const int *ncomp, double *f, void *masses) {
    const int one = 1;
    return cuba_vector(ndim, x, ncomp, f, masses, &one, nullptr);
}

double scipy_with(int dimension, double *u, void *masses) {
    const int one = 1;
    double value;
    return cuba(&dimension, u, &one, &value, masses) == 0 ? value : NAN;
}

double scipy(int dimension, double *u) { return scipy_with(dimension, u, nullptr); }

template <auto function, class... Arguments>
int with_equal_masses(Arguments... arguments) {
    return function(nullptr, arguments...);
}

}  // namespace

const amm_graph *entry(const char **problem) {
    const char *fault = missing_instruction_set();
    if (!fault) fault = backend.arithmetic_fault();
    if (problem) *problem = fault;
    static const Internal internal{internal_version, sample_on, backend.tools_of,
                                   repeat_bare_kernel};
    static const amm_graph graph{AMM_ABI_VERSION,
                                 description.loops,
                                 variables,
                                 description.weight,
                                 description.operations,
                                 backend.lanes,
                                 description.code,
                                 backend.name,
                                 description.kernel,
                                 description.integrand,
                                 description.degrees,
                                 with_equal_masses<simplex>,
                                 with_equal_masses<cube>,
                                 with_equal_masses<enclose>,
                                 with_equal_masses<sample>,
                                 cuba,
                                 cuba_vector,
                                 scipy,
                                 &internal,
                                 last_failure,
                                 compiled_program.mass_count,
                                 simplex,
                                 cube,
                                 enclose,
                                 sample,
                                 scipy_with};
    return fault ? nullptr : &graph;
}

}  // namespace amm
