/* The tape: all that the generator hands on about one integrand. It is one little-endian file:
 *
 *     amm_tape                   the header below
 *     amm_mass[constants]        each an exact quotient
 *     double[2^variables]        Deg(s), by the bit mask of the variables in s
 *     amm_step[steps]
 *     JSON                       the names of its sections and values, which the runtime ignores
 *
 * Values are numbered from 1: the variables, the masses, the constants, and each step's result. A
 * negative number stands for that value's negative, and 0 for zero.
 */
#pragma once

#include "amm.h"

#define AMM_TAPE_FORMAT 1
#define AMM_MOST_VARIABLES 18
#define AMM_MOST_MASSES 5

enum amm_operation { AMM_ADD = 2, AMM_MUL, AMM_INVERSE, AMM_MIN, AMM_MAX };

/* It gives operation(left, right) + addend. Only a multiply has an addend, and then a sign on its
 * left factor. Besides those, only the right side of a sum can be negative. The first constant
 * is 1. */
typedef struct {
    int32_t operation, left, right, addend;
} amm_step;

/* Its mass^2 is 4 m^2 (1 + y / x), where m is the lightest mass that its bubbles may hold. */
typedef struct {
    int32_t x, y;     /* the numbers of two variables */
    uint32_t bubbles; /* a bit for each lepton loop */
} amm_dressed_photon;

/* Which lepton loop's mass sets the size of a variable; -1 for none. In a polarisation a heavy loop
 * shrinks while the rest stays. Elsewhere the rest shrinks with it. */
typedef struct {
    int32_t loop, in_polarisation;
} amm_mass_scale;

typedef struct {
    int64_t format;
    char generator[24]; /* a hash of the code that wrote it */
    char kernel[24];    /* a hash of all that follows */
    char integrand[24]; /* a hash of F itself */
    char code[160];
    uint64_t key; /* tells this integral's random streams from every other's */
    int32_t loops, weight;
    int32_t variables, masses, constants, dressed_photons;
    int32_t steps, operations; /* the first `operations` steps give F, and the rest its bound */
    int32_t value, radius;     /* F without its outer factor, and the bound on its round-off */
    int32_t eia_range;         /* that bound holds if every x lies between 2^-this and 1 */
    amm_dressed_photon dressed[AMM_MOST_MASSES];
    amm_mass_scale mass_scales[AMM_MOST_VARIABLES];
} amm_tape;
