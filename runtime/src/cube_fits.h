// Finds the fitted density that a library's cube follows. Their file holds doubles:
//
//     the format, which is 1
//     and for each fit:
//         the counts of the next two lists
//         what it was made for: ln m of each loop, ln m of each summed lepton, and `required`
//         the density, laid out like amm_batch.tuned, with any number of shears
#pragma once

#include <math.h>

#include "library.h"

namespace amm {

constexpr double fits_format = 1;

// The one whose masses are nearest, if each is within a factor of 2. Any density gives the same
// integral, but a far one may be worse than none.
static Method nearest_fit(CubeFits fits, const amm_subject &subject, int loops) {
    Method nearest{};
    if (fits.end - fits.first < 2 || *fits.first != fits_format) return nearest;
    double wanted[2 * most_masses + 1], least_distance = log(2.);
    int count = 0;
    const auto add = [&](amm_mass mass) {
        wanted[count++] = log(mass.numerator / mass.denominator);
    };
    for (int loop = 0; loop < loops; ++loop)
        add(subject.masses ? subject.masses[loop] : amm_mass{1, 1});
    for (uint32_t lepton = 0; lepton < subject.summed_count; ++lepton) add(subject.summed[lepton]);
    wanted[count++] = subject.required;
    for (const double *fit = fits.first + 1; fits.end - fit >= 2;) {
        const double described = fit[0], size = fit[1], *const made_for = fit + 2;
        if (!(described >= 0 && size >= 0 && described + size <= fits.end - made_for)) break;
        double distance = described == count ? 0 : INFINITY;
        for (int j = 0; j < count && j < described; ++j)
            distance = fmax(distance, fabs(made_for[j] - wanted[j]));
        if (distance < least_distance) {
            nearest = {"race", made_for + count, size_t(size)};
            least_distance = distance;
        }
        fit = made_for + size_t(described) + size_t(size);
    }
    return nearest;
}

}  // namespace amm
