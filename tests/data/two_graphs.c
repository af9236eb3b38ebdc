/* Uses two graphs at once, and calls one as Cuba would: from a forked worker, too. */
#define _POSIX_C_SOURCE 200809L
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "amm_g2_1t3.h"
#include "amm_g3_1t4_2t5.h"

typedef int (*integrand_t)(const int *, const double[], const int *, double[], void *);

int main(void) {
    const amm_graph *one = amm_g2_1t3(NULL), *two = amm_g3_1t4_2t5(NULL);
    assert(one->abi_version == AMM_ABI_VERSION && one->variables == 2 && two->variables == 5);

    const double x[3][2] = {{1, 3}, {-1, 1}, {2, 2}};
    double f[3], radii[3];
    assert(one->simplex(3, x[0], f, radii, NULL) == AMM_BAD_POINT);
    assert(fabs(f[0] - 3.0 / 64) <= radii[0] && isnan(f[1]) && fabs(f[2] - 1.0 / 32) <= radii[2]);

    const amm_batch batch = {.count = 100000, .scrambles = 1, .tolerance = 1e-6, .large = 1e9};
    amm_sums sums;
    assert(two->sample(&batch, &sums, NULL, NULL) == AMM_OK);
    assert(fabs(sums.sum[0] / batch.count + 0.4676) < 0.03);

    double u[2][5] = {{.1, .2, .3, .4, .5}, {.9, .7, .5, .3, .1}}, direct[2];
    const int ndim = 5, ncomp = 1, nvec = 2, core = 0;
    const integrand_t plain = two->cuba;
    assert(two->cube(2, u[0], direct, NULL, NULL) == AMM_OK);
    if (fork() == 0) _exit(plain(&ndim, u[1], &ncomp, f, NULL) != 0 || f[0] != direct[1]);
    int status;
    assert(wait(&status) > 0 && status == 0);
    assert(two->cuba_vector(&ndim, u[0], &ncomp, f, NULL, &nvec, &core) == 0);
    assert(f[0] == direct[0] && f[1] == direct[1]);
    assert(plain(&nvec, u[0], &ncomp, f, NULL) == -999);
    u[0][0] = NAN;
    assert(plain(&ndim, u[0], &ncomp, f, NULL) == -999);
    puts("ok");
    return 0;
}
