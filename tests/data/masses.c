/* The two-loop vacuum polarisation at several masses, through the C ABI. */
#include <math.h>
#include <stdio.h>

#include "amm_g2_1t4_3t5_l2.h"

#define CHECK(condition) \
    if (!(condition)) return puts(#condition), 1

int main(void) {
    const amm_graph *graph = amm_g2_1t4_3t5_l2(NULL);
    const amm_mass equal = {7, 7}, heavier = {3, 2}, light = {1, 207};
    const amm_mass refused[] = {{1, 1000001}, {1000001, 1}, {-1, -1},
                                {0, 0},       {NAN, 1},     {1e300, 1e300}};
    double x[] = {105. / 33554432, 125. / 65536, 107. / 65536, 63. / 128}, f, g;
    const int dimension = 4, one = 1;
    CHECK(graph->lepton_loops == 1);

    CHECK(graph->simplex_with(&heavier, 1, x, &f, NULL, NULL) == AMM_OK);
    CHECK(fabs(f / 8.737183142873970895e-6 - 1) < 1e-9);
    graph->simplex(1, x, &f, NULL, NULL);
    graph->simplex_with(&equal, 1, x, &g, NULL, NULL);
    CHECK(fabs(f / g - 1) < 1e-9);
    for (int i = 0; i < 6; ++i)
        CHECK(graph->simplex_with(refused + i, 1, x, &f, NULL, NULL) == AMM_BAD_ARGUMENT);

    CHECK(graph->cube_with(&light, 1, x, &f, NULL, NULL) == AMM_OK);
    CHECK(graph->cuba(&dimension, x, &one, &g, (void *)&light) == 0 && f == g);
    CHECK(graph->scipy_with(dimension, x, (void *)&light) == f && graph->scipy(dimension, x) != f);

    const amm_batch batch = {.count = 400000, .scrambles = 1, .tolerance = 1e-6, .large = INFINITY};
    amm_sums sums;
    CHECK(graph->sample_with(&light, &batch, &sums, NULL, NULL) == AMM_OK);
    CHECK(fabs(sums.sum[0] / batch.count - 1.0946) < 0.05);
    return puts("ok"), 0;
}
