// Prepares densities on the host, for either back end.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "program.h"
#include "sampling/density.h"

namespace amm {

// `tuned` is a Tuning with this many shears, or NULL for the paper's density.
template <class Scalar>
std::unique_ptr<Density<Scalar>> make_density(const Program &program, const double *tuned,
                                              int shears);

// The starting density, which is what amm_graph.cube maps through. It lasts until the thread asks
// for that of other masses.
const Density<double> &cube_density(const Program &program);

// Fills in each set's slopes, if there is a tuning, and returns T(s). For all variables together
// that is the normalisation.
template <class Scalar>
std::vector<double> set_masses(const Tuning *tuning, Slopes<Scalar> *slopes);

template <class Scalar>
Shear<Scalar> rounded_shear(const Shear<double> &shear) {
    Shear<Scalar> rounded;
    std::copy_n(shear.probe, variables, rounded.probe);
    std::copy_n(shear.push, variables, rounded.push);
    rounded.offset = shear.offset;
    return rounded;
}

template <class Visit>
void for_each_member(uint64_t set, Visit visit) {
    for (uint64_t rest = set; rest; rest &= rest - 1)
        visit(__builtin_ctzll(rest), set ^ (rest & -rest));
}

// Z(s): the sum of T over the sets with one member fewer.
inline double total_rate(const std::vector<double> &mass, uint64_t set) {
    double total = 0;
    for_each_member(set, [&](int, uint64_t smaller) { total += mass[smaller]; });
    return total;
}

}  // namespace amm
