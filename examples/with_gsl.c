/* Integrates the graph 3; 1-4, 2-5 with GSL's VEGAS. docs/interface.md shows how to build it. */
#include <gsl/gsl_monte_vegas.h>
#include <stdio.h>
#include <stdlib.h>

#include "amm_g3_1t4_2t5.h"

enum { DIMENSIONS = 5 };

static double integrand(double *u, size_t dimensions, void *context) {
    const amm_graph *graph = context;
    double value;
    (void)dimensions;
    if (graph->cube(1, u, &value, NULL, NULL) > AMM_UNRESOLVED) abort();
    return value;
}

int main(void) {
    const char *problem;
    const amm_graph *graph = amm_g3_1t4_2t5(&problem);
    if (!graph) {
        fprintf(stderr, "%s\n", problem);
        return 1;
    }
    double low[DIMENSIONS] = {0}, high[DIMENSIONS] = {1, 1, 1, 1, 1}, value, error;
    gsl_monte_function f = {integrand, DIMENSIONS, (void *)graph};
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    gsl_monte_vegas_state *state = gsl_monte_vegas_alloc(DIMENSIONS);

    /* The first call only adapts the grid. */
    gsl_monte_vegas_integrate(&f, low, high, DIMENSIONS, 20000, random, state, &value, &error);
    gsl_monte_vegas_integrate(&f, low, high, DIMENSIONS, 100000, random, state, &value, &error);
    printf("%.6f +- %.6f\n", value, error);

    gsl_monte_vegas_free(state);
    gsl_rng_free(random);
    return 0;
}
