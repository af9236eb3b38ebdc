// What the parts of one library know of each other: its entry points, the host code that every
// back end shares, and the back end itself. None of it is exported.
#pragma once

#include <exception>

#include "internal.h"
#include "program.h"
#include "variables.h"

namespace amm {

using Method = amm_method;

// The content of a folder's file of densities. src/cube_fits.h has its layout.
struct CubeFits {
    const double *first, *end;
};

// entry.cpp, which is compiled for the oldest CPU of its family. Both are NULL if the library
// cannot run here. The first is for an integral's own library, and the second for any tape.
// `kernel` is a CPU's KernelTable, a GPU's fatbin, or NULL.
const amm_graph *entry(const amm_tape *tape, const void *kernel, CubeFits fits,
                       const char **problem);
const amm_internal *internal_entry(const char **problem);

// Makes it this thread's integral, until the next call. It returns false if a mass is out of range.
bool take_in_hand(const amm_subject &subject, Program &program);

// Keeps its message for last_failure, and returns AMM_FAILED.
int failed_with(const std::exception &error);

// masses.cpp
bool fill_in(Program &program, const amm_subject &given);

// cpu/backend.cpp or cuda/backend.cpp. Arguments have been checked. The functions may throw.
struct Backend {
    const char *name;
    int lanes;
    bool assembles;
    const char *instruction_sets;       // each between spaces
    const char *(*arithmetic_fault)();  // why the round-off bounds would not hold here, or NULL
    const void *(*tools_of)(const char *rule);
    bool (*accepts)(const amm_batch &batch, const Method &method);
    // On the simplex, or with `cube` through that density. One without parameters is the starting
    // one.
    int (*evaluate)(const Program &program, const Method *cube, size_t count, const double *points,
                    double *values, double *radii, amm_tolerance tolerance);
    int (*enclose)(const Program &program, int tier, size_t count, const double *x,
                   amm_interval *intervals);
    void (*sample)(const Program &program, const amm_batch &batch, const Method &method,
                   amm_sums &sums, double *log_x, double *weights);
    void (*repeat_kernel)(const Program &program, size_t repeats);
    const amm_gpu_tools *gpu_tools;
};
extern const Backend backend;

// loaded_tape.cpp
amm_loaded_tape *new_loaded_tape(const amm_tape *tape, const void *kernel, int form);
void delete_loaded_tape(amm_loaded_tape *loaded);
Program program_of(amm_loaded_tape &loaded);

// The arrays that follow a tape's header.
AMM_INLINE const amm_mass *constants_of(const amm_tape &tape) {
    return reinterpret_cast<const amm_mass *>(&tape + 1);
}
AMM_INLINE const double *degrees_of(const amm_tape &tape) {
    return reinterpret_cast<const double *>(constants_of(tape) + tape.constants);
}
AMM_INLINE const amm_step *steps_of(const amm_tape &tape) {
    return reinterpret_cast<const amm_step *>(degrees_of(tape) + (1 << tape.variables));
}

// Sampled weights may always keep this much of their size as round-off.
constexpr double relative_sample_tolerance = 0x1p-40;

}  // namespace amm
