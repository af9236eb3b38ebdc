/* Integrates a graph with Cuba's Vegas. docs/interface.md shows how to build it.
 * The arguments are the masses of its lepton loops, if it has any. */
#include <cuba.h>
#include <stdio.h>
#include <stdlib.h>

#include "runtime/include/amm.h"

amm_entry amm_graph_entry;

enum { MOST_LOOPS = 5, POINTS_A_CALL = 512, SAMPLES = 1000000, AN_ITERATION = 100000 };

int main(int count, char **arguments) {
    const char *problem;
    const amm_graph *graph = amm_graph_entry(&problem);
    if (!graph || count - 1 != graph->lepton_loops) {
        fprintf(stderr, "%s\n", graph ? "give one mass for each lepton loop" : problem);
        return 1;
    }
    amm_mass masses[MOST_LOOPS];
    for (int loop = 0; loop < graph->lepton_loops; ++loop)
        masses[loop] = (amm_mass){atof(arguments[1 + loop]), 1};

    int samples, failed;
    const int seed = 1; /* 0 would take Sobol's points */
    double value, error, chance;
    Vegas(graph->variables, 1, (integrand_t)(void (*)(void))graph->cuba_vector, masses,
          POINTS_A_CALL, 0, 0, 0, seed, SAMPLES, SAMPLES, AN_ITERATION, 0, POINTS_A_CALL, 0, NULL,
          NULL, &samples, &failed, &value, &error, &chance);
    printf("%.6f +- %.6f\n", value, error);
    return failed < 0;
}
