// The C ABI: checks the CPU, its arithmetic and the arguments, then calls the back end.
// This file must run on any CPU, so it shares no inline function with the vectorised ones.
#include "arithmetic/strict.h"
// The rest must follow it.
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cube_fits.h"
#include "library.h"
#include "sampling/tuning.h"

namespace amm {

__thread int variables, dressed_photons;

namespace {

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

// That of an integral's own library.
amm_loaded_tape *own_tape;
CubeFits own_fits;

struct OwnTape {
    OwnTape(const amm_tape *tape, const void *kernel, CubeFits fits) {
        own_fits = fits;
        own_tape = new_loaded_tape(tape, kernel, AMM_AS_IT_PAYS);
    }
    ~OwnTape() { delete_loaded_tape(own_tape); }
};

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

Program program_for(const amm_subject &subject) {
    return program_of(*(subject.tape ? subject.tape : own_tape));
}
int variables_of(const amm_subject &subject) { return program_for(subject).tape->variables; }

// Calls call(program), with these masses in it.
template <class Call>
int guarded(const amm_subject *subject, Call call) {
    const DefaultArithmetic arithmetic;
    Program program;
    if (!take_in_hand(*subject, program)) return AMM_BAD_ARGUMENT;
    try {
        return call(program);
    } catch (const std::exception &error) {
        return failed_with(error);
    }
}

int evaluate(const amm_subject *subject, bool on_cube, size_t count, const double *points,
             double *values, double *radii, amm_tolerance tolerance) {
    if (count == 0) return AMM_OK;
    if (!points || !values || !(tolerance.absolute >= 0 && tolerance.relative >= 0))
        return AMM_BAD_ARGUMENT;
    return guarded(subject, [&](const Program &program) {
        const bool has_fits = on_cube && !subject->tape && !subject->is_unfitted;
        const Method fit =
            has_fits ? nearest_fit(own_fits, *subject, program.mass_count) : Method{};
        return backend.evaluate(program, on_cube ? &fit : nullptr, count, points, values, radii,
                                tolerance);
    });
}

int simplex(const amm_subject *subject, size_t count, const double *x, double *values,
            double *radii, const amm_tolerance *tolerance) {
    const amm_tolerance usual{1e-280, 1e-9};
    return evaluate(subject, false, count, x, values, radii, tolerance ? *tolerance : usual);
}

int cube(const amm_subject *subject, size_t count, const double *u, double *values, double *radii,
         const amm_tolerance *tolerance) {
    Program program;
    if (!take_in_hand(*subject, program)) return AMM_BAD_ARGUMENT;
    amm_tolerance usual{1e-6, 1e-6};
    const auto allow_for = [&](amm_mass mass) {
        usual.absolute /= pow(fmax(1, mass.numerator / mass.denominator), 2);
    };
    for (int loop = 0; subject->masses && loop < program.mass_count; ++loop)
        allow_for(subject->masses[loop]);
    for (uint32_t lepton = 0; lepton < subject->required; ++lepton)
        allow_for(subject->summed[lepton]);
    return evaluate(subject, true, count, u, values, radii, tolerance ? *tolerance : usual);
}

int enclose(const amm_subject *subject, int tier, size_t count, const double *x,
            amm_interval *intervals) {
    if (count == 0) return AMM_OK;
    if (tier < AMM_EIA || tier >= AMM_NO_TIER || !x || !intervals) return AMM_BAD_ARGUMENT;
    return guarded(subject, [&](const Program &program) {
        return backend.enclose(program, tier, count, x, intervals);
    });
}

bool is_valid(const amm_batch &batch, const Method &method) {
    return batch.stream < 256 && batch.scrambles >= 1 && batch.tolerance >= 0 && batch.large >= 0 &&
           method.stake >= 0 && backend.accepts(batch, method);
}

int sample_by(const amm_subject *subject, const amm_batch *batch, const Method *method,
              amm_sums *sums, double *log_x, double *weights) {
    return guarded(subject, [&](const Program &program) {
        if (!batch || !sums || !is_valid(*batch, *method)) return AMM_BAD_ARGUMENT;
        *sums = amm_sums{};
        if (batch->count) backend.sample(program, *batch, *method, *sums, log_x, weights);
        return sums->tier_count[AMM_NO_TIER] ? AMM_UNRESOLVED : AMM_OK;
    });
}

int sample(const amm_subject *subject, const amm_batch *batch, amm_sums *sums, double *log_x,
           double *weights) {
    if (!batch) return AMM_BAD_ARGUMENT;
    variables = variables_of(*subject);
    const Method method =
        batch->tuned ? Method{"race", batch->tuned, tuning_size(AMM_SHEARS)} : Method{"paper"};
    return sample_by(subject, batch, &method, sums, log_x, weights);
}

void repeat_kernel(const amm_subject *subject, size_t repeats) {
    guarded(subject, [&](const Program &program) {
        return backend.repeat_kernel(program, repeats), AMM_OK;
    });
}

amm_loaded_tape *load(const amm_tape *tape, int form) try {
    return new_loaded_tape(tape, nullptr, form);
} catch (const std::exception &) {
    return nullptr;
}

template <auto function, class... Arguments>
int with_masses(const amm_mass *masses, Arguments... arguments) {
    const amm_subject subject{nullptr, masses};
    return function(&subject, arguments...);
}

template <auto function, class... Arguments>
int with_equal_masses(Arguments... arguments) {
    return with_masses<function>(nullptr, arguments...);
}

int cuba_vector(const int *ndim, const double *x, const int *ncomp, double *f, void *masses,
                const int *nvec, const int *) {
    const amm_subject subject{nullptr, static_cast<amm_mass *>(masses)};
    if (*ndim != variables_of(subject) || *ncomp != 1 || *nvec < 0) return cuba_abort;
    return cube(&subject, *nvec, x, f, nullptr, nullptr) <= AMM_UNRESOLVED ? 0 : cuba_abort;
}

int cuba(const int *ndim, const double *x, const int *ncomp, double *f, void *masses) {
    const int one = 1;
    return cuba_vector(ndim, x, ncomp, f, masses, &one, nullptr);
}

double scipy_of(int dimension, double *u, void *subject) {
    double value;
    if (dimension != variables_of(*static_cast<amm_subject *>(subject))) return NAN;
    const int status = cube(static_cast<amm_subject *>(subject), 1, u, &value, nullptr, nullptr);
    return status <= AMM_UNRESOLVED ? value : NAN;
}

double scipy_with(int dimension, double *u, void *masses) {
    amm_subject subject{nullptr, static_cast<amm_mass *>(masses)};
    return scipy_of(dimension, u, &subject);
}

double scipy(int dimension, double *u) { return scipy_with(dimension, u, nullptr); }

}  // namespace

int failed_with(const std::exception &error) {
    snprintf(failure, sizeof failure, "%s", error.what());
    return AMM_FAILED;
}

bool take_in_hand(const amm_subject &subject, Program &program) {
    program = program_for(subject);
    variables = program.tape->variables;
    dressed_photons = program.tape->dressed_photons;
    return fill_in(program, subject);
}

const amm_internal *internal_entry(const char **problem) {
    const char *fault = missing_instruction_set();
    if (!fault) fault = backend.arithmetic_fault();
    if (problem) *problem = fault;
    static const amm_internal internal{AMM_INTERNAL_VERSION,
                                       backend.lanes,
                                       backend.assembles,
                                       load,
                                       delete_loaded_tape,
                                       simplex,
                                       cube,
                                       enclose,
                                       scipy_of,
                                       sample_by,
                                       backend.tools_of,
                                       repeat_kernel,
                                       backend.gpu_tools,
                                       last_failure};
    return fault ? nullptr : &internal;
}

const amm_graph *entry(const amm_tape *tape, const void *kernel, CubeFits fits,
                       const char **problem) {
    const amm_internal *const internal = internal_entry(problem);
    if (!internal) return nullptr;
    static const OwnTape own(tape, kernel, fits);
    static const amm_graph graph{AMM_ABI_VERSION,
                                 tape->loops,
                                 tape->variables,
                                 tape->weight,
                                 tape->operations,
                                 backend.lanes,
                                 tape->code,
                                 backend.name,
                                 tape->kernel,
                                 tape->integrand,
                                 degrees_of(*tape),
                                 with_equal_masses<simplex>,
                                 with_equal_masses<cube>,
                                 with_equal_masses<enclose>,
                                 with_equal_masses<sample>,
                                 cuba,
                                 cuba_vector,
                                 scipy,
                                 internal,
                                 last_failure,
                                 tape->masses,
                                 with_masses<simplex>,
                                 with_masses<cube>,
                                 with_masses<enclose>,
                                 with_masses<sample>,
                                 scipy_with};
    return &graph;
}

}  // namespace amm
