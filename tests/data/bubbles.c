/* Two bubbles in one dressed photon, through the C ABI. */
#include <math.h>
#include <stdio.h>

#include "amm_f1t3_2t5_4t6_l2_l2_p0.h"

#define CHECK(condition) \
    if (!(condition)) return puts(#condition), 1

int main(void) {
    const amm_graph *graph = amm_f1t3_2t5_4t6_l2_l2_p0(NULL);
    const amm_mass masses[] = {{1, 207}, {3, 2}}, swapped[] = {{3, 2}, {1, 207}};
    const double x[] = {79. / 33554432, 73. / 33554432, 47. / 128};
    double f, g;
    CHECK(graph->lepton_loops == 2 && graph->variables == 3 && graph->loops == 3);

    CHECK(graph->simplex_with(masses, 1, x, &f, NULL, NULL) == AMM_OK);
    CHECK(fabs(f / 2.1915982734790628679e9 - 1) < 1e-9);
    CHECK(graph->simplex_with(swapped, 1, x, &g, NULL, NULL) == AMM_OK && fabs(f / g - 1) < 1e-9);

    const amm_batch batch = {.count = 400000, .scrambles = 1, .tolerance = 1e-8, .large = INFINITY};
    amm_sums sums;
    CHECK(graph->sample(&batch, &sums, NULL, NULL) == AMM_OK);
    CHECK(fabs(sums.sum[0] / batch.count / 0.0025585 - 1) < 0.05);
    return puts("ok"), 0;
}
