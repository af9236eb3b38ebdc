// The entry point of the one library that takes any tape.
#include "library.h"

extern "C" __attribute__((visibility("default"))) const amm_internal *amm_tapes_entry(
    const char **problem) {
    return amm::internal_entry(problem);
}
